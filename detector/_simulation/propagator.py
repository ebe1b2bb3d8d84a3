"""The exact solution of a linearised chain over one sample interval.

The state z = (x₁ − 1/2, y₁ − 1/2, x₂ − 1/2, …) moves as z′ = Φz + Ln + the drives, where n is
standard normal. Everything is built from sums and products of J, which keep the digits of each
node whatever its gain. Solvers and eigenvectors do not, because J is far from normal.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from detector import theory
from detector._base.arrays import Array
from detector._base.threads import one_thread
from detector._model.chain import Chain
from detector._model.network import Circuit
from detector._simulation.start import cholesky
from detector.theory._flow import REACH, TERMS, Flow
from detector.theory._graph import graph_of
from detector.theory._linear import peak_gain
from detector.theory._lyapunov import lost_digits, stationary, unchecked_sigma

# Rounding errors are amplified like noise. If they can gain this many digits of variance on the
# signal, float32 is too coarse, and so is a Gaussian start.
_MOST_LOST_DIGITS = 6


class Step(NamedTuple):
    """Φ, and L at a volume of 1, both [2 nodes, 2 nodes]. A chain's are block triangular."""

    transition: Array
    noise: Array


def parts_of(chain: Circuit, interval: float) -> int:
    """The power of two that cuts `interval` into parts within the reach of a Taylor series."""
    norm = (1 + chain.r / 4 + chain.D * max(graph_of(chain).heaviest, 1)) / min(chain.gamma)
    return 2 ** math.ceil(math.log2(min(max(norm * interval / REACH, 1), 1e300)))


def step(chain: Circuit, interval: float) -> Step:
    parts = parts_of(chain, interval)
    turn = _jacobian(chain) * (interval / parts)
    first = Flow.of_step(turn, interval / parts / np.repeat(chain.gamma, 2) ** 2)
    with one_thread():
        transition, covariance = first.doubled(parts.bit_length() - 1)
        return Step(transition, _root(covariance, 1e-15 * len(covariance)))


@lru_cache(maxsize=1024)
def drive_series(chain: Circuit, interval: float, node: int, species: int) -> Array:
    """What an input adds to z, in a chain from its own node on: [part, order, row].

    An input of 1 that lasts from p + b to p + a parts before the end of an interval, with
    0 ≤ a < b ≤ 1, adds Σₖ series[p, k] (bᵏ⁺¹ − aᵏ⁺¹).
    """
    parts = parts_of(chain, interval)
    first = 2 * node if isinstance(chain, Chain) else 0
    turn = _jacobian(chain)[first:, first:] * (interval / parts)
    series = np.empty((parts, TERMS, turn.shape[0]))
    column = np.eye(1, turn.shape[0], 2 * node + species - first)[0] * (interval / parts)
    for part in range(parts):
        for order in range(TERMS):
            series[part, order], column = column, turn @ column / (order + 1)
        column = series[part].sum(axis=0)
    if isinstance(chain, Chain):
        sizes = np.abs(series).max(axis=(0, 1))
        levels = np.repeat(log_levels(chain)[node:], 2)
        felt = _log(sizes) - levels > math.log(np.finfo(float).eps * sizes[species]) - levels[0]
        series = series[..., : np.flatnonzero(felt)[-1] + 1]
    return series / np.arange(1, TERMS + 1)[:, None]


def log_levels(chain: Chain) -> Array:
    """ln of the size that a signal from node 1 has at each node, to tell what rounding hides."""
    with np.errstate(all="ignore"):  # σ may overflow
        growth = np.diff(np.log(unchecked_sigma(chain) / np.sqrt(chain.gamma)))
    # In a chain that attenuates, σ is each node's own noise, and a signal falls below it.
    most = _log(peak_gain(chain.r, chain.D)) if chain.nodes > 1 else 0
    return np.cumsum(np.append(0, np.fmin(growth, most)))


def significant(chain: Chain, sizes: Array, sources: Array, precision: str) -> Array:
    """Which blocks, of `sizes` [node, source], outlast rounding. `sources` are ln of levels."""
    floor = math.log(np.finfo(precision).eps / 2)
    return (sizes > 0) & (_log(sizes) + sources - log_levels(chain)[:, None] > floor)


def is_delicate(chain: Circuit) -> bool:
    """Whether unequal tones shut out so much of the signal that rounding errors could pass it."""
    is_uniform = isinstance(chain, Chain) and len(set(chain.gamma)) == 1
    return not is_uniform and not lost_digits(chain) < _MOST_LOST_DIGITS


@lru_cache(maxsize=2048)
def stationary_root(chain: Circuit) -> Array:
    """A square root of the stationary covariance of z."""
    deviation, correlation = stationary(chain)
    sigma = deviation.ravel() / np.sqrt(chain.volume * np.repeat(chain.gamma, 2))
    with one_thread():
        return sigma[:, None] * _root(correlation.reshape(len(sigma), -1), 1e-10)


def _jacobian(chain: Circuit) -> Any:
    """For z, where the theory's is for ζ = √V z."""
    scale = np.sqrt(np.repeat(chain.gamma, 2))
    return sparse.csr_array(theory.jacobian(chain) * scale / scale[:, None])


def _root(covariance: Array, slack: float) -> Array:
    spread = np.sqrt(np.diag(covariance))
    return spread[:, None] * cholesky(covariance / np.outer(spread, spread), slack)


def _log(sizes: Any) -> Any:
    return np.log(np.maximum(sizes, np.finfo(float).tiny))
