"""The figures that show an evaluation against one key of its sweep."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detector._evaluation.summary import units_of
from detector._report.evaluation_figures import BARE, BARE_STYLE, draw_beside, legend_below
from detector._report.evaluation_inputs import error_scale
from detector._report.figures import literal, new_axes
from detector._report.keys import shown_values, typeset, words
from detector._report.results import legend_label, measure_label
from detector._scenario.units import Units

_MOST_SERIES = 10  # as many as there are colours
_MOST_TICKS = 8


def result_figure(results: xr.Dataset, key: str, name: str, units: Units) -> Figure | None:
    """A series for each amplitude, if the points share theirs. `key` is the only swept one."""
    results = results.sortby("amplitude").dropna("amplitude", how="all", subset=["accuracy"])
    drawn = np.flatnonzero((abs(results[name]) < np.inf).sum(key).values >= 2)
    if results["accuracy"].isnull().any() or not len(drawn):
        return None
    figure, ax = new_axes(3)
    places, order = _over_key(ax, results[key], units)
    for number in drawn[:_MOST_SERIES]:
        at = results.isel({"amplitude": number, key: order})
        _series(ax, places, at, name, typeset(at["amplitude"].item()))
    ax.set(ylabel=measure_label(name, units), ylim=(0, 1.03))
    if name == "position_error":
        error_scale(ax)
    figure.legend(title="Amplitude", frameon=False, loc="outside right center")
    return figure


def false_alarm_figure(
    results: xr.Dataset, key: str, configured: float | None, units: Units
) -> Figure:
    """`key` is the only swept dimension."""
    figure, ax = new_axes(2.4)
    places, order = _over_key(ax, results[key], units)
    rates = results[["false_alarm_rate", "false_alarm_rate_ci"]].isel({key: order})
    _series(ax, places, rates * units.rate(1.0), "false_alarm_rate", "measured")
    if configured:
        ax.axhline(units.rate(configured), color="grey", linestyle=":", label="configured")
        legend_below(ax)
    ax.set(ylabel=f"False alarms {units.rate_unit}", ylim=(0, None))
    return figure


def sensitivity_figure(results: xr.Dataset, key: str) -> Figure | None:
    """The amplitude for 90%, with a series for each analyzer and value of the other keys."""
    needed = results["amplitude_90"].transpose(..., key)
    others = [str(name) for name in needed.dims[:-1]]
    series = [at for at in np.ndindex(needed.shape[:-1]) if np.isfinite(needed.values[at]).any()]
    if not series:
        return None
    figure, ax = new_axes(3)
    places, order = _over_key(ax, results[key], units_of(results))
    bare = []
    for at in series[:_MOST_SERIES]:
        own = results.isel(dict(zip(others, at, strict=True)) | {key: order})
        label = legend_label({name: own[name].item() for name in others}, results)
        _series(ax, places, own, "amplitude_90", literal(label, 90))
        name = "baseline_amplitude_90"
        bare.append((places, own[name].values) if name in own else None)
    draw_beside(ax, bare, [line.get_color() for line in ax.lines], BARE_STYLE, BARE, _MOST_SERIES)
    ax.set_ylabel("Amplitude for 90% accuracy")
    error_scale(ax)  # a narrower range would make sampling error look like a trend
    if ax.get_legend_handles_labels()[0]:
        legend_below(ax)
    return figure


def _series(ax: Axes, places: Any, results: xr.Dataset, name: str, label: str) -> None:
    values = results[name].values
    (drawn,) = ax.plot(places, values, "o-", markersize=4, label=label)
    # A bar without an end runs off the figure.
    interval = results[f"{name}_ci"].transpose("bound", ...).values.clip(1e-30, 1e30)
    ax.vlines(
        places, *np.where(np.isfinite(values), interval, np.nan), color=drawn.get_color(), alpha=0.5
    )


def _over_key(ax: Axes, labels: xr.DataArray, units: Units) -> tuple[Any, Any]:
    """Set up the x axis. Returns the positions on it, and the order of the values at them."""
    values, unit = shown_values(labels, units)
    numeric = values.dtype.kind in "if"
    order = np.argsort(values) if numeric else np.arange(len(values))
    values = values[order]
    # Zero beside tiny values, or inf, has a place on no scale.
    wide = numeric and values[-1] > 30 * min(values[values > 0], default=np.inf)
    scaled = numeric and np.isfinite(values).all() and not (wide and values[0] <= 0)
    places: Any = values if scaled else np.arange(len(values))
    ax.update_datalim(np.column_stack([places, places]), updatey=False)
    if scaled and wide:
        ax.set_xscale("log")
    if len(values) <= _MOST_TICKS or not scaled:
        texts = [literal(typeset(value), 20) for value in values]
        step = -(-len(values) // (2 * _MOST_TICKS))
        slant = 30 if sum(map(len, texts[::step])) > 50 else 0
        ax.set_xticks(
            places[::step], texts[::step], rotation=slant, ha="right" if slant else "center"
        )
        ax.set_xticks([], minor=True)
    name = words(str(labels.name))
    ax.set_xlabel(literal(name[0].upper() + name[1:] + f" ({unit})" * bool(unit), 60))
    return places, order
