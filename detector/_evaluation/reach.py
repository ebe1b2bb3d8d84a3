"""The amplitude at which accuracy reaches 90%, and its interval."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from detector._base.arrays import Array

TARGET = 0.9
_STEPS = np.linspace(0, 1, 64, endpoint=False)  # from one amplitude to the next


def crossing(amplitudes: ArrayLike, accuracy: Array) -> float:
    """Where accuracy first reaches 90%, linearly in ln(amplitude). NaN if it is not spanned."""
    logs, values = _tried(amplitudes, accuracy)
    found = _first_at(TARGET, logs, values)
    return found if 0 < found < math.inf else math.nan


def crossing_interval(amplitudes: ArrayLike, accuracy: Array, interval: Array) -> Array:
    """The 95% interval of `crossing`, from those of the accuracies: [amplitude, bound].

    Amplitudes have independent trials. So a share t of the way from one to the next, their
    distances d to a bound add as √((1 − t)² d₀² + t² d₁²), which gives a band round the curve.
    The interval runs between where the band's edges reach 90%. Nobody measured the curve between
    the amplitudes, so it is taken both as straight and as logistic, and the wider result holds.
    An end is 0 or inf if it lies beyond the amplitudes tried.
    """
    if math.isnan(crossing(amplitudes, accuracy)):
        return np.full(2, math.nan)
    logs, values = _tried(amplitudes, np.column_stack([accuracy, interval]))
    fine = np.add(*_weighted(logs))

    def reached(scale: Callable[[Array], Array], bound: int, sign: int) -> float:
        middle, edge = scale(values[:, 0]), scale(values[:, bound])
        band = np.add(*_weighted(middle)) + sign * np.hypot(*_weighted(edge - middle))
        return _first_at(float(scale(np.array(TARGET))), fine, band)

    scales = (np.asarray, lambda shares: logit(shares.clip(1e-12, 1 - 1e-12)))
    return np.array([min(reached(s, 2, 1) for s in scales), max(reached(s, 1, -1) for s in scales)])


def _tried(amplitudes: ArrayLike, values: Array) -> tuple[Array, Array]:
    """ln(amplitude) in rising order, and its values. A sweep leaves NaN for those of others."""
    amplitudes = np.asarray(amplitudes, float)
    kept = np.flatnonzero((amplitudes > 0) & ~np.isnan(values.reshape(len(values), -1)[:, 0]))
    kept = kept[np.argsort(amplitudes[kept])]
    return np.log(amplitudes[kept]), values[kept]


def _weighted(values: Array) -> tuple[Array, Array]:
    """(1 − t) × a value, and t × the next, for each of the fine steps."""
    before, after = np.outer(values[:-1], 1 - _STEPS), np.outer(values[1:], _STEPS)
    return np.append(before, values[-1]), np.append(after, 0)


def _first_at(level: float, logs: Array, values: Array) -> float:
    """0 if the values start at `level` or above, and inf if they never reach it."""
    above = np.flatnonzero(values >= level)
    if not len(above) or not above[0]:
        return 0.0 if len(above) else math.inf
    pair = slice(above[0] - 1, above[0] + 1)
    return math.exp(np.interp(level, values[pair], logs[pair]))
