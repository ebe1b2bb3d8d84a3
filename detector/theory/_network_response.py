"""A network in the frequency domain.

With z = 1 + iγω and a = r/4 at each node, inputs g = γ × (those on x and y) give

    [z² + a² + (aD/2) L] u = (z − a) gₓ − (z + a) gᵧ,    where u = x − y,
    (z² + a²) x = z gₓ − a gᵧ + (z − a)(D/4) L u.

The noise is such a g, of spectral density 1/V₁ on every population.
"""

from collections.abc import Iterator

import numpy as np

from detector._base.arrays import Array
from detector._model.network import Network
from detector.theory._graph import graph_of

_VALUES_AT_ONCE = 2**20


def network_transfer(net: Network, omega: Array, node: int, into_x: float, into_y: float) -> Array:
    """x [omega, node] for the inputs g at `node`, from 0."""
    a, laplacian, parts = net.r / 4, graph_of(net).laplacian, []
    for z in _in_parts(net, omega, 1):
        inputs = np.zeros((*z.shape, 1), complex)
        inputs[node, :, 0] = (z[node] - a) * into_x - (z[node] + a) * into_y
        x = (z - a) * net.D / 4 * (laplacian @ _solved(net, z, inputs)[..., 0])
        x[node] += z[node] * into_x - a * into_y
        parts.append((x / (z * z + a * a)).T)
    return np.concatenate(parts).reshape(*omega.shape, net.nodes)


def network_spectrum(net: Network, omega: Array, nodes: Array) -> Array:
    """That of ξ at `nodes`, from 0: [omega, node]. It costs one solution for each of them."""
    a, rows, parts = net.r / 4, graph_of(net).laplacian[nodes], []
    for z in _in_parts(net, omega, len(nodes)):
        # (D/4) L u at each of `nodes`, for a right-hand side of 1 at each source.
        heard = _solved(net, z, rows.T[:, None] * net.D / 4, transposed=True)
        own, power = z[nodes].T, 0.0
        for weight, direct in ((z - a, own), (-z - a, -a)):
            x = heard * weight[..., None] * (own - a)
            x[nodes, :, np.arange(len(nodes))] += np.transpose(direct)
            power = power + (x.real**2 + x.imag**2).sum(axis=0)
        parts.append(power / np.abs(own * own + a * a) ** 2 * np.array(net.gamma)[nodes])
    return np.concatenate(parts).reshape(*omega.shape, len(nodes))


def _in_parts(net: Network, omega: Array, columns: int) -> Iterator[Array]:
    """z [node, omega], for so few frequencies at a time that memory stays bounded."""
    largest = max(map(len, graph_of(net).components))
    size = _VALUES_AT_ONCE // max(net.nodes * columns, largest**2) + 1
    for first in range(0, max(omega.size, 1), size):
        yield 1 + 1j * np.outer(net.gamma, omega.ravel()[first : first + size])


def _solved(net: Network, z: Array, sides: Array, transposed: bool = False) -> Array:
    """The u [node, omega, column] for those right-hand `sides`, one component after another."""
    graph, a = graph_of(net), net.r / 4
    coupling = a * net.D / 2 * (graph.laplacian.T if transposed else graph.laplacian)
    u = np.zeros((*z.shape, sides.shape[-1]), complex)
    for part in graph.components[:: -1 if transposed else 1]:
        sources = np.flatnonzero(coupling[part].any(axis=0))
        side = sides[part] - np.tensordot(coupling[np.ix_(part, sources)], u[sources], 1)
        poles, inner = z[part] ** 2 + a * a, coupling[np.ix_(part, part)]
        if len(part) == 1:
            u[part] = side / (poles + inner)[..., None]
        else:
            matrices = inner + poles.T[..., None] * np.eye(len(part))
            u[part] = np.linalg.solve(matrices, side.swapaxes(0, 1)).swapaxes(0, 1)
    return u
