"""The wiring of a chain."""

from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch, FancyBboxPatch

from detector._model.chain import Chain
from detector.plots._axes import given_or_new
from detector.plots._checks import require_chain
from detector.theory._checks import only_chain

_EXCITES, _INHIBITS = "tab:red", "tab:blue"
_RADIUS = 0.11
_X_HEIGHT, _Y_HEIGHT = 0.7, 0.0
_MOST_DRAWN = 5

Point = tuple[float, float]


def circuit(chain: Chain, *, ax: Axes | None = None) -> Axes:
    """Draw the populations and their links: red ones excite, and blue ones inhibit.

    Of a chain longer than five nodes, the first four and the last are drawn. Each population's
    decay, and the part of the coupling that acts within a node, are left out.

    Example:
        >>> ax = detector.plots.circuit(detector.Chain(nodes=4))
    """
    require_chain(chain)
    only_chain(chain, "This diagram", "`plots.network`")
    ax = given_or_new(ax)
    nodes = [*range(1, min(chain.nodes, _MOST_DRAWN)), chain.nodes]
    for place, node in enumerate(nodes):
        _draw_node(ax, place)
        if place and node - 1 != nodes[place - 1]:
            ax.text(place - 0.5, _X_HEIGHT / 2, "…", ha="center", va="center", size="x-large")
        elif place and chain.D > 0:
            _draw_coupling(ax, place)
    unequal = len(set(chain.gamma)) > 1
    names = [f"{n}\nγ = {chain.gamma[n - 1]:.3g}" if unequal else str(n) for n in nodes]
    ax.set_xticks(range(len(nodes)), names)
    ax.set_yticks([_X_HEIGHT, _Y_HEIGHT], ["excitatory", "inhibitory"])
    ax.set(xlabel="node", ylabel="population", aspect="equal")
    ax.set(xlim=(-0.35, len(nodes) - 0.65), ylim=(-0.25, _X_HEIGHT + 0.25))
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _draw_node(ax: Axes, place: int) -> None:
    corner, height = (place - 0.18, -0.12), _X_HEIGHT + 0.24
    ax.add_patch(FancyBboxPatch(corner, 0.36, height, "round,pad=0.06", color="0.94", zorder=0))
    x, y = (place, _X_HEIGHT), (place, _Y_HEIGHT)
    for centre, name, colour in ((x, "X", _EXCITES), (y, "Y", _INHIBITS)):
        ax.add_patch(Circle(centre, _RADIUS, color=colour, zorder=3))
        ax.text(*centre, name, color="white", weight="bold", ha="center", va="center", zorder=4)
    _draw_link(ax, x, y, bend=0.3)
    _draw_link(ax, y, x, bend=0.3)
    ax.text(place, _X_HEIGHT / 2, "r", color="black", style="italic", ha="center", va="center")


def _draw_coupling(ax: Axes, place: int) -> None:
    for source in (_X_HEIGHT, _Y_HEIGHT):
        for target in (_X_HEIGHT, _Y_HEIGHT):
            _draw_link(ax, (place - 1, source), (place, target))
    ax.text(place - 0.5, _X_HEIGHT + 0.04, "D", style="italic", ha="center", va="bottom")


def _draw_link(ax: Axes, source: Point, target: Point, bend: float = 0) -> None:
    excites = source[1] == _X_HEIGHT
    # These only cut the arrow short at each end, and so are never added to the axes.
    ends = [Circle(centre, 1.2 * _RADIUS, transform=ax.transData) for centre in (source, target)]
    link = FancyArrowPatch(
        source,
        target,
        patchA=ends[0],
        patchB=ends[1],
        arrowstyle="-|>" if excites else "|-|,widthA=0,widthB=0.3",
        connectionstyle=f"arc3,rad={bend}",
        mutation_scale=11,
        color=_EXCITES if excites else _INHIBITS,
    )
    ax.add_patch(link)
