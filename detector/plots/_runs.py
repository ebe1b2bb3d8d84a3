"""The figures of the report of a run or of an analysis."""

from matplotlib.axes import Axes

from detector._base.errors import InputError
from detector._base.limits import one_of
from detector._files.run import RunData
from detector._report.highlight import Showable
from detector._report.map_figure import AXES, draw_map, legend_of
from detector._report.observed import Observed, observed
from detector._report.wire_figures import draw_spectrogram, draw_wire
from detector._scenario.bank import bank_of
from detector.plots._axes import given_or_new


def wire(run: RunData | Showable, *, ax: Axes | None = None) -> Axes:
    """Draw the readout over time, with its alerts and what was injected.

    Example:
        >>> detector.plots.wire(detector.run("demo")).get_xlabel()
        'Time τ'
    """
    seen = _observed(run)
    draw_wire(ax := given_or_new(ax), seen)
    return ax


def spectrogram(run: RunData | Showable, *, ax: Axes | None = None) -> Axes:
    """Draw the readout's power by time and frequency, with each line's tone.

    Example:
        >>> detector.plots.spectrogram(detector.run("demo")).get_ylabel()
        'Angular frequency ω'
    """
    seen = _observed(run)
    draw_spectrogram(ax := given_or_new(ax), seen)
    return ax


def source_map(run: RunData | Showable, *, plane: str = "xy", ax: Axes | None = None) -> Axes:
    """Draw a field's lines, its true sources, and each estimate with its 90% region.

    Args:
        plane: "xy", "xz" or "yz", for three dimensions. One dimension is drawn against time.

    Example:
        >>> detector.plots.source_map(detector.run("pipe")).get_ylabel()
        'Position x'
    """
    seen, plane = _observed(run), one_of("plane", plane, ("xy", "xz", "yz"))
    if seen.bank.field is None:
        raise InputError("These lines stand nowhere, so there is no map. Give each a position.")
    if "z" in plane and seen.bank.places.shape[1] < 3:
        raise InputError(f"These lines have no z, and so no plane {plane!r}. Leave out plane.")
    draw_map(ax := given_or_new(ax), seen, (AXES.index(plane[0]), AXES.index(plane[1])))
    ax.legend(
        handles=legend_of(seen),
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=2,
        frameon=False,
        fontsize="small",
    )
    return ax


def _observed(run: object) -> Observed:
    if isinstance(run, Showable) and run._shown:
        return run._shown.seen
    if not isinstance(run, RunData):
        raise InputError(
            f"run must be what detector.run or analyze gives, not {type(run).__name__}."
        )
    return observed(run, bank_of(run.scenario))
