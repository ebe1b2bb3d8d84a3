"""Writing the scenario for a designed bank."""

import math
import os
from pathlib import Path

from detector import theory
from detector._base.limits import MAX_LINES, whole_number
from detector._evaluation.sensitivity import sensitivity
from detector._files.output import check_free, staged_file
from detector._files.scenario import as_toml
from detector._model.chain import Chain
from detector._scenario.bank import bank_of
from detector._scenario.design.chains import design_chains
from detector._scenario.design.tables import bank_tables
from detector._scenario.parsing import parse_scenario
from detector._scenario.schema import Scenario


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
    values = bank_tables(chains)
    amplitude = (
        1e-9 if math.isinf(volume) else float(f"{sensitivity(bank_of(parse_scenario(values))):.2g}")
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
