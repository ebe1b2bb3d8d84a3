"""When a fit is refused, and when it comes with a warning."""

import math

import numpy as np
from scipy import special

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._fitting.channel import can_be_fitted, is_silent, prior_of
from detector._fitting.frames import Frames
from detector._fitting.search import FALSE_ALARM, Fit, dead_lines
from detector._model.bank import Bank
from detector._scenario.bank import few, subject
from detector._scenario.units import Units

# In frames' durations. Under the first, a burst cannot be told from the background. Under the
# second, the power of a line is uncertain by more than a usual tolerance makes it.
_LEAST, _SHORT, _ADVISED = 2, 10, 40
_DB = 10 / math.log(10)
_WRONG_DB = 1.0  # a recorder's ripple stays under this, and a line out of place does not
_CHECK = "Check --speed, --channel and --scenario"


def of_lines(bank: Bank) -> list[str]:
    """Before any wire is read: which lines a quiet wire says nothing about."""
    silent = [line.name for line in bank.lines if is_silent(line)]
    loud = [line.name for line in bank.lines if not is_silent(line) and not can_be_fitted(line)]
    causes = []
    if silent:
        causes.append(
            f"{subject(silent, 'puts', 'put')} no noise on the wire, having an infinite volume or "
            "no weight"
        )
    if loud:
        causes.append(
            f"{subject(loud, 'is', 'are')} saturated by noise, where the linear theory of the "
            "spectrum fails"
        )
    if len(silent) + len(loud) == len(bank.lines):
        raise InputError(
            f"There is nothing to calibrate. {'. '.join(causes)}. Check the scenario's volume."
        )
    return [f"{cause}. The drawn values are kept there." for cause in causes]


def of_length(name: str, quiet_time: float, frames: Frames, units: Units) -> list[str]:
    if quiet_time >= _SHORT * frames.duration:
        return []
    advised = float(f"{units.time(_ADVISED * frames.duration):.1g}") * (units.speed or 1)
    found = (
        f"{name} is too short: only {units.span(round(quiet_time))} of it are clear of its ends, "
        "of bursts, and of gaps or silence"
    )
    remedy = f"Record {units.span(advised)} or more of the lines' own noise."
    if quiet_time < _LEAST * frames.duration:
        raise InputError(f"{found}. {remedy} If you did, check --speed, --channel and the gain.")
    return [f"{found}, so the fit is rough. {remedy}"]


def of_fits(name: str, bank: Bank, fits: list[Fit], widened: bool, units: Units) -> list[str]:
    """`widened` says that a fit needed more than the bank's tolerance."""
    for fit in fits:
        if fault := _fault(fit):
            raise InputError(
                f"{name} is not this bank: {fault}. {_CHECK}. If the bank may be built so far off "
                "its drawing, say so in [tolerance]."
            )
    warnings = []
    if poor := [fit.quality.misfit for fit in fits if fit.quality.chance < FALSE_ALARM / len(fits)]:
        warnings.append(
            f"{name} may not be this bank: its spectrum is {_DB * max(poor):.1f} dB rms off the "
            f"best fit. {_CHECK}, and record without clipping, filters or a lossy codec."
        )
    if strange := sorted({round(omega, 1) for fit in fits for omega in fit.strange}):
        warnings.append(
            f"{name} may not be this bank: no line explains its power at "
            f"{few([units.pitch(x, 3) for x in strange], ', ')}, which was left out. Look for a "
            "line that the scenario lacks, or for a hum that wanders."
        )
    if widened:
        warnings.append(
            f"{name} may not be this bank: the lines are further off their drawing than expected, "
            f"so a wider tolerance was used. {_CHECK}, and its [tolerance]."
        )
    if dead := [fit.problem.lines.lines[line].name for fit in fits for line in dead_lines(fit)]:
        warnings.append(
            f"{name} may not be this bank: its spectrum fits better without line "
            f"{' or '.join(map(repr, dead))}. Check that it is connected, or hit it once."
        )
    if shift := _common_shift(bank, fits):
        warnings.append(
            f"All tones are about {abs(shift):.1%} {'high' if shift > 0 else 'low'}, as they would "
            "be at a wrong speed. Check --speed."
        )
    if buried := [line for fit in fits for line in _named(fit, ~_heard(fit))]:
        warnings.append(
            f"{subject(buried, 'is', 'are')} lost in noise or hum, so the fit is little more than "
            "the drawing there. Record with less noise."
        )
    if unsure := [line for fit in fits for line in _named(fit, fit.rivals.sum(axis=1) > 0)]:
        warnings.append(
            f"{subject(unsure, 'is', 'are')} so close in tone that a quiet wire does not tell "
            "which is which. Hit each once to check, or record them on separate channels."
        )
    return warnings


def _fault(fit: Fit) -> str | None:
    if not _heard(fit).any():
        return "none of the tones stands out from its noise"
    if fit.strays.any():
        lines = subject(_named(fit, fit.strays), "is", "are")
        return f"l{lines[1:]} missing, or far from the drawn tone and level"
    is_wrong = _DB * fit.quality.misfit > _WRONG_DB or fit.strange or not _heard(fit).all()
    if fit.quality.chance < FALSE_ALARM and is_wrong:
        return f"its spectrum is {_DB * fit.quality.misfit:.1f} dB rms off the best fit"
    return None


def _heard(fit: Fit) -> Array:
    """Which lines are louder than all that is no line, in some bin that was used."""
    problem, gains = fit.problem, fit.problem.gains(fit.x)
    power = gains[0] * problem.lines.power(problem.errors(fit.x))
    strong = (power > gains[1:] @ problem.others) & (power > 0.1 * power.max(axis=1)[:, None])
    return np.logical_or.reduce(strong & fit.used, axis=1)


def _common_shift(bank: Bank, fits: list[Fit]) -> float:
    """The relative error that the tones share, if chance does not explain it, and else 0."""
    if sum(len(fit.draws) for fit in fits) < 3:
        return 0.0
    shifts, spreads = np.hstack([fit.pitch_errors(prior_of(bank)) for fit in fits])
    weights = 1 / (spreads**2 + 1e-12)
    shift = float(np.average(shifts, weights=weights))
    return shift if shift**2 * weights.sum() > special.chdtri(1, FALSE_ALARM) else 0.0


def _named(fit: Fit, chosen: Array) -> list[str]:
    return [fit.problem.lines.lines[number].name for number in np.flatnonzero(chosen)]
