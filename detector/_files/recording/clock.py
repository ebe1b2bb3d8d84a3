"""From the times of a recording's rows to an even grid, and the place of each row on it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._files.recording.series import Stretch
from detector._files.recording.source import Rate, Request
from detector._files.recording.steps import (
    LONGEST_TIME,
    Pace,
    classify,
    fit_lines,
    is_rounded,
    only_rises,
)

# In steps. Below this, moving the samples would change them less than most sensors' own error.
_MATERIAL_JITTER = 0.1
_EVEN_REMEDY = "or give `rate` to take the rows as evenly spaced."


@dataclass(frozen=True)
class Clock:
    """The step of the grid, and the rows' times on it."""

    step: float
    tolerance: float  # of the step, as a fraction
    places: Array  # of each row, in steps from the first
    stretches: list[slice]  # the rows from one gap to the next
    pace: Pace = Pace.STEADY
    resampled: bool = False

    @property
    def moves_rows(self) -> bool:
        """Whether the samples differ from the rows as they stand."""
        return self.resampled or len(self.stretches) > 1

    def rate(self, origin: str, unit: float = 1.0) -> Rate:
        """The roundest rate that the times allow, when they count in `unit` seconds."""
        exact = 1 / (self.step * unit)
        rounded = (float(f"{exact:.{digits}e}") for digits in range(17))
        hertz = next(value for value in rounded if abs(value / exact - 1) <= self.tolerance)
        if self.pace is Pace.BUNCHED:
            origin += "; evenly spaced at the mean rate, as the times come in bunches"
        elif self.pace is Pace.VARYING:
            origin += "; resampled at the mean rate, as the step varies"
        elif self.resampled:
            lags = (
                self.places[rows] - np.arange(rows.stop - rows.start) for rows in self.stretches
            )
            jitter = max(np.abs(lag - lag[0]).max() for lag in lags)
            origin += f"; resampled, as the times stray by up to {jitter:.2g} of a step"
        return Rate(hertz, origin)

    def even_out(self, values: Array) -> list[Stretch]:
        """`values` [row, channel] on the grid."""
        placed: list[Stretch] = []
        for rows in self.stretches:
            places, part = self.places[rows], values[rows]
            if self.resampled:
                first = round(places[0])
                part = self._resample(places, part, np.arange(first, round(places[-1]) + 1))
            else:
                first = round(_least_lag(places) - _least_lag(self.places[self.stretches[0]]))
            placed.append((max(first, placed[-1][0] + len(placed[-1][1])) if placed else 0, part))
        return placed

    def _resample(self, places: Array, values: Array, grid: Array) -> Array:
        from scipy.interpolate import CubicSpline, PchipInterpolator

        # A spline swings wide where a long step follows a short one.
        curve = PchipInterpolator if self.pace is Pace.VARYING else CubicSpline
        # Rows that share a time are spread over the step to the next.
        firsts = np.flatnonzero(np.diff(places, prepend=-np.inf))
        places = np.interp(np.arange(firsts[-1] + 1), firsts, places[firsts])
        values = values[: len(places)]
        grid = np.clip(grid, places[0], places[-1])
        result = np.empty((len(grid), values.shape[1]))
        for channel, column in enumerate(values.T):
            known = np.isfinite(column)
            scale = np.abs(column[known]).max(initial=0) or 1.0
            with np.errstate(all="ignore"):
                if np.count_nonzero(known) > 1:
                    smooth = curve(places[known], column[known] / scale)(grid) * scale
                else:
                    smooth = np.interp(grid, places, column)
            result[:, channel] = np.where(np.interp(grid, places, ~known) > 0, np.nan, smooth)
        return result


def read_clock(
    request: Request,
    times: Array,
    rows: Array,
    expected: float | None = None,
    simulated: bool = False,
) -> Clock:
    """Check `times`, found on the file's `rows`, and measure their step. See `classify`."""
    _refuse_unusable(request, times, rows)
    elapsed, steps = times - times[0], np.diff(times)
    pace, gaps = classify(steps, expected, simulated)
    edges = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(times)]
    stretches = [slice(*pair) for pair in pairwise(edges)]
    longest = elapsed[max(stretches, key=lambda rows: rows.stop - rows.start)]
    rounded = pace is Pace.STEADY and is_rounded(longest - longest[0])
    repeats = steps < 1 / LONGEST_TIME
    is_stuck = not only_rises(times) or repeats[~gaps].all()
    if repeats.any() and not rounded and (pace is Pace.STEADY or is_stuck):
        raise _out_of_order(request, rows[repeats.argmax() + 1], "the time repeats")
    for at in np.flatnonzero(gaps):
        usual = steps[at - 1 if at else 1 % len(steps)] if request.gaps else steps[~gaps].mean()
        problem = f"there is a gap in time of {steps[at]:.6g}, where the step is {usual:.6g}"
        problem += (hint := _daylight_saving(steps[at], usual))
        if not request.gaps:
            raise request.fault(
                rows[at + 1], problem, f"Fill it, cut the file there, {_EVEN_REMEDY}"
            )
        if hint:
            request.warn_once(f"at row {rows[at + 1]}: {problem}. If so, give the times in UTC.")
    mean = float((elapsed[-1] - steps[gaps].sum()) / np.count_nonzero(~gaps))
    fitted = np.arange(len(times))
    if pace is Pace.BUNCHED:  # the last row of a bunch has waited least
        fitted = np.flatnonzero(steps > mean)
    step, spread = fit_lines(fitted, elapsed[fitted], np.append(0, np.cumsum(gaps))[fitted])
    is_even = pace is Pace.STEADY and (rounded or spread <= 2 * _MATERIAL_JITTER * step)
    if step > 0 and (is_even or pace is Pace.BUNCHED):
        tolerance = max(spread / steps[~gaps].sum() / math.sqrt(len(fitted)), 1e-9)
        return Clock(step, tolerance, elapsed / step, stretches, pace)
    return Clock(mean, 1e-9, elapsed / mean, stretches, pace, resampled=pace is not Pace.BUNCHED)


def _daylight_saving(jump: float, usual: float) -> str:
    is_an_hour = abs(abs(jump - usual) - 3600) <= max(abs(usual) / 2, 1)
    return " (by just an hour, as when daylight saving begins or ends)" * bool(is_an_hour)


def _least_lag(places: Array) -> float:
    """Where a stretch starts, by the row whose stamp is least late."""
    return float((places - np.arange(len(places))).min())


def _refuse_unusable(request: Request, times: Array, rows: Array) -> None:
    if (unusable := ~(np.abs(times) < LONGEST_TIME)).any():
        raise request.fault(
            rows[unusable.argmax()],
            "the time is missing or unreadable",
            f"Put a plain number or timestamp there, {_EVEN_REMEDY}",
        )
    if len(times) < 2:
        raise request.fault(rows[0], "one time does not make a sample rate", "Give `rate`, in Hz.")
    steps = np.diff(times)
    if (steps < 0).any():
        hint = _daylight_saving(steps[at := (steps < 0).argmax()], np.median(steps))
        raise _out_of_order(request, rows[at + 1], f"the time runs backwards{hint}")
    if steps.max() < 1 / LONGEST_TIME:
        raise _out_of_order(request, rows[1], "the time repeats")


def _out_of_order(request: Request, row: int, problem: str) -> InputError:
    return request.fault(row, problem, f"Sort the rows by time and remove repeats, {_EVEN_REMEDY}")
