"""Following a wire's gain through steps and fades, by the level of its background."""

import math

import numpy as np

from detector._base.arrays import Array
from detector._base.jit import kernel

_SURE, _SLOPES = 4.5, 2.5  # standard errors: of a step, and of a slope that is followed
_EXACT = 0.05  # in ln of the power: a simulator's own error may be half of this
_SIDE = 5  # frames
_FEWEST = 3  # frames: the flank of a glitch or a burst may look like background in one or two
_ALIKE = 3.0  # the most by which chance sets the levels of neighbouring frames apart
_OVERLAP = 0.6  # frames: as they overlap, the first counts for this much more than the rest
_MEMORY = 32  # windows


class GainTracker:
    """`power` stays exactly 1 until the wire shows otherwise."""

    def __init__(self) -> None:
        self.power, self.is_nominal = 1.0, True
        self._points = np.empty((0, 3))  # each a window's step, its level, and the weight of that

    def follow(self, step: int, levels: Array, freedom: float, new: int) -> Array:
        """Each frame's power over the updated `power`, from its level over the present one.

        A frame's level has `freedom` degrees of freedom, or is NaN. The last `new` are new.
        """
        known, means = np.zeros(len(levels)), np.zeros((2, len(levels) + _SIDE - 1))
        number, mean, surprise = _look_for_step(levels * self.power, freedom, known, means)
        if number < _FEWEST:
            return np.ones(len(levels))
        if surprise > _SURE + 0.5:
            return self._step(known, *means)
        points = self._points[self._points[:, 0] != step]
        now = math.log(mean), math.sqrt(2 / (freedom * (number + _OVERLAP)))
        while len(points) and abs(_trend(points, step)[0] - now[0]) > (_SURE - 1) * now[1]:
            points = points[1:]
        fresh = known[-new:] if len(points) else known
        if count := np.count_nonzero(fresh):
            point = step, fresh.sum() / count, count * freedom / 2
            points = np.concatenate([points[1 - _MEMORY :], [point]])
        self._points, (level, error) = points, _trend(points, step) if len(points) else now
        self.is_nominal &= abs(level) < max(_SURE * error, _EXACT)
        self.power = 1.0 if self.is_nominal else math.exp(level + error / 2)
        return np.ones(len(levels))

    def _step(self, known: Array, means: Array, counts: Array) -> Array:
        """Go on from the level after a step."""
        self._points = self._points[:0]
        self.power, self.is_nominal = float(means[counts >= _FEWEST][-_FEWEST:][0]), False
        # The greater of both sides, as at a clutter edge: too low a level raises alarms.
        greater = np.maximum(means[: len(known)], means[_SIDE - 1 :])
        places = np.flatnonzero(known)
        after = np.searchsorted(places, np.arange(len(known))).clip(max=len(places) - 1)
        bridged = np.maximum(greater[places[after]], greater[places[(after - 1).clip(0)]])
        return np.where(known > 0, greater, bridged) / self.power


@kernel
def _look_for_step(
    levels: Array, freedom: float, known: Array, running: Array
) -> tuple[int, float, float]:
    """The number of levels that are like their neighbours, their mean, and the standard errors by
    which the mean of any `_SIDE` of them is off that.

    Sets `known` to those levels, and `running` to each such mean and its count.
    """
    number, total, surprise = 0, 0.0, 0.0
    for frame in range(len(levels)):
        level, alike = levels[frame], 0
        for other in range(max(frame - _FEWEST + 1, 0), min(frame + _FEWEST, len(levels))):
            alike += levels[other] < _ALIKE * level and level < _ALIKE * levels[other]
        if alike >= _FEWEST:
            known[frame], number, total = level, number + 1, total + level
            for last in range(frame, frame + _SIDE):
                running[1, last] += 1
                running[0, last] += (level - running[0, last]) / running[1, last]
    for last in range(running.shape[1]):
        if running[1, last] >= _FEWEST:  # the cube root of χ² is close to normal
            off = 3 * abs((running[0, last] * number / total) ** (1 / 3) - 1)
            surprise = max(surprise, off * math.sqrt(freedom * (running[1, last] + _OVERLAP) / 2))
    return number, total / max(number, 1), surprise


@kernel
def _trend(points: Array, step: int) -> tuple[float, float]:
    """ln of the level a step before `step`, along a line if it slopes, and its error."""
    total = middle = mean = mean_log = spread = slope = 0.0
    for at in range(len(points)):
        total += points[at, 2]
        middle += points[at, 2] * points[at, 0]
    for at in range(len(points)):
        centred, level, weight = points[at, 0] - middle / total, points[at, 1], points[at, 2]
        mean, mean_log = mean + weight * level, mean_log + weight * math.log(level)
        spread, slope = spread + weight * centred**2, slope + weight * centred * math.log(level)
    if len(points) < 3 or slope**2 < _SLOPES**2 * spread:
        return math.log(mean / total), total**-0.5
    lever = step - 1 - middle / total
    return mean_log / total + slope / spread * lever, math.sqrt(1 / total + lever**2 / spread)
