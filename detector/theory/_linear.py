"""A circuit linearised about its fixed point x = y = 1/2: its matrix, tones and stability."""

import dataclasses
import math
from functools import lru_cache
from typing import TypeVar

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import positive_number
from detector._model.chain import Chain
from detector._model.network import Circuit, Network
from detector.theory._checks import only_chain
from detector.theory._graph import graph_of

Coupling = TypeVar("Coupling", float, Array)

_DIFFERENCE = np.array([[1.0, -1.0], [1.0, -1.0]])  # both populations hear x − y
_SEARCH = 1.1 ** np.arange(-40, 80)  # for D_c, over that of equal volumes


def jacobian(chain: Circuit) -> Array:
    """J in dζ/dτ = Jζ + noise, where ζ = (ξ₁, η₁, ξ₂, …): [2 nodes, 2 nodes].

    J is far from normal, so dense eigenvalue and Lyapunov solvers fail on long chains.
    Use `eigenvalues` and `covariance`.

    Example:
        >>> detector.theory.jacobian(detector.Chain(r=50, nodes=1)).tolist()
        [[-1.0, -12.5], [12.5, -1.0]]
    """
    if isinstance(chain, Network):
        return _drift(chain, graph_of(chain).laplacian, np.array(chain.gamma))
    own, incoming = blocks(chain)
    node = np.arange(chain.nodes)
    matrix = np.zeros((chain.nodes, 2, chain.nodes, 2))
    matrix[node, :, node] = own
    matrix[node[1:], :, node[:-1]] = incoming[1:]
    return matrix.reshape(2 * chain.nodes, -1)


def eigenvalues(chain: Circuit) -> Array:
    """The eigenvalues of J, a pair for each node in turn, per time unit: complex [2 nodes].

    They are −1 ± iω₀ for node 1 and (−1 ± iω₁)/γᵢ after it, where ω₁² is negative for D > r/2.
    The nodes of a loop share their pairs. With equal volumes these are −1 ± √(−(r/16)(r + 2DΛ)),
    for each eigenvalue Λ of the graph's Laplacian.

    Example:
        >>> detector.theory.eigenvalues(detector.Chain(r=50, nodes=1)).round(3).tolist()
        [(-1+12.5j), (-1-12.5j)]
    """
    if isinstance(chain, Network):
        return _network_eigenvalues(chain).copy()
    roots = np.sqrt(-ringing_squared(chain.r, couplings(chain)) + 0j)
    return (np.stack([roots - 1, -roots - 1], axis=1) / np.array(chain.gamma)[:, None]).ravel()


def poles(circuit: Circuit) -> Array:
    """The distinct eigenvalues that shape the spectrum over ω ≥ 0."""
    if isinstance(circuit, Chain):
        return np.unique(eigenvalues(circuit)[::2])
    values = eigenvalues(circuit)
    values = values.real + 1j * np.abs(values.imag)
    # A large loop has many within the width of each.
    widths = np.exp2(np.round(np.log2(np.abs(values.real) + 1e-300)))
    return values[np.unique(widths + 1j * np.round(4 * values.imag / widths), return_index=True)[1]]


def omega0(chain: Circuit) -> float:
    """ω₀ = r/4, at which node 1 rings, in radians per time unit.

    Example:
        >>> detector.theory.omega0(detector.Chain(r=50, D=10))
        12.5
    """
    return chain.r / 4


def omega1(chain: Circuit) -> float:
    """ω₁ = √(r/8 (r/2 − D)) in radians per time unit, or 0 for D ≥ r/2, where nothing rings.

    Node i > 1 rings at ω₁/γᵢ. See `tone` for where the output peaks.

    Example:
        >>> round(detector.theory.omega1(detector.Chain(r=50, D=10)), 2)
        9.68
    """
    only_chain(chain, "ω₁", "`eigenvalues` or `tone`")
    return math.sqrt(max(ringing_squared(chain.r, chain.D), 0))


