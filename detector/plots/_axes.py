"""The axes that a plot draws on, and the parts that plots have in common."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from detector._base.errors import InputError


def given_or_new(ax: Axes | None) -> Axes:
    """Call this after every other check, so that a refusal leaves no empty figure open."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. "
            "Make one with figure, ax = pyplot.subplots()."
        )
    return ax


def count_along_x(ax: Axes, label: str) -> None:
    ax.set_xlabel(label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def show_legend(ax: Axes, place: str) -> None:
    if ax.get_legend_handles_labels()[0]:  # a label that starts with _ is hidden
        ax.legend(loc=place, fontsize="small")  # type: ignore[call-overload]
