"""The chain linearised about its fixed point x = y = 1/2: its matrix, tones and stability."""

import math
from typing import TypeVar

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import positive_number
from detector._model.chain import Chain

Coupling = TypeVar("Coupling", float, Array)


def jacobian(chain: Chain) -> Array:
    """J in dζ/dτ = Jζ + noise, where ζ = (ξ₁, η₁, ξ₂, …): [2 nodes, 2 nodes].

    J is far from normal, so dense eigenvalue and Lyapunov solvers fail on long chains.
    Use `eigenvalues` and `covariance`.

    Example:
        >>> detector.theory.jacobian(detector.Chain(r=50, nodes=1)).tolist()
        [[-1.0, -12.5], [12.5, -1.0]]
    """
    own, incoming = blocks(chain)
    node = np.arange(chain.nodes)
    matrix = np.zeros((chain.nodes, 2, chain.nodes, 2))
    matrix[node, :, node] = own
    matrix[node[1:], :, node[:-1]] = incoming[1:]
    return matrix.reshape(2 * chain.nodes, -1)


def eigenvalues(chain: Chain) -> Array:
    """The eigenvalues of J, a pair for each node in turn, per time unit: complex [2 nodes].

    They are −1 ± iω₀ for node 1 and (−1 ± iω₁)/γᵢ after it, where ω₁² is negative for D > r/2.

    Example:
        >>> detector.theory.eigenvalues(detector.Chain(r=50, nodes=1)).round(3).tolist()
        [(-1+12.5j), (-1-12.5j)]
    """
    roots = np.sqrt(-ringing_squared(chain.r, couplings(chain)) + 0j)
    return (np.stack([roots - 1, -roots - 1], axis=1) / np.array(chain.gamma)[:, None]).ravel()


def omega0(chain: Chain) -> float:
    """ω₀ = r/4, at which node 1 rings, in radians per time unit.

    Example:
        >>> detector.theory.omega0(detector.Chain(r=50, D=10))
        12.5
    """
    return chain.r / 4


def omega1(chain: Chain) -> float:
    """ω₁ = √(r/8 (r/2 − D)) in radians per time unit, or 0 for D ≥ r/2, where nothing rings.

    Node i > 1 rings at ω₁/γᵢ. See `tone` for where the output peaks.

    Example:
        >>> round(detector.theory.omega1(detector.Chain(r=50, D=10)), 2)
        9.68
    """
    return math.sqrt(max(ringing_squared(chain.r, chain.D), 0))


def critical_coupling(r: float) -> float:
    """D_c = r/2 + 8/r, from which a chain of two nodes or more is unstable, whatever its γ.

    Example:
        >>> round(detector.theory.critical_coupling(50), 2)
        25.16
    """
    r = positive_number("r", r)
    return r / 2 + 8 / r


def is_stable(chain: Chain) -> bool:
    """Whether the fixed point attracts, so that the linear theory has a stationary state.

    Example:
        >>> detector.theory.is_stable(detector.Chain(r=50, D=30))
        False
    """
    return chain.nodes == 1 or coupling_is_stable(chain.r, chain.D)


def coupling_is_stable(r: float, D: float) -> bool:
    # Both forms are asked, since rounding can part them right at D_c.
    return critical_coupling(r) > D and ringing_squared(r, D) > -1


def require_stable(chain: Chain) -> None:
    if not is_stable(chain):
        raise instability(chain)


def instability(chain: Chain) -> InputError:
    return InputError(
        f"With r = {chain.r:g} and D = {chain.D:g} the fixed point is unstable, so the linear "
        f"theory has no stationary state. Take D below D_c = {critical_coupling(chain.r):g}."
    )


def ringing_squared(r: float, D: Coupling) -> Coupling:
    """ω₁², which is ω₀² where D = 0."""
    return r / 8 * (r / 2 - D)


def peak_gain(r: float, D: float) -> float:
    """The largest |H(iω)| of a stable coupled node, H(s) = −(rD/8) / ((γs + 1)² + ω₁²)."""
    squared = ringing_squared(r, D)
    return r * D / 8 / (2 * math.sqrt(squared) if squared > 1 else 1 + squared)


def couplings(chain: Chain) -> Array:
    """D of each node. Node 1 has no coupling term at all."""
    return np.where(np.arange(chain.nodes) > 0, chain.D, 0.0)


def blocks(chain: Chain) -> tuple[Array, Array]:
    """The blocks of J on its diagonal, and to the left of it (zero for node 1): [node, 2, 2]."""
    gamma, quarter = np.array(chain.gamma), couplings(chain) / 4
    difference = np.array([[1.0, -1.0], [1.0, -1.0]])
    loop = np.array([[-1.0, -chain.r / 4], [chain.r / 4, -1.0]])
    own = (loop - quarter[:, None, None] * difference) / gamma[:, None, None]
    strength = quarter / np.sqrt(gamma) / np.sqrt(np.roll(gamma, 1))
    return own, strength[:, None, None] * difference
