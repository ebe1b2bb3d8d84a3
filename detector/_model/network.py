"""A network of nodes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from detector._base.errors import InputError
from detector._base.limits import MAX_NODES, whole_number
from detector._model.chain import Chain
from detector._model.links import Link, read_links


@dataclass(frozen=True, init=False)
class Network:
    """A directed, weighted graph of the nodes that a `Chain` has. It goes wherever one does.

    Node i has the coupling cᵢ = D Σⱼ wⱼᵢ [(xⱼ − yⱼ) − (xᵢ − yᵢ)], over its links from nodes j.

    Args:
        links: Each is [from, to] or [from, to, weight], with nodes that count from 1. Or an
            adjacency matrix, whose rows are sources; or a networkx graph, whose nodes are numbered
            from 1 in their order, or in that of their labels if those are integers.
        r, D, volume, gamma: As for a `Chain`.
        nodes: How many there are; by default as many as `gamma` or `links` has.
        output: The node that is read, from 1; by default the last.
    """

    links: tuple[Link, ...]
    r: float
    D: float
    nodes: int
    volume: float
    gamma: tuple[float, ...]
    output: int

    def __init__(
        self,
        links: Any,
        r: float = 50,
        D: float = 10,
        nodes: int | None = None,
        volume: float = 1e12,
        gamma: Iterable[float] | None = None,
        output: int | None = None,
    ) -> None:
        links, linked = read_links(links)
        row = Chain(r, D, linked if nodes is None and gamma is None else nodes, volume, gamma)
        if row.nodes < linked:
            given = "gamma has only" if nodes is None else "nodes is"
            raise InputError(f"links has {linked} nodes, but {given} {row.nodes}. Make them agree.")
        output = row.nodes if output is None else whole_number("output", output, 1, MAX_NODES)
        if output > row.nodes:
            raise InputError(f"output is {output}, but the network has {row.nodes} nodes.")
        for name, value in (vars(row) | {"links": links, "output": output}).items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        links = [list(link[:2] if link[2] == 1 else link) for link in self.links]
        gamma = f", gamma={list(self.gamma)}" if set(self.gamma) != {1.0} else ""
        return (
            f"Network({links}, r={self.r:g}, D={self.D:g}, nodes={self.nodes}, "
            f"volume={self.volume:g}{gamma}, output={self.output})"
        )


Circuit = Chain | Network  # what a line is made of
