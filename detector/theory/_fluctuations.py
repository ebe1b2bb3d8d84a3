"""The size of the stationary fluctuations, in the linear noise approximation."""

import numpy as np

from detector._base.arrays import Array
from detector._model.network import Circuit
from detector.theory._checks import require_finite
from detector.theory._lyapunov import stationary, unchecked_sigma

SATURATION_SIGMA = 0.01


def sigma(chain: Circuit) -> Array:
    """The standard deviation of ξᵢ = √Vᵢ (xᵢ − 1/2), which does not depend on V₁: [node].

    Example:
        >>> detector.theory.sigma(detector.Chain(nodes=3)).round(1).tolist()
        [0.7, 1.1, 2.4]
    """
    return require_finite(unchecked_sigma(chain), "σ").copy()


def sigma_of_x(chain: Circuit) -> Array:
    """The standard deviation of xᵢ itself: [node]."""
    return sigma(chain) / np.sqrt(chain.volume * np.array(chain.gamma))


def covariance(chain: Circuit) -> Array:
    """The stationary covariance of ζ = (ξ₁, η₁, ξ₂, …): [2 nodes, 2 nodes].

    Example:
        >>> detector.theory.covariance(detector.Chain(nodes=1)).diagonal().round(3).tolist()
        [0.5, 0.5]
    """
    deviation, correlation = stationary(chain)
    with np.errstate(over="ignore"):
        require_finite(deviation.T**2, "The covariance")
    return (correlation * np.multiply.outer(deviation, deviation)).reshape(2 * chain.nodes, -1)


def saturation_node(chain: Circuit) -> int | None:
    """The first node, from 1, where the linear standard deviation of x passes 0.01, if any.

    Growth bends away from the linear theory there, and levels off near 0.09.

    Example:
        >>> detector.theory.saturation_node(detector.Chain(r=50, D=10, volume=1e8))
        7
    """
    root_volumes = np.sqrt(chain.volume) * np.sqrt(chain.gamma)
    passed = unchecked_sigma(chain) > SATURATION_SIGMA * root_volumes
    return int(np.argmax(passed)) + 1 if passed.any() else None
