"""The level of every node of a run, against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from scipy import ndimage

from detector._base.arrays import Array
from detector._base.errors import InputError, suggest
from detector._files.run import RunData
from detector._report.figures import literal
from detector._scenario.bank import bank_of
from detector._scenario.units import Units
from detector.plots._axes import given_or_new

_AVERAGING = 0.7  # time units, about a cycle
_COLUMNS = 2000
_DECADES = 12  # that are shown at most: a ring-down without noise falls without end
_MOST_LABELS = 24


def nodes(run: RunData, *, line: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the rms of every node over time, with a band for each line and its node 1 on top.

    Noise grows down each band, and a burst slants through it. The run must have kept all nodes.

    Args:
        line: The name of the only line to draw.

    Example:
        >>> detector.plots.nodes(detector.run("demo"), line="C").get_ylabel()
        'Node of line C'
    """
    if not isinstance(run, RunData):
        raise InputError(
            f"run must be what detector.run or load_run gives, not {type(run).__name__}."
        )
    if "dx" not in run.traces:
        raise InputError(
            'This run kept only the ends of its lines. Run it again with readout.record = "all".'
        )
    bank, units = bank_of(run.scenario), Units.of(run.scenario)
    if line is not None and line not in bank.names:
        raise InputError(f"There is no line {line!r}. {suggest(str(line), bank.names)}")
    chosen = [number for number, name in enumerate(bank.names) if line in (None, name)]
    lengths = np.array([bank.chains[number].nodes for number in chosen])
    levels = np.vstack(
        [_levels(run, k, bank.sample_interval)[:n] for k, n in zip(chosen, lengths, strict=True)]
    )
    highest = levels.max() or 1
    lowest = np.clip(np.quantile(levels, 0.01), highest / 10**_DECADES, highest / 10)
    duration = units.time(run.traces.sizes["time"] * bank.sample_interval)
    image = (ax := given_or_new(ax)).imshow(
        np.maximum(levels, lowest),
        aspect="auto",
        interpolation="nearest",
        extent=(0, duration, len(levels) + 0.5, 0.5),
        cmap="magma",
        norm=LogNorm(lowest, highest),
    )
    names, edges = [literal(bank.names[number]) for number in chosen], np.cumsum(lengths) + 0.5
    if len(chosen) == 1:
        ax.set_yticks(range(1, lengths[0] + 1, -(-lengths[0] // _MOST_LABELS)))
        ax.set_ylabel(f"Node of line {names[0]}")
    else:
        every = -(-len(chosen) // _MOST_LABELS)
        ax.hlines(edges[:-1], 0, duration, "white", linewidth=min(8 / len(chosen), 1))
        ax.set_yticks((edges - lengths / 2)[::every], names[::every])
        ax.set_ylabel("Line, from node 1 down")
    ax.set_xlabel(units.time_axis)
    ax.figure.colorbar(image, ax=ax, label="rms of x − 1/2 and y − 1/2", pad=0.02)
    return ax


def _levels(run: RunData, line: int, interval: float) -> Array:
    """[node, column], with the highest in each column, so that no short burst is lost."""
    power = sum(run.traces[name].values[line].astype(float) ** 2 for name in ("dx", "dy")) / 2
    width = int(np.clip(round(_AVERAGING / interval), 1, 256))
    # A running sum would leave the rounding error of a loud burst in the quiet after it.
    power = ndimage.convolve1d(power, np.full(width, 1 / width), mode="nearest")
    samples = power.shape[1]
    starts = np.linspace(0, samples, min(samples, _COLUMNS), endpoint=False).astype(int)
    return np.sqrt(np.maximum.reduceat(power, starts, axis=1))
