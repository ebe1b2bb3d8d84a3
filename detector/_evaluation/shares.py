"""Shares of trials, and their sampling error."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from detector._base.arrays import Array

_Z = NormalDist().inv_cdf(0.975)


def share(part: Array, whole: Any, of_nothing: float = math.nan) -> Array:
    return np.divide(part, whole, out=np.full(np.shape(part), float(of_nothing)), where=whole > 0)


def wilson(successes: Array, trials: Any) -> Array:
    """The 95% Wilson score interval, along a new last axis. NaN where there were no trials."""
    rate = share(successes, trials)
    middle = (successes + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * np.sqrt(successes * (1 - rate) + _Z**2 / 4) / (trials + _Z**2)
    return np.stack([np.clip(middle - half, 0, rate), np.clip(middle + half, rate, 1)], axis=-1)
