"""A chain of nodes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from detector._base.errors import InputError
from detector._base.limits import MAX_NODES, positive_number, whole_number
from detector._model.links import Link

DEFAULT_NODES = 8


@dataclass(frozen=True, init=False)
class Chain:
    """A directed chain of nodes, each with an excitatory (x) and an inhibitory (y) population.

    Args:
        r: Strength of the loop between x and y within a node.
        D: Coupling of each node to the one before. Node 1 has none.
        nodes: Length of the chain; by default that of `gamma`, or 8.
        volume: V₁, the volume of node 1. `inf` is the deterministic limit.
        gamma: Each node's volume over V₁, so the first is 1. By default all are 1.
    """

    r: float
    D: float
    nodes: int
    volume: float
    gamma: tuple[float, ...]

    def __init__(
        self,
        r: float = 50,
        D: float = 10,
        nodes: int | None = None,
        volume: float = 1e12,
        gamma: Iterable[float] | None = None,
    ) -> None:
        if gamma is not None and not isinstance(gamma, Iterable):
            raise InputError(f"gamma must be a list with a number for each node, not {gamma!r}.")
        ratios = None if gamma is None else tuple(positive_number("gamma", g) for g in gamma)
        if nodes is None:
            nodes = DEFAULT_NODES if ratios is None else len(ratios)
        nodes = whole_number("nodes", nodes, 1, MAX_NODES)
        if ratios is None:
            ratios = (1.0,) * nodes
        if len(ratios) != nodes:
            raise InputError(
                f"gamma has {len(ratios)} values, but nodes is {nodes}. Give one for each node."
            )
        if not math.isclose(ratios[0], 1):
            raise InputError(
                f"gamma is each volume over that of node 1, so it starts with 1, not {ratios[0]:g}."
                " Divide the list by its first value, and multiply volume by it."
            )
        fields = {
            "r": positive_number("r", r),
            "D": positive_number("D", D, or_zero=True),
            "nodes": nodes,
            "volume": math.inf if volume == math.inf else positive_number("volume", volume),
            "gamma": ratios,
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def links(self) -> tuple[Link, ...]:
        """From, to and weight, as a `Network` has them."""
        return tuple((node, node + 1, 1.0) for node in range(1, self.nodes))

    @property
    def output(self) -> int:
        """The node that is read, from 1: the last."""
        return self.nodes

    def __repr__(self) -> str:
        gamma = f", gamma={list(self.gamma)}" if set(self.gamma) != {1.0} else ""
        return (
            f"Chain(r={self.r:g}, D={self.D:g}, nodes={self.nodes}, volume={self.volume:g}{gamma})"
        )
