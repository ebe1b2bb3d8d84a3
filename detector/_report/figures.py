"""What the reports' figures have in common."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, ACCENT, FAINT = "#1f4e79", "#c2410c", "#6b7280"
_LONGEST_NAME = 14


def new_axes(height: float = 2.6) -> tuple[Figure, Axes]:
    """A figure that is narrow enough for its text to stay legible on a phone."""
    figure = Figure(figsize=(6.4, height), layout="constrained")
    ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return figure, ax


def literal(name: str, longest: int = _LONGEST_NAME) -> str:
    """A user's name, short enough for a label, and never read as mathematics or as hidden."""
    short = name if len(name) <= longest else name[: longest - 1] + "…"
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


def name_ticks(names: list[str], most: int = 16) -> tuple[list[int], list[str]]:
    """The positions and labels of at most `most` of the names."""
    places = list(range(0, len(names), -(-len(names) // most)))
    return places, [literal(names[place]) for place in places]
