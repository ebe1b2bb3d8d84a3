"""Reading the links of a network from a list, an adjacency matrix or a networkx graph."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from detector._base.errors import InputError
from detector._base.limits import MAX_NODES, whole_number

Link = tuple[int, int, float]  # from, to and weight; nodes count from 1

_HEAVIEST = 1e6
_FORM = "[from, to] or [from, to, weight]"


def read_links(given: Any) -> tuple[tuple[Link, ...], int]:
    """The links in order, without those that have no effect, and the number of nodes they imply."""
    if hasattr(given, "is_directed") and hasattr(given, "edges"):
        return _of_graph(given)
    if hasattr(given, "toarray"):
        return _of_matrix(given.toarray().tolist())
    if getattr(given, "ndim", 0) == 2 and given.shape[1] > 3:
        return _of_matrix(np.asarray(given).tolist())
    given = np.asarray(given).tolist() if hasattr(given, "__array__") else given
    if not _is_list(given):
        raise InputError(f"links must be a list of {_FORM}, as [[1, 2], [2, 3]], not {given!r}.")
    rows = [list(row) if _is_list(row) else row for row in given]
    # No list of links has a node 0, or rows of four, so such a square is a matrix.
    is_square = bool(rows) and all(isinstance(row, list) and len(row) == len(rows) for row in rows)
    if is_square and (len(rows) > 3 or not any(row[k] for k, row in enumerate(rows))):
        return _of_matrix(rows)
    return listed_links(rows)


def listed_links(rows: Iterable[Any]) -> tuple[tuple[Link, ...], int]:
    """`read_links`, of a list only."""
    weights: dict[tuple[int, int], float] = {}
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) not in (2, 3):
            raise InputError(f"Each of links must be {_FORM}, as [[1, 2], [2, 3]], not {row!r}.")
        if any(isinstance(node, numbers.Real) and node == 0 for node in row[:2]):
            raise InputError(f"Nodes count from 1, and links has {list(row)}. Add 1 to every node.")
        source, target = (whole_number("A node in links", node, 1, MAX_NODES) for node in row[:2])
        if source == target:
            raise InputError(f"A link from node {source} to itself has no effect. Remove it.")
        if (source, target) in weights:
            raise InputError(f"links has the link from {source} to {target} twice. Remove one.")
        weights[source, target] = _weight(row[2]) if len(row) == 3 else 1.0
    return _in_order(weights), max(map(max, weights), default=1)


def _of_matrix(rows: list[list[Any]]) -> tuple[tuple[Link, ...], int]:
    """Rows are sources and columns are targets, as in networkx."""
    if any(len(row) != len(rows) for row in rows):
        raise InputError(f"An adjacency matrix is square, not {len(rows)} by {len(rows[0])}.")
    count = whole_number("The size of an adjacency matrix", len(rows), 1, MAX_NODES)
    weights = {
        (source, target): _weight(weight)
        for source, row in enumerate(rows, 1)
        for target, weight in enumerate(row, 1)
        if weight != 0
    }
    return _in_order(weights), count


def _of_graph(graph: Any) -> tuple[tuple[Link, ...], int]:
    """Nodes are numbered by their labels if those are integers, and else as the graph has them."""
    labels = list(graph.nodes)
    count = whole_number("The number of a graph's nodes", len(labels), 1, MAX_NODES)
    if all(isinstance(label, numbers.Integral) for label in labels):
        labels.sort()
    number = {label: place for place, label in enumerate(labels, 1)}
    weights: dict[tuple[int, int], float] = {}
    for source, target, weight in graph.to_directed().edges(data="weight", default=1):
        pair = number[source], number[target]
        weights[pair] = weights.get(pair, 0) + _weight(weight)
    return _in_order(weights), count


def _in_order(weights: Mapping[tuple[int, int], float]) -> tuple[Link, ...]:
    return tuple(sorted((a, b, weight) for (a, b), weight in weights.items() if weight and a != b))


def _weight(value: Any) -> float:
    if not (isinstance(value, numbers.Real) and abs(value) <= _HEAVIEST):  # type: ignore[operator]
        raise InputError(f"A link's weight must be a number within ±{_HEAVIEST:g}, not {value!r}.")
    return float(value)


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
