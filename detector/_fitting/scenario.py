"""The scenario of a bank as it was built."""

from detector._fitting.calibration import Calibration
from detector._scenario.parsing import parse_scenario, plain
from detector._scenario.schema import Scenario

_FITTED = ("r", "D", "weight")


def fitted_scenario(drawn: Scenario, found: Calibration) -> Scenario:
    """`drawn` with the fitted lines and noise, and without their tolerances.

    With those, a run would build yet another bank around the fitted one.
    """
    values = plain(drawn)
    for table, fitted in zip(values["line"], found.lines, strict=True):
        if fitted.interval:
            numbers = (fitted.line.chain.r, fitted.line.chain.D, fitted.line.weight)
            table |= {key: float(f"{x:.6g}") for key, x in zip(_FITTED, numbers, strict=True)}
    values.setdefault("readout", {})["noise"] = float(f"{found.noise:.3g}")
    tolerance = values.pop("tolerance", {})
    if tolerance.get("velocity"):
        values["tolerance"] = {key: x for key, x in tolerance.items() if key not in _FITTED}
    values["description"] = f"Calibrated on {found.quiet_time:,.0f} time units of quiet wire."
    return parse_scenario(values)