def critical_coupling(r: float | Circuit) -> float:
    """D_c = r/2 + 8/r, from which a chain of two nodes or more is unstable, whatever its γ.

    Given a network in place of r, it is the least D at which that is unstable, or inf.

    Example:
        >>> round(detector.theory.critical_coupling(50), 2)
        25.16
    """
    if isinstance(r, Network):
        return _network_critical_coupling(r)
    r = r.r if isinstance(r, Chain) else positive_number("r", r)
    return r / 2 + 8 / r


def is_stable(chain: Circuit) -> bool:
    """Whether the fixed point attracts, so that the linear theory has a stationary state.

    Example:
        >>> detector.theory.is_stable(detector.Chain(r=50, D=30))
        False
    """
    if isinstance(chain, Network):
        return bool(_network_eigenvalues(chain).real.max() < 0)
    return chain.nodes == 1 or coupling_is_stable(chain.r, chain.D)


def coupling_is_stable(r: float, D: float) -> bool:
    # Both forms are asked, since rounding can part them right at D_c.
    return critical_coupling(r) > D and ringing_squared(r, D) > -1


def require_stable(chain: Circuit) -> None:
    if not is_stable(chain):
        raise instability(chain)


def instability(chain: Circuit) -> InputError:
    return InputError(
        f"With r = {chain.r:g} and D = {chain.D:g} the fixed point is unstable, so the linear "
        f"theory has no stationary state. Take D below D_c = {critical_coupling(chain):g}."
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
    own = (_lone_node(chain.r) - quarter[:, None, None] * _DIFFERENCE) / gamma[:, None, None]
    strength = quarter / np.sqrt(gamma) / np.sqrt(np.roll(gamma, 1))
    return own, strength[:, None, None] * _DIFFERENCE


def _lone_node(r: float) -> Array:
    return np.array([[-1.0, -r / 4], [r / 4, -1.0]])


def _drift(net: Network, laplacian: Array, gamma: Array) -> Array:
    coupling = net.D / 4 * laplacian / np.sqrt(np.outer(gamma, gamma))
    return np.kron(np.diag(1 / gamma), _lone_node(net.r)) + np.kron(coupling, _DIFFERENCE)


@lru_cache(maxsize=1024)
def _network_eigenvalues(net: Network) -> Array:
    graph, pairs = graph_of(net), np.empty((net.nodes, 2), complex)
    for part, block, modes in zip(graph.components, graph.blocks, graph.modes, strict=True):
        gamma = np.array(net.gamma)[part]
        if np.ptp(gamma):
            values = np.linalg.eigvals(_drift(net, block, gamma))
            values = values[np.lexsort((values.real, values.imag))]
            pairs[part] = np.column_stack([values[::-1], values])[: len(part)]
        else:
            roots = np.sqrt(-ringing_squared(net.r, -net.D * modes) + 0j)
            pairs[part] = np.column_stack([roots - 1, -roots - 1]) / gamma[0]
    return pairs.ravel()


def _network_critical_coupling(net: Network) -> float:
    # With equal volumes, Re √(−a² − aDΛ/2) = 1 is a quadratic in D, where a = r/4.
    graph, a = graph_of(net), net.r / 4
    modes = np.concatenate(graph.modes)
    worst = float(np.max(np.hypot(modes.real, modes.imag * math.hypot(1, a)) - modes.real))
    equal = 4 * (1 + a * a) / a / worst if worst > 1e-12 * graph.heaviest else math.inf
    if not any(np.ptp(np.array(net.gamma)[part]) for part in graph.components):
        return equal
    from scipy.optimize import brentq

    def growth(coupling: float) -> float:
        return float(eigenvalues(dataclasses.replace(net, D=coupling)).real.max())

    stable = 0.0
    for coupling in np.sort([net.D, *min(equal, net.r / graph.heaviest) * _SEARCH]):
        if growth(coupling) >= 0:
            return float(brentq(growth, stable, coupling))
        stable = coupling
    return math.inf
