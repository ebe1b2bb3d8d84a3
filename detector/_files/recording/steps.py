"""What the steps between a recording's times show: the kind of clock, and where its gaps are."""

import math
from enum import Enum

import numpy as np

from detector._base.arrays import Array

LONGEST_TIME = 1e30
_FEWEST_TO_JUDGE = 10  # rows; fewer may rise by chance
_HABIT = 3  # what happens fewer times is a fault, and not the way of the clock
_LONG = 1.5  # of a step: nearer to two steps than to one
_FAR = 10  # a ratio of steps that no ordinary scatter reaches


class Pace(Enum):
    """How a clock runs between its gaps."""

    STEADY = "by one step, give or take jitter or rounding"
    BUNCHED = "even samples are stamped on arrival, several at a time"
    VARYING = "the step itself changes, as a solver's does"


def classify(steps: Array, expected: float | None, simulated: bool) -> tuple[Pace, Array]:
    """The pace of `steps`, none negative and some positive, and which of them are gaps.

    `expected` is the step that the file states. A `simulated` recording loses no rows.
    """
    if (gaps := _gaps_in_rounded(steps)) is not None:
        return Pace.STEADY, gaps
    usual_wait = _usual_longest(steps[steps > 0])
    pauses = steps > _FAR * usual_wait
    if not simulated:
        mean = float(steps[~pauses].mean())
        if expected and _is_bunched(steps, expected, expected / 2):
            return Pace.BUNCHED, _gaps_in_bunches(steps, expected)
        if _is_bunched(steps, mean, mean / _FAR):
            return Pace.BUNCHED, _gaps_in_bunches(steps, mean)
    typical = np.quantile(steps, 0.5, method="lower")
    jitter = np.quantile(np.abs(steps - typical), 0.5, method="lower")
    long = steps > typical + np.clip(6 * jitter, 0.5 * typical, 1.5 * typical)
    odd = np.count_nonzero(~_is_near(steps, typical))
    in_runs = np.count_nonzero(long[1:] & long[:-1])
    scattered = odd >= max(_HABIT, len(steps) / 4) or in_runs >= max(_HABIT, long.sum() / 2)
    if scattered or (simulated and odd >= _HABIT):
        return Pace.VARYING, pauses & (not simulated)
    # A late stamp makes one step long and the next short, and loses nothing.
    caught_up = np.append(steps[:-1] + steps[1:] < (1 + _LONG) * typical, False)
    return Pace.STEADY, long & ~caught_up


def looks_like_axis(values: Array) -> bool:
    """Whether a column counts or times the rows: it rises by much the same step, bar faults."""
    values = values[np.abs(values) < LONGEST_TIME]
    if len(values) < 3:
        return False
    steps = np.diff(values)
    typical = np.median(steps)
    if typical > 0 and np.mean(_is_near(steps, typical)) >= 0.75:
        return bool(np.mean(steps > 0) >= 0.9)
    return bool(steps.min() >= 0 and is_rounded(values - values[0]))


def only_rises(values: Array) -> bool:
    """Whether a column rises again and again, by whatever steps, and never falls."""
    steps = np.diff(values[np.abs(values) < LONGEST_TIME])
    return bool(np.count_nonzero(steps > 0) >= _HABIT and steps.min() >= 0)


def counts_rows(values: Array) -> bool:
    """Whether a column numbers the rows, even if it starts again now and then."""
    values = values[np.abs(values) < LONGEST_TIME]
    if len(values) < 2:
        return False
    steps = np.diff(values)
    restarts = (steps == -np.ptp(values)) & (steps <= -_HABIT)  # 0, 1, 0, 1 is a signal
    return bool(np.mean((steps == 1) | restarts) > 0.9 and (steps == 1).any())


def counts_packets(values: Array) -> bool:
    """Whether a column counts by one stride, perhaps not on every row, and may wrap round."""
    values = values[np.abs(values) < LONGEST_TIME]
    steps = np.diff(values)
    if np.count_nonzero(steps > 0) < _FEWEST_TO_JUDGE or (values % 1).any():
        return False
    strides, wraps = steps == np.median(steps[steps > 0]), steps < -np.ptp(values) / 2
    seldom_falls = strides.sum() >= _HABIT * (steps < 0).sum()
    return bool(seldom_falls and np.mean(strides | wraps | (steps == 0)) > 0.9)


