"""Following a wire's gain through steps and fades, by the level of its background."""

import math
from collections import deque
from itertools import chain

import numpy as np

from detector._analyzers.shortcuts import frames, padded
from detector._base.arrays import Array

_SURE = 4.5  # standard errors
_EXACT = 0.05  # in ln of the power: a simulator's own error may be half of this
_SIDE = 5  # frames
_FEWEST = 3  # frames: the flank of a glitch or a burst may look like background in one or two
_ALIKE = 3.0  # the most by which chance sets the levels of neighbouring frames apart
_MEMORY = 32  # windows


class GainTracker:
    """`power` stays exactly 1 until the wire shows otherwise."""

    def __init__(self) -> None:
        self.power, self.is_nominal = 1.0, True
        self._points: deque[tuple[int, float, float]] = deque(maxlen=_MEMORY)

    def follow(self, step: int, levels: Array, freedom: float, new: int) -> Array:
        """Each frame's power over the updated `power`, from its level over the present one.

        A frame's level has `freedom` degrees of freedom, or is NaN. The last `new` are new.
        """
        around = frames(padded(levels, _FEWEST - 1, _FEWEST - 1, np.nan), len(levels))
        known = ((around < _ALIKE * levels) & (levels < _ALIKE * around)).sum(axis=0) >= _FEWEST
        if (number := int(known.sum())) < _FEWEST:
            return np.ones(len(levels))
        levels = np.where(known, levels, 0) * self.power
        sums, counts = (np.convolve(each, np.ones(_SIDE)) for each in (levels, known))
        means, mean = sums / np.maximum(counts, 1), levels.sum() / number
        enough = counts >= _FEWEST
        # The cube root of χ² is close to normal.
        surprise = 3 * np.abs(np.cbrt(means / mean) - 1) / _error(counts, freedom)
        if (surprise[enough] > _SURE + 0.5).any():
            self._points.clear()
            self.power, self.is_nominal = float(means[enough][-_FEWEST:][0]), False
            # The greater of both sides, as at a clutter edge: too low a level raises alarms.
            greater = np.maximum(means[: len(levels)], means[_SIDE - 1 :])
            places = np.flatnonzero(known)
            after = np.searchsorted(places, np.arange(len(levels))).clip(max=len(places) - 1)
            bridged = np.maximum(greater[places[after]], greater[places[(after - 1).clip(0)]])
            return np.where(known, greater, bridged) / self.power
        now = math.log(mean), float(_error(number, freedom))
        while self._points and self._points[-1][0] == step:
            self._points.pop()
        while self._points and abs(self._trend(step)[0] - now[0]) > (_SURE - 1) * now[1]:
            self._points.popleft()
        fresh = slice(-new if self._points else 0, None)
        if count := int(known[fresh].sum()):
            self._points.append((step, levels[fresh].sum() / count, count * freedom / 2))
        level, error = self._trend(step) if self._points else now
        self.is_nominal &= abs(level) < max(_SURE * error, _EXACT)
        self.power = 1.0 if self.is_nominal else math.exp(level + error / 2)
        return np.ones(len(levels))

    def _trend(self, step: int) -> tuple[float, float]:
        """ln of the level a step before `step`, along a line if it slopes, and its error."""
        steps, levels, weights = np.fromiter(chain(*self._points), float).reshape(-1, 3).T
        total, logs = weights.sum(), np.log(levels)
        centred = steps - steps @ weights / total
        spread = centred**2 @ weights
        slope = (centred * logs) @ weights / spread if len(steps) > 2 else 0.0
        if slope**2 * spread < 2.5**2:
            return math.log(levels @ weights / total), total**-0.5
        lever = step - 1 - steps @ weights / total
        return logs @ weights / total + slope * lever, math.sqrt(1 / total + lever**2 / spread)


def _error(count: Array | int, freedom: float) -> Array:
    """Of ln of the mean level of so many frames, which overlap."""
    return np.sqrt(2 / (freedom * (count + 0.6)))
