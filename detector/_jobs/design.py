"""Writing the scenario for a designed bank."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from detector import theory
from detector._analyzers.background.expected import autocovariance
from detector._analyzers.background.whitening import Whitener
from detector._analyzers.channel import Channel
from detector._analyzers.scoring.templates import make_templates
from detector._base.limits import MAX_LINES, whole_number
from detector._files.output import check_free, staged_file
from detector._files.scenario import as_toml
from detector._model.bank import Bank
from detector._model.chain import Chain
from detector._scenario.bank import bank_of
from detector._scenario.design import design_chains
from detector._scenario.parsing import parse_scenario
from detector._scenario.schema import Scenario, Waveform

# A burst needs about this whitened energy, times the root of the number of lines, for its line to
# be named rightly nine times in ten. The rule is fitted to evaluations of designed banks.
_ENERGY_FOR_90 = 19.0


def design(
    lines: int,
    out: str | os.PathLike[str] | None = None,
    *,
    volume: float = 1e18,
    overwrite: bool = False,
) -> Scenario:
    """A scenario for a bank whose lines have well-spread tones and equal gains.

    Its `description` states the sensitivity to expect.

    Args:
        out: A TOML file to write it to.

    Raises:
        InputError: The request cannot be met. The message says why, and what could be.
    """
    count, volume = whole_number("lines", lines, 1, MAX_LINES), Chain(volume=volume).volume
    if out is not None:
        check_free(Path(out).parent, [Path(out).name], overwrite)
    chains = design_chains(count, volume)
    values = _bank_tables(chains)
    amplitude = (
        1e-9
        if math.isinf(volume)
        else float(f"{_sensitivity(bank_of(parse_scenario(values))):.2g}")
    )
    expected = f"Expect 90% line accuracy for bursts on node 1 from amplitude {amplitude:g}."
    tones = f"ω = {theory.tone(chains[-1]):.1f} to {theory.tone(chains[0]):.1f}"
    values["description"] = f"Designed with tones {tones}. " + (
        "Without noise, any amplitude is found." if math.isinf(volume) else expected
    )
    amplitudes = [float(f"{amplitude * factor:.2g}") for factor in (0.5, 1, 2, 5)]
    middle = values["line"][count // 2]["name"]
    values["alert"] = [{"line": middle, "onset": 20, "amplitude": amplitudes[-1]}]
    values["evaluate"] = {"amplitudes": amplitudes}
    scenario = parse_scenario(values)
    if out is not None:
        with staged_file(Path(out), overwrite) as scratch:
            scratch.write_text(as_toml(scenario), encoding="utf-8")
    return scenario


def _bank_tables(chains: list[Chain]) -> dict[str, Any]:
    shared = {
        key: getattr(chains[0], key)
        for key in ("r", "nodes", "volume")
        if len({getattr(chain, key) for chain in chains}) == 1
    }
    digits = len(str(len(chains)))
    lines = [
        {"name": f"L{number:0{digits}}"}
        | {key: getattr(chain, key) for key in ("r", "D", "nodes") if key not in shared}
        for number, chain in enumerate(chains, 1)
    ]
    longest = 1.3 / (max(chain.r for chain in chains) / 4)
    interval = next(time for time in (0.1, 0.05, 0.04, 0.025, 0.02, 0.01, 0.005) if time <= longest)
    noise = float(f"{0.01 / math.sqrt(chains[0].volume):.2g}")
    return {
        "bank": shared,
        "line": lines,
        "readout": {"sample_interval": interval, "noise": noise},
        "analyzer": {"nodes": [1]},
    }


def _sensitivity(bank: Bank) -> float:
    """The amplitude of the usual burst that gives the median line enough energy."""
    channel, hold = Channel(bank, (1,)), Waveform().hold
    gains = np.exp(make_templates(channel, Whitener(autocovariance(channel))).log_gains)
    density = hold / 3 * np.sinc(channel.tones * hold / (2 * math.pi)) ** 2
    return math.sqrt(_ENERGY_FOR_90 * math.sqrt(len(bank.lines)) / np.median(gains * density))
