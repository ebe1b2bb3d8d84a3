"""The stationary state in which a noisy Langevin run starts."""

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np

from detector import theory
from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.random import Stream, Use
from detector._model.network import Circuit
from detector._simulation.settling import settling_time

# Up to this σ of x, the linear-noise Gaussian is the stationary state to half a per cent.
_GAUSSIAN_UP_TO = 0.002
# Past this length, settling is quicker than solving for the covariance.
_LONGEST_GAUSSIAN = 100


def initial_state(chain: Circuit, stream: Stream, trials: Array) -> Array:
    """x − 1/2 and y − 1/2 before any burn-in: [trial, node, species]."""
    factor = _gaussian_factor(chain)
    if factor is None:
        return np.zeros((len(trials), chain.nodes, 2))
    draws = stream.child(Use.START).normal(trials, 2 * chain.nodes)
    # BLAS would round a trial differently in batches of different sizes.
    return np.einsum("tj,ij->ti", draws, factor).reshape(len(trials), chain.nodes, 2)


def burn_in(chain: Circuit) -> float:
    """The time to simulate from `initial_state` before τ = 0."""
    if math.isinf(chain.volume) or _gaussian_factor(chain) is not None:
        return 0.0
    return settling_time(chain)


def cholesky(correlation: Array, slack: float) -> Array:
    """Late nodes follow early ones so closely that the factor needs some `slack`, or more."""
    while slack < 1:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(correlation + slack * np.eye(len(correlation)))
        slack *= 10
    raise InputError("The noise of these nodes is lost to rounding. Take a smaller D.")


@lru_cache(maxsize=2048)
def _gaussian_factor(chain: Circuit) -> Array | None:
    """A square root of the stationary covariance of x and y, if the chain stays linear."""
    if math.isinf(chain.volume) or chain.nodes > _LONGEST_GAUSSIAN:
        return None
    try:
        covariance = theory.covariance(chain)
    except InputError:  # unstable, or too large for a float: not linear either way
        return None
    spread = np.sqrt(np.diag(covariance))
    sigma = spread / np.sqrt(chain.volume * np.repeat(chain.gamma, 2))
    if sigma.max() > _GAUSSIAN_UP_TO:
        return None
    return sigma[:, None] * cholesky(covariance / np.outer(spread, spread), 1e-12)
