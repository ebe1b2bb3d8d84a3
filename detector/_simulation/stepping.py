"""The choice of the Langevin step, and each node's coefficients for it."""

import cmath
import math
from functools import lru_cache

import numpy as np

from detector import theory
from detector._base.arrays import Array
from detector._model.chain import Chain
from detector._model.network import Circuit, Network
from detector.theory._graph import graph_of

_LONGEST_STEP = 0.05
_WIDEST_TURN = 0.63  # radians a step, at the fastest rate in the chain
_DAMPING_SHARE = 0.01  # of the true damping, which RK4 may add before it is fitted
_LEAST_DAMPING = 1e-3
_MOST_STEPS = 1e20  # far past what is refused as too slow, but short of overflow


def cells_of(chain: Circuit) -> int:
    """The work of a step, in nodes of a chain. A link costs about as much."""
    return chain.nodes + (len(chain.links) if isinstance(chain, Network) else 0)


def steepness(chain: Circuit) -> float:
    """The most by which a node's s changes with a concentration."""
    if isinstance(chain, Chain):
        return max(chain.r, chain.D)
    graph = graph_of(chain)
    # Negative weights make a node ring faster than r/4.
    stiffening = 4 * chain.D * graph.heaviest * bool((graph.weights < 0).any())
    return max(math.sqrt(chain.r * (chain.r + stiffening)), chain.D * graph.heaviest)


def steps_per_sample(chain: Circuit, sample_interval: float, longest: float | None = None) -> int:
    """How many steps divide a sample interval finely enough for `chain`."""
    rate = steepness(chain) / 4
    # RK4 shrinks an oscillation by (ωh)⁶/144 a step, which matters more as r grows.
    by_damping = (144 * _DAMPING_SHARE) ** 0.2 * rate**-1.2 if rate > 1 else math.inf
    step = min(_LONGEST_STEP, _WIDEST_TURN / rate, by_damping) * min(chain.gamma)
    if isinstance(chain, Network) and graph_of(chain).has_loops:
        # A loop rings off its nodes' fitted tones, and errors of h⁴ count beside its own damping.
        damping = abs(theory.eigenvalues(chain).real.max()) * max(chain.gamma)
        step *= min(max(damping, _LEAST_DAMPING), 1) ** 0.25 / 2
    elif math.isinf(chain.volume):
        # The waveform itself is then the result, and saturation moves its tone off the fitted one.
        step /= 2
    step = max(min(step, longest or step), sample_interval / _MOST_STEPS)
    return max(math.ceil(sample_interval / step - 1e-9), 1)


@lru_cache(maxsize=4096)
def coefficients(chain: Circuit, step: float) -> Array:
    """The kernel's HALF_R, HALF_D, GAIN, DECAY and NOISE for each node: [5, node]."""
    gamma, coupling = np.array(chain.gamma), chain.D * graph_of(chain).degrees
    ring = np.sqrt(np.maximum(chain.r / 8 * (chain.r / 2 - coupling), 0))
    ring[coupling == 0] = chain.r / 4
    turns, which = np.unique(ring * step / gamma, return_inverse=True)
    speed, growth = np.array([_fit(turn) for turn in turns])[which].T
    rate = speed * step / gamma
    noise = np.sqrt(step / chain.volume) / gamma
    return np.stack(
        [np.full(chain.nodes, chain.r / 2), coupling / 2, rate / 2, growth - rate, noise]
    )


def _fit(turn: float) -> tuple[float, float]:
    """The factor on a node's rates, and the growth a step, that make RK4 exact at its own tone.

    Both vanish as the fourth power of the step. Without them, errors of phase and damping add up
    along the chain, and the step would have to be half as long.
    """
    if turn < 1e-3:
        return 1.0, 0.0
    z = 1j * turn
    for _ in range(6):
        slope = 1 + z + z**2 / 2 + z**3 / 6
        z -= (slope + z**4 / 24 - cmath.exp(1j * turn)) / slope
    return z.imag / turn, z.real
