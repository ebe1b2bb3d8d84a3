"""A network's graph, with the level of each node."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from detector import theory
from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._model.links import Link
from detector._model.network import Circuit
from detector.plots._axes import given_or_new
from detector.plots._checks import require_chain
from detector.theory._graph import graph_of
from detector.theory._measured import excitatory, measured_sigma

_MOST_LABELLED = 60  # nodes, or links
_WIDEST = 22.0  # points, of a node
_BEND = 0.12


def network(chain: Circuit, traces: xr.Dataset | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the nodes and links of a network or a chain, with signals flowing to the right.

    A node's colour is its σ over that of a lone node, and the output has a thick rim. A link shows
    its weight unless that is 1, and is dashed if it is negative.

    Args:
        traces: A noisy run of every node, whose measured levels are shown in place of theory's.

    Example:
        >>> ax = detector.plots.network(detector.Network([[1, 3, 0.5], [2, 3, 0.5], [3, 4]]))
    """
    require_chain(chain)
    if traces is not None and excitatory(traces).sizes["node"] != chain.nodes:
        raise InputError('traces must hold every node. Simulate this network with record="all".')
    sigma = theory.sigma(chain) if traces is None else measured_sigma(chain, traces.sortby("node"))
    levels, places = 10 * np.log10(2 * sigma**2), layout(chain)
    ax = given_or_new(ax)
    width = min(_WIDEST, 220 / (np.ptp(places, axis=0).max() + 1))
    for link in chain.links:
        _draw_link(ax, places, link, width, len(chain.links) <= _MOST_LABELLED)
    low, high = min(levels.min(), 0), max(levels.max(), 1)
    is_output = np.arange(1, chain.nodes + 1) == chain.output
    nodes = ax.scatter(places[:, 0], places[:, 1], width**2, levels, vmin=low, vmax=high, zorder=2)
    nodes.set(edgecolor=np.where(is_output, "tab:red", "0.2"), linewidth=0.5 + 2 * is_output)
    for node, (x, y) in enumerate(places if chain.nodes <= _MOST_LABELLED else []):
        ink = "black" if levels[node] > (low + high) / 2 else "white"
        ax.text(x, y, str(node + 1), color=ink, size=min(9, 0.6 * width), ha="center", va="center")
    end, below = places[chain.output - 1], (0, -width / 2 - 14)
    ax.annotate("output", end, below, textcoords="offset points", ha="center", color="tab:red")
    ax.figure.colorbar(nodes, ax=ax, shrink=0.7, label="σ over that of a lone node (dB)")
    (left, bottom), (right, top) = places.min(axis=0) - 0.6, places.max(axis=0) + 0.6
    ax.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[])
    ax.set(xlabel="upstream to downstream", ylabel="branches")
    ax.spines[:].set_visible(False)
    return ax


def layout(chain: Circuit) -> Array:
    """Positions [node, 2], about 1 apart. A loop is a circle, to the right of all that it hears."""
    from scipy.sparse.csgraph import depth_first_order

    graph, places = graph_of(chain), np.zeros((chain.nodes, 2))
    depths = np.full(chain.nodes, -1)
    for part in graph.components:
        depths[part] = depths[graph.sources[np.isin(graph.targets, part)]].max(initial=-1) + 1
    left = 0.0
    for depth in range(depths.max() + 1):
        column = [part for part in graph.components if depths[part[0]] == depth]
        # In the order of their sources, so that few links cross.
        column.sort(key=lambda part: (_height_heard(chain, places, part), -part[0]))
        radii = np.array([0.5 / np.sin(np.pi / len(part)) * (len(part) > 1) for part in column])
        heights = np.cumsum(2 * radii + 1) - radii
        heights -= (heights[0] - radii[0] + heights[-1] + radii[-1]) / 2
        for part, radius, height in zip(column, radii, heights, strict=True):
            inner = graph.laplacian[np.ix_(part, part)].T != 0
            around = part[depth_first_order(np.ascontiguousarray(inner), 0)[0]]
            angles = np.pi - 2 * np.pi * np.arange(len(part)) / len(part)
            places[around] = radius * np.column_stack([np.cos(angles), np.sin(angles)])
            places[around] += left + radii.max(), height
        left += 2 * radii.max() + 1
    return places


def _height_heard(chain: Circuit, places: Array, part: Array) -> float:
    graph = graph_of(chain)
    heights = places[graph.sources[np.isin(graph.targets, part)], 1]
    return float(heights.mean()) if len(heights) else 0.0


def _draw_link(ax: Axes, places: Array, link: Link, width: float, is_labelled: bool) -> None:
    """Links bend, so that one that returns, or passes a node, lies on no other."""
    start, stop, weight = places[link[0] - 1], places[link[1] - 1], link[2]
    arrow = FancyArrowPatch(
        start,
        stop,
        arrowstyle="-|>",
        connectionstyle=f"arc3,rad={-_BEND}",
        mutation_scale=0.6 * width,
        shrinkA=width / 2,
        shrinkB=width / 2 + 1,
        color="0.35",
        linestyle="--" if weight < 0 else "-",
    )
    ax.add_patch(arrow)
    if is_labelled and weight != 1:
        box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none"}
        ax.annotate(f"{weight:.3g}", (0.5, 0.5), xycoords=arrow, size=8, ha="center", bbox=box)
