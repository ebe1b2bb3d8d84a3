"""A network's Φ and L, laid out for the sparse linear kernel."""

import dataclasses
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from detector._base.arrays import Array
from detector._base.threads import one_thread
from detector._model.network import Network
from detector._simulation import propagator
from detector._simulation.lanes import WIDTH
from detector._simulation.settling import settling_time
from detector.theory._graph import graph_of


class Renumbered(NamedTuple):
    net: Network
    places: Array  # of each of the original's nodes


@lru_cache(maxsize=1024)
def renumbered(net: Network) -> Renumbered:
    """With linked nodes near each other (Cuthill and McKee, 1969), so that Φ and L are banded."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(sparse.csr_array(graph_of(net).laplacian != 0))
    order = np.append(0, order[order != 0])  # volumes count in that of node 1
    places = np.argsort(order)
    links = tuple((places[a - 1] + 1, places[b - 1] + 1, weight) for a, b, weight in net.links)
    return Renumbered(
        dataclasses.replace(net, links=links, gamma=np.array(net.gamma)[order]), places
    )


@lru_cache(maxsize=1024)
def panels_of(net: Network, interval: float, precision: str) -> tuple[Array, Array, Array]:
    """The kernel's matrix. Entries whose effect is lost in rounding are left out."""
    transition, noise = propagator.step(net, interval)
    size, rounding = len(noise), np.finfo(precision).eps / 2
    # One node's direct effect on another is lost beside the largest that it has in any time.
    largest, later = np.abs(transition), transition
    with one_thread(), np.errstate(all="ignore"):
        for _ in range(math.ceil(math.log2(max(settling_time(net) / interval, 1)))):
            later = later @ later
            largest = np.fmax(largest, np.abs(later))
    rows = -(-size // WIDTH) * WIDTH
    matrix = np.zeros((rows, 2, rows))
    matrix[:size, 0, :size] = transition * (np.abs(transition) > rounding * largest)
    kept = np.abs(noise) > rounding * np.abs(noise).max(axis=1, keepdims=True)
    matrix[:size, 1, :size] = noise * kept / math.sqrt(net.volume)
    columns, entries = [], []
    for panel in matrix.reshape(-1, WIDTH, 2 * rows).astype(precision):
        used = np.flatnonzero(panel.any(axis=0))
        columns.append(np.pad(used, (0, -len(used) % 4)).reshape(-1, 4))
        entries.append(np.pad(panel.T[used], ((0, -len(used) % 4), (0, 0))))
    bounds = np.cumsum([0, *map(len, columns)])
    return bounds, np.vstack(columns).astype(np.uint32), np.ascontiguousarray(np.vstack(entries))
