"""Shares of trials, and their sampling error."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.special import gammaincinv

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


def paired_interval(gained: Array, lost: Array, trials: int) -> Array:
    """The 95% interval of (gained − lost) / trials, along a new last axis.

    `gained` trials were right only for one receiver, and `lost` only for the other. This is Bonett
    and Price's interval: Wald's, with one trial added to each of the two counts.
    """
    gain, loss = (gained + 1) / (trials + 2), (lost + 1) / (trials + 2)
    half = _Z * np.sqrt((gain + loss - (gain - loss) ** 2) / (trials + 2))
    return np.stack([gain - loss - half, gain - loss + half], axis=-1).clip(-1, 1)


def poisson_interval(count: Array) -> Array:
    """The exact 95% interval of a count's mean, along a new last axis.

    With a count of 0 the mean cannot be lower, so all of the 5% lies above: it is under 3.0.
    """
    low = np.where(count, gammaincinv(np.maximum(count, 1), 0.025), 0)
    return np.stack([low, gammaincinv(count + 1, np.where(count, 0.975, 0.95))], axis=-1)
