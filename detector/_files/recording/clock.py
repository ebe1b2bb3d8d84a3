"""From the times of a recording's rows to its sample rate, finding gaps and jitter on the way."""

import math
from dataclasses import dataclass

import numpy as np

from detector._arrays import Array
from detector._files.recording.source import Rate, Request

# In steps. Below this, moving the samples would change them less than most sensors' own error.
_MATERIAL_JITTER = 0.1
_EVEN_REMEDY = "or give `rate` to take the rows as evenly spaced."
_LONGEST_TIME = 1e30


@dataclass(frozen=True)
class Clock:
    """The mean step between rows and, if they are materially uneven, their times in steps."""

    step: float
    tolerance: float  # of the step, as a fraction
    uneven_times: Array | None = None

    def rate(self, origin: str, unit: float = 1.0) -> Rate:
        """The roundest rate that the times allow, when they count in `unit` seconds."""
        exact = 1 / (self.step * unit)
        rounded = (float(f"{exact:.{digits}e}") for digits in range(17))
        hertz = next(value for value in rounded if abs(value / exact - 1) <= self.tolerance)
        if self.uneven_times is not None:
            jitter = np.abs(self.uneven_times - np.arange(len(self.uneven_times))).max()
            origin += f"; resampled, as the times stray by up to {jitter:.2g} of a step"
        return Rate(hertz, origin)

    def even_out(self, values: Array) -> Array:
        """`values` [row, channel] at evenly spaced times."""
        if self.uneven_times is None:
            return values
        from scipy.interpolate import CubicSpline

        scale = np.abs(values).max() or 1.0
        return CubicSpline(self.uneven_times, values / scale)(np.arange(len(values))) * scale


def looks_like_axis(values: Array) -> bool:
    """Whether a column counts or times the rows: it rises by much the same step, bar faults."""
    values = values[np.abs(values) < _LONGEST_TIME]
    if len(values) < 3:
        return False
    steps = np.diff(values)
    typical = np.median(steps)
    if typical > 0 and np.mean(np.abs(steps - typical) < 0.6 * typical) >= 0.75:
        return bool(np.mean(steps > 0) >= 0.9)
    return bool(steps.min() >= 0 and _is_rounded(values - values[0]))


def read_clock(request: Request, times: Array, rows: Array) -> Clock:
    """Check `times`, found on the file's `rows`, and measure their step."""
    if (unusable := ~(np.abs(times) < _LONGEST_TIME)).any():
        row = rows[unusable.argmax()]
        raise request.fault(
            row,
            "the time is missing or unreadable",
            f"Put a plain number or timestamp there, {_EVEN_REMEDY}",
        )
    if len(times) < 2:
        raise request.fault(rows[0], "one time does not make a sample rate", "Give `rate`, in Hz.")
    elapsed = times - times[0]
    rounded = _is_rounded(elapsed)
    if not rounded:
        _refuse_faults(request, times, rows)
    step, spread = _fit_line(elapsed)
    if rounded or spread <= 2 * _MATERIAL_JITTER * step:
        return Clock(step, max(spread / elapsed[-1] / math.sqrt(len(times)), 1e-9))
    step = elapsed[-1] / (len(times) - 1)
    return Clock(step, 1e-9, elapsed / step)


def _fit_line(elapsed: Array) -> tuple[float, float]:
    """The step of the best even grid, and the range of the times' distances from it."""
    index = np.arange(len(elapsed)) - (len(elapsed) - 1) / 2
    step = float(np.sum(index * elapsed) / np.sum(index**2))
    return step, float(np.ptp(elapsed - step * index))


def _is_rounded(elapsed: Array) -> bool:
    """Whether even times were printed with too few digits, so that two steps take turns."""
    steps = np.diff(elapsed)
    digit = float(np.ptp(steps))
    if digit <= 0 or steps.min() < 0 or abs(math.log10(digit) - round(math.log10(digit))) > 1e-3:
        return False
    short = np.count_nonzero(steps < steps.min() + 0.01 * digit)
    long = np.count_nonzero(steps > steps.max() - 0.01 * digit)
    # A few long steps among steps of one digit are lost rows, however evenly they fall.
    fewest = max(3, 0.02 * len(steps)) if steps.min() > digit / 2 else 3
    if short + long < len(steps) or min(short, long) < fewest:
        return False
    return _fit_line(elapsed)[1] <= 1.1 * digit


def _refuse_faults(request: Request, times: Array, rows: Array) -> None:
    steps = np.diff(times)
    if (stalled := steps < 1 / _LONGEST_TIME).any():
        at = int(stalled.argmax())
        problem = "the time runs backwards" if steps[at] < 0 else "the time repeats"
        remedy = f"Sort the rows by time and remove repeats, {_EVEN_REMEDY}"
        raise request.fault(rows[at + 1], problem, remedy)
    typical = np.quantile(steps, 0.5, method="lower")
    jitter = np.quantile(np.abs(steps - typical), 0.5, method="lower")
    if (gaps := steps > typical + np.clip(6 * jitter, 0.5 * typical, 1.5 * typical)).any():
        at = int(gaps.argmax())
        problem = f"there is a gap in time of {steps[at]:.6g}, where the step is {typical:.6g}"
        raise request.fault(rows[at + 1], problem, f"Fill it, cut the file there, {_EVEN_REMEDY}")
