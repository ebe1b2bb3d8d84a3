"""Checks on what a plot is asked to draw."""

from collections.abc import Iterable, Sequence

from detector._base.errors import InputError
from detector._base.limits import MAX_NODES, whole_number
from detector._model.network import Circuit


def require_chain(chain: object) -> None:
    if not isinstance(chain, Circuit):
        raise InputError(f"chain must be a detector.Chain or Network, not {type(chain).__name__}.")


def chosen_nodes(nodes: int | Iterable[int], available: Sequence[int]) -> list[int]:
    """`nodes` as a list without repeats, all of which are `available`."""
    listed = nodes if isinstance(nodes, Iterable) else [nodes]
    chosen = list(dict.fromkeys(whole_number("Each of nodes", n, 1, MAX_NODES) for n in listed))
    if not chosen or not set(chosen) <= set(available):
        raise InputError(
            f"nodes must name some of the nodes at hand, which run from {min(available)} to "
            f"{max(available)}, not {chosen}."
        )
    return chosen