def ticks(values: Array) -> bool:
    """Whether a column rises as only a clock or a counter does, and not as a slow signal may."""
    values = values[np.abs(values) < LONGEST_TIME]
    if len(values) < _FEWEST_TO_JUDGE:
        return False
    if counts_rows(values):
        return True
    steps = np.diff(values)
    is_exact = np.mean(np.isclose(steps, np.median(steps), rtol=1e-6, atol=0)) > 0.9
    return looks_like_axis(values) and only_rises(values) and (is_exact or not (values % 1).any())


def runs_on(values: Array) -> bool:
    """Whether a column rises on most rows and never falls, as uneven times do."""
    values = values[np.abs(values) < LONGEST_TIME]
    if len(values) < _FEWEST_TO_JUDGE:
        return False
    return only_rises(values) and bool(np.median(np.diff(values)) > 0)


def fit_lines(index: Array, elapsed: Array, stretch: Array) -> tuple[float, float]:
    """The slope that parallel lines, one a stretch, share, and the range of distances from them."""
    counts = np.bincount(stretch)[stretch]
    index, elapsed = (x - np.bincount(stretch, x)[stretch] / counts for x in (index, elapsed))
    if not index.any():
        return 0.0, 0.0
    step = float(np.sum(index * elapsed) / np.sum(index**2))
    return step, float(np.ptp(elapsed - step * index))


def is_rounded(elapsed: Array) -> bool:
    """Whether even times were printed with too few digits, so that two steps take turns."""
    steps = np.diff(elapsed)
    digit = float(np.ptp(steps)) if len(steps) else 0.0
    if digit <= 0 or steps.min() < 0 or abs(math.log10(digit) - round(math.log10(digit))) > 1e-3:
        return False
    short = np.count_nonzero(steps < steps.min() + 0.01 * digit)
    long = np.count_nonzero(steps > steps.max() - 0.01 * digit)
    # A few long steps among steps of one digit are lost rows, however evenly they fall.
    fewest = max(_HABIT, 0.02 * len(steps)) if steps.min() > digit / 2 else _HABIT
    if short + long < len(steps) or min(short, long) < fewest:
        return False
    index = np.arange(len(elapsed))
    return fit_lines(index, elapsed, np.zeros_like(index))[1] <= 1.1 * digit


def _is_near(steps: Array, typical: float) -> Array:
    return np.abs(steps - typical) < 0.6 * typical


def _usual_longest(steps: Array) -> float:
    return float(np.quantile(steps, 0.9, method="lower"))


def _gaps_in_rounded(steps: Array) -> Array | None:
    """Rounding gives two steps, and any longer one is a gap. None if the times are not rounded."""
    elapsed = np.append(0, np.cumsum(steps))
    if is_rounded(elapsed):
        return np.zeros(len(steps), bool)
    gaps = steps > 1.01 * _usual_longest(steps[steps > 0])
    edges = np.concatenate([[0], np.flatnonzero(gaps) + 1, [len(elapsed)]])
    longest = int(np.diff(edges).argmax())
    stretch = elapsed[edges[longest] : edges[longest + 1]]
    # Jitter of one digit passes for rounding over a short stretch.
    is_rare = np.count_nonzero(gaps) < _HABIT or (steps[gaps] > 2 * steps[~gaps].max()).all()
    return gaps if is_rare and is_rounded(stretch - stretch[0]) else None


def _is_bunched(steps: Array, step: float, stall: float) -> bool:
    """Whether a long wait is, as a rule, followed at once by another row."""
    waits = steps[:-1] > _LONG * step
    return bool(np.count_nonzero(waits & (steps[1:] <= stall)) >= max(_HABIT, waits.sum() / 2))


def _gaps_in_bunches(steps: Array, step: float) -> Array:
    """The long waits that the rows after them do not make up for."""
    waits = np.flatnonzero(steps > step / 2)
    usual = _usual_longest(steps[waits])
    ordinary, rows = steps[waits] <= _LONG * usual, np.diff(waits, append=len(steps))
    step = np.add.reduceat(steps, waits)[ordinary].sum() / rows[ordinary].sum()
    lag = np.append(0, np.cumsum(steps - step))
    gaps = np.zeros(len(steps), bool)
    for at in np.flatnonzero(steps > _LONG * usual):
        reach = math.ceil((steps[at] + _FAR * usual) / step)
        before, after = lag[max(0, at - reach) : at + 1], lag[at + 1 : at + 1 + reach]
        # A wait that follows a gap has that gap's lag on both sides.
        if len(earlier := np.flatnonzero(gaps[max(0, at - reach) : at])):
            before = before[earlier[-1] + 1 :]
        gaps[at] = after.min() - before.min() > usual / 2
    return gaps
