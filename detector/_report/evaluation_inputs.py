"""The figures of bursts on continuous wires, and of sources in a field."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from detector._evaluation.summary import units_of
from detector._report.evaluation_figures import (
    BARE,
    BARE_STYLE,
    Curves,
    draw_beside,
    legend_below,
    over_amplitude,
)
from detector._report.figures import FAINT, INK, literal, new_axes
from detector._scenario.units import Units, coordinates

_MOST_NAMED = 16  # lines on a map
_MISSED = "#d1d5db"


def events_figure(curves: Curves) -> Figure:
    figure, ax = new_axes(3)
    for number, (label, curve) in enumerate(curves):
        _series(ax, curve, "event_recall", "o-", f"C{number}", label if len(curves) > 1 else "")
        _series(ax, curve, "event_precision", "s--", f"C{number}")
    _key(ax, curves, {"o-": "recall", "s--": "precision"})
    over_amplitude(ax, curves, "Bursts on a continuous wire")
    legend_below(ax)
    return figure


def error_figure(curves: Curves) -> Figure:
    figure, ax = new_axes(3)
    for number, (label, curve) in enumerate(curves):
        _series(ax, curve, "position_error", "o-", f"C{number}", label if len(curves) > 1 else "")
        _series(ax, curve, "position_error_90", "s--", f"C{number}")
        _series(ax, curve, "loudest_line_error", "x:", f"C{number}" if len(curves) > 1 else FAINT)
    bare = [c.sortby("amplitude").get("baseline_position_error") for _, c in curves]
    series = [None if one is None else (one["amplitude"].values, one.values) for one in bare]
    draw_beside(ax, series, [f"C{k}" for k in range(len(curves))], BARE_STYLE, f"median of {BARE}")
    _key(ax, curves, {"o-": "median", "s--": "90th percentile"})
    ax.plot([], [], "x:", color=FAINT, markersize=4, label="median of the loudest line")
    over_amplitude(ax, curves, units_of(curves[0][1]).length_label("Error of position"))
    error_scale(ax)
    legend_below(ax)
    return figure


def error_scale(ax: Axes) -> None:
    """A logarithmic y axis that holds all that is drawn."""
    drawn = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
    drawn = drawn[np.isfinite(drawn) & (drawn > 0)]
    ax.set_ylim(*((drawn.min() / 2, drawn.max() * 2) if len(drawn) else (0.01, 1)))
    ax.set_yscale("log")


def map_figure(at: xr.Dataset) -> Figure:
    """The median error over the area, for one amplitude. A room is drawn a layer at a time."""
    axes, units = at.sizes["axis"], units_of(at)
    errors = at["error_map"].values.reshape((round(at.sizes["cell"] ** (1 / axes)),) * axes)
    area, places = at["area"].values, at["line_position"].values
    edges = np.linspace(area[0], area[1], len(errors) + 1).T
    names = [literal(name) for name in at["line"].values.tolist()]
    if axes == 1:
        return _profile(edges[0], errors, places[:, 0], names, units)
    layers = errors.reshape(*errors.shape[:2], -1)
    side = math.isqrt(layers.shape[2])
    figure = Figure(figsize=(6.4, 4.6 + side / 2), layout="compressed")
    panels = figure.subplots(side, side, sharex=True, sharey=True, squeeze=False).ravel()
    finite = errors[np.isfinite(errors)]
    norm = LogNorm(*((finite.min() / 1.5, finite.max() * 1.5) if len(finite) else (0.01, 1)))
    heights = np.zeros(len(places)) if axes == 2 else np.searchsorted(edges[2][1:-1], places[:, 2])
    for layer, ax in enumerate(panels):
        cells = layers[..., layer].T
        missed = np.ma.masked_array(np.zeros(cells.shape), ~np.isinf(cells))
        ax.pcolormesh(*edges[:2], missed, cmap="Greys", vmin=-1, vmax=2.5)
        image = ax.pcolormesh(*edges[:2], np.ma.masked_invalid(cells), norm=norm, cmap="YlOrRd")
        for line in np.flatnonzero(heights == layer):
            _mark(ax, places[line, 0], places[line, 1], names[line] * (len(names) <= _MOST_NAMED))
        if axes == 3:
            ends = coordinates(edges[2][layer : layer + 2], np.ptp(edges[2]) / side)[1:-1]
            ax.set_title(f"{units.length_label('z')} from {ends.replace(',', ' to')}", fontsize=10)
        spans = np.ptp(np.vstack([area, places]), axis=0)[:2]
        ax.use_sticky_edges = False
        ax.margins(0.09)
        ax.set_aspect("equal" if spans.max() < 5 * spans.min() else "auto")
        _in_full(ax.xaxis, units.length_label("x"))
        _in_full(ax.yaxis, units.length_label("y"))
        ax.label_outer()
    figure.colorbar(image, ax=list(panels), label=units.length_label("Median error"), shrink=0.8)
    return figure


def _profile(
    edges: np.ndarray, errors: np.ndarray, places: np.ndarray, names: list[str], units: Units
) -> Figure:
    figure, ax = new_axes(2.8)
    ax.plot((edges[:-1] + edges[1:]) / 2, errors, "o-", color=INK, markersize=4)
    error_scale(ax)
    for cell in np.flatnonzero(np.isinf(errors)):
        ax.axvspan(edges[cell], edges[cell + 1], color=_MISSED, linewidth=0)
    for place, name in zip(places, names, strict=True):
        _mark(ax, place, ax.get_ylim()[0], name * (len(names) <= _MOST_NAMED))
    _in_full(ax.xaxis, units.length_label("x"))
    ax.set_ylabel(units.length_label("Median error"))
    return figure


def _in_full(axis: Axis, label: str) -> None:
    """Coordinates with all their digits, as those of a map projection are long."""
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_scientific(False)
    axis.set(label_text=label, major_formatter=formatter)
    axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def _mark(ax: Axes, x: float, y: float, name: str) -> None:
    ax.plot(x, y, "^", color=INK, markeredgecolor="white", markersize=9, clip_on=False, zorder=3)
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    ax.annotate(name, (x, y), (0, 8), textcoords="offset points", ha="center", size=9, bbox=box)


def _series(
    ax: Axes, curve: xr.Dataset, name: str, style: str, colour: str, label: str = ""
) -> None:
    curve = curve.sortby("amplitude")
    amplitudes, values = curve["amplitude"].values, curve[name].values
    ax.plot(amplitudes, values, style, color=colour, markersize=4, label=literal(label, 70))
    if f"{name}_ci" in curve:
        # A bar without an end runs off the figure.
        low, high = curve[f"{name}_ci"].values.T.clip(1e-30, 1e30)
        drawn = np.isfinite(values)
        ax.vlines(amplitudes[drawn], low[drawn], high[drawn], color=colour, alpha=0.5, linewidth=1)


def _key(ax: Axes, curves: Curves, styles: dict[str, str]) -> None:
    for style, label in styles.items():
        ax.plot([], [], style, color="k" if len(curves) > 1 else "C0", markersize=4, label=label)
