"""The scenario of a designed bank."""

import dataclasses
import math
from typing import Any

import numpy as np

from detector import theory
from detector._base.arrays import Array
from detector._model.chain import Chain
from detector._model.field import Field
from detector._scenario.bank import bank_of
from detector._scenario.design.band import in_band, velocity_at
from detector._scenario.design.chains import USUAL_GAIN, design_chains, shortest_chains
from detector._scenario.design.placement import placed
from detector._scenario.design.sensitivity import sensitivity
from detector._scenario.parsing import parse_scenario
from detector._scenario.quantities import has_unit
from detector._scenario.schema import Scenario
from detector._scenario.units import Units

# A source is placed by all the lines at once, so the nearest must stay linear while the farthest
# is heard. This gives 20 dB more room, and costs 0.2 dB of sensitivity.
_GAIN_IN_A_FIELD = USUAL_GAIN / 10
_RADIANS_A_SAMPLE = 1.3  # at the highest tone, which leaves over half the band to tell clicks by


def designed(
    count: int,
    volume: float,
    field: Field | None,
    pickup: float = 0,
    *,
    band: tuple[float, ...] | None = None,
    speed: float | None = None,
    velocity: float | str | None = None,
) -> Scenario:
    """A bank of `count` lines, with an alert to run and amplitudes to evaluate.

    A `band` in hertz sets the speed. A `velocity`, which may have a unit, replaces the field's.
    """
    request = count, volume, _GAIN_IN_A_FIELD if field else USUAL_GAIN
    chains = shortest_chains(*request, pickup) if pickup else design_chains(*request)
    if band:
        chains, speed = in_band(chains, band, keep_gain=bool(pickup))
    if field and velocity is not None:
        field = dataclasses.replace(field, velocity=velocity_at(speed, velocity))
    tones = np.array([theory.tone(chain) for chain in chains])
    values = _bank_tables(chains, tones)
    values["readout"] |= {"pickup": pickup} if pickup else {}
    faint = 1e-9 if math.isinf(volume) else _rounded(sensitivity(bank_of(parse_scenario(values))))
    span = f"ω = {tones[-1]:.1f} to {tones[0]:.1f}"
    if speed:
        values["speed"], span = speed, f"of {Units(speed).band(tones[-1], tones[0])}"
        for line, tone in zip(values["line"], tones, strict=True):
            if band and "gamma" not in line:  # so that they can be edited in hertz
                del line["D"]
                line["tone"] = f"{float(f'{Units(speed).frequency(tone):.4g}'):.12g} Hz"
    values["description"] = f"Designed with tones {span}. " + (
        "Without noise, any amplitude is found."
        if math.isinf(volume)
        else f"Expect 90% line accuracy for bursts on node 1 from amplitude {faint:g}."
    )
    target: dict[str, Any] = {"line": values["line"][count // 2]["name"]}
    factors = [0.5, 1, 2, 5]
    if field:
        for line, place in zip(values["line"], placed(tones, field).tolist(), strict=True):
            line["position"] = place
        values["field"] = {"reach": field.reach, "area": field.area}
        values["field"]["velocity"] = velocity if has_unit(velocity) else field.velocity
        low, high = np.array(field.area)
        target = {"position": (low + (high - low) * [0.25, 0.625, 0.375][: len(low)]).tolist()}
        factors = [2, 5, 15, 50, 1000]
    values["alert"] = [target | {"onset": 20, "amplitude": _rounded(faint * factors[3])}]
    values["evaluate"] = {"amplitudes": [_rounded(faint * factor) for factor in factors]}
    return parse_scenario(values)


def _bank_tables(chains: list[Chain], tones: Array) -> dict[str, Any]:
    shared = {
        key: getattr(chains[0], key)
        for key in ("r", "nodes", "volume")
        if len({getattr(chain, key) for chain in chains}) == 1
    }
    digits = len(str(len(chains)))
    lines = [
        {"name": f"L{number:0{digits}}"}
        | {key: getattr(chain, key) for key in ("r", "D", "nodes") if key not in shared}
        | ({"gamma": chain.gamma} if min(chain.gamma) < 1 else {})
        for number, chain in enumerate(chains, 1)
    ]
    # The finer interval carries every tone at which a burst has power.
    interval = 0.1 if 0.1 * tones.max() <= _RADIANS_A_SAMPLE else 0.05
    return {
        "bank": shared,
        "line": lines,
        "readout": {
            "sample_interval": interval,
            "noise": _rounded(0.01 / math.sqrt(chains[0].volume)),
        },
        "analyzer": {"nodes": [1]},
    }


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
