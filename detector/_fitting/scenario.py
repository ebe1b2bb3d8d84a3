"""The scenario of a bank as it was built."""

import dataclasses
import math

from detector import theory
from detector._fitting.calibration import Calibration
from detector._scenario.parsing import parse_scenario, plain
from detector._scenario.schema import Scenario
from detector._scenario.units import Units

_FITTED = ("r", "D", "weight")
_NUDGE = 0.01
_ERRORS_WIDE = 3.92  # a 95% interval


def fitted_scenario(drawn: Scenario, found: Calibration) -> Scenario:
    """`drawn` with the fitted lines and noise, and without their tolerances.

    With those, a run would build yet another bank around the fitted one. But a source's radius
    must allow for what is still unknown of the tones, so a field keeps that as a tolerance of D.
    """
    values = plain(drawn)
    for table, fitted in zip(values["line"], found.lines, strict=True):
        if fitted.interval:
            numbers = (fitted.line.chain.r, fitted.line.chain.D, fitted.line.weight)
            table |= {key: float(f"{x:.6g}") for key, x in zip(_FITTED, numbers, strict=True)}
            table.pop("tone", None)
    values.setdefault("readout", {})["noise"] = float(f"{found.noise:.3g}")
    if drawn.readout.pickup:
        values["readout"]["pickup"] = float(f"{found.pickup:.3g}")
    tolerance = values.pop("tolerance", {})
    left = {key: x for key, x in tolerance.items() if key not in _FITTED}
    if drawn.line[0].position is not None:
        left["D"] = _doubt_in_coupling(found)
    if left.get("velocity") or left.get("D"):
        values["tolerance"] = left
    values["description"] = (
        f"Calibrated on {Units.of(drawn).span(round(found.quiet_time))} of quiet wire."
    )
    return parse_scenario(values)


def _doubt_in_coupling(found: Calibration) -> float:
    """The relative error in D that moves the tones by as much as their standard errors, in rms."""
    errors, slopes = 0.0, 0.0
    for fitted in found.lines:
        if fitted.interval and (chain := fitted.line.chain).nodes > 1:
            nudged = dataclasses.replace(chain, D=chain.D * (1 - _NUDGE))
            slopes += ((theory.tone(nudged) - theory.tone(chain)) / _NUDGE) ** 2
            errors += ((fitted.interval[1] - fitted.interval[0]) / _ERRORS_WIDE) ** 2
    return float(f"{math.sqrt(errors / slopes):.2g}") if slopes else 0.0
