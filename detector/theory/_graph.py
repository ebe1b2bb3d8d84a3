"""The graph of a network: its Laplacian, and its strongly connected components.

In the order of these components every matrix of the theory is block triangular. So a dense solver
only ever sees one component, and never the gain from one to the next, which would defeat it.
"""

from functools import cached_property, lru_cache
from graphlib import TopologicalSorter

import numpy as np

from detector._base.arrays import Array
from detector._model.links import Link
from detector._model.network import Circuit, Network

_NEWTON_STEPS = 200


class Graph:
    """Nodes count from 0 here."""

    def __init__(self, links: tuple[Link, ...], nodes: int) -> None:
        table = np.array(links, float).reshape(-1, 3)
        self.sources, self.targets = table[:, :2].T.astype(int) - 1
        self.weights, self.nodes = table[:, 2], nodes
        self.degrees = np.bincount(self.targets, self.weights, nodes).astype(float)
        # The most that the links into any node weigh, whatever their signs.
        self.heaviest = float(np.bincount(self.targets, np.abs(self.weights), nodes).max())

    @cached_property
    def laplacian(self) -> Array:
        """L [to, from], with which the coupling is c = D L (x − y)."""
        matrix = np.diag(-self.degrees)
        matrix[self.targets, self.sources] = self.weights
        return matrix

    @cached_property
    def components(self) -> list[Array]:
        """The nodes of each, and each after all those that it hears."""
        from scipy.sparse.csgraph import connected_components

        count, labels = connected_components(self.laplacian != 0, connection="strong")
        order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(count), ()))
        for source, target in zip(labels[self.sources], labels[self.targets], strict=True):
            if source != target:
                order.add(target, source)
        return [np.flatnonzero(labels == label) for label in order.static_order()]

    @property
    def has_loops(self) -> bool:
        return len(self.components) < self.nodes

    @cached_property
    def hops(self) -> Array:
        """The fewest links on a way [from, to], and inf where there is none."""
        from scipy.sparse.csgraph import shortest_path

        return shortest_path(np.ascontiguousarray(self.laplacian.T != 0), unweighted=True)

    @cached_property
    def blocks(self) -> list[Array]:
        """For each component, a matrix with the eigenvalues of its part of L."""
        return [_balanced(self.laplacian[np.ix_(part, part)]) for part in self.components]

    @cached_property
    def modes(self) -> list[Array]:
        """Those eigenvalues Λ."""
        return [np.linalg.eigvals(block) + 0j for block in self.blocks]


_cached = lru_cache(maxsize=256)(Graph)


def graph_of(circuit: Circuit) -> Graph:
    return _cached(circuit.links, circuit.nodes)


def hops_to_output(circuit: Circuit) -> Array:
    """The fewest links from each node, and inf where there is no way."""
    if isinstance(circuit, Network):
        return graph_of(circuit).hops[:, circuit.output - 1]
    return np.arange(circuit.nodes)[::-1]


def heard_nodes(circuit: Circuit) -> Array:
    """Whether each node has a way to the output."""
    return np.isfinite(hops_to_output(circuit))


def _balanced(matrix: Array) -> Array:
    """S⁻¹MS of the least Frobenius norm over diagonal S, by Newton's method on ln S.

    A row of nodes with weak links backwards is one component, and as far from normal as a chain.
    This makes it symmetric. LAPACK's own balancing looks at one node at a time, and leaves it.
    """
    diagonal = np.diag(matrix.diagonal())
    links = matrix - diagonal
    for _ in range(_NEWTON_STEPS * (len(matrix) > 1)):
        squares = (links / np.abs(links).max()) ** 2
        both = squares + squares.T
        hessian = np.diag(both.sum(axis=0) + 1e-14) - both
        step = np.linalg.solve(hessian, squares.sum(axis=1) - squares.sum(axis=0)) / 2
        changes = np.where(links != 0, step - step[:, None], 0)
        if (largest := np.abs(changes).max()) < 1e-3:
            break
        links = links * np.exp(changes / max(2 * largest, 1))
    return links + diagonal
