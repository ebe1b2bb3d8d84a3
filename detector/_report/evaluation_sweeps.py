"""The figures that show an evaluation against one key of its sweep."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import gammaincinv

from detector._report.evaluation_figures import legend_below
from detector._report.evaluation_inputs import error_scale
from detector._report.figures import literal, new_axes
from detector._report.results import short

_MOST_SERIES = 10  # as many as there are colours
_MOST_TICKS = 8


def result_figure(results: xr.Dataset, key: str, name: str, label: str) -> Figure | None:
    """A series for each amplitude that several points share. `key` is the only swept dimension."""
    results = results[[name, f"{name}_ci"]].sortby("amplitude")
    shared = (abs(results[name]) < np.inf).sum(key).values >= min(results.sizes[key], 2)
    if not shared.any():
        return None
    figure, ax = new_axes(3)
    places, order = _over_key(ax, results[key].values, key)
    for number in np.flatnonzero(shared)[:_MOST_SERIES]:
        at = results.isel({"amplitude": number, key: order})
        text, values = f"{float(at['amplitude']):g}", at[name].values
        (drawn,) = ax.plot(places, values, "o-", markersize=4, label=text)
        interval = at[f"{name}_ci"].transpose("bound", key).values.clip(1e-30, 1e30)
        ax.vlines(places, *np.where(np.isfinite(values), interval, np.nan), color=drawn.get_color())
    ax.set(ylabel=label, ylim=(0, 1.03))
    if name == "position_error":
        error_scale(ax)
    figure.legend(title="Amplitude", frameon=False, loc="outside right center")
    return figure


def false_alarm_figure(results: xr.Dataset, key: str, configured: float | None) -> Figure:
    """`key` is the only swept dimension."""
    figure, ax = new_axes(2.4)
    places, order = _over_key(ax, results[key].values, key)
    results = results.isel({key: order})
    ax.plot(places, results["false_alarm_rate"].values, "o-", markersize=4, label="measured")
    ax.vlines(places, *_false_alarm_bounds(results))
    if configured:
        ax.axhline(configured, color="grey", linestyle=":", label="configured")
        legend_below(ax)
    ax.set(ylabel="False alarms per time unit", ylim=(0, None))
    return figure


def _false_alarm_bounds(results: xr.Dataset) -> tuple[Any, ...]:
    """The range of several builds, or else the exact interval of a Poisson count."""
    if "false_alarm_rate_ci" in results:
        return tuple(results["false_alarm_rate_ci"].values.T)
    alarms, time = results["false_alarms"].values, results["quiet_time"].values
    low = np.where(alarms, gammaincinv(np.maximum(alarms, 1), 0.025), 0)
    return low / time, gammaincinv(alarms + 1, 0.975) / time


def sensitivity_figure(needed: xr.DataArray, key: str) -> Figure | None:
    """The amplitude for 90%, with a series for each analyzer and value of the other keys."""
    others = [str(name) for name in needed.dims if name != key]
    needed = needed.transpose(..., key)
    series = [at for at in np.ndindex(needed.shape[:-1]) if np.isfinite(needed.values[at]).any()]
    if not series:
        return None
    figure, ax = new_axes(2.8)
    places, order = _over_key(ax, needed[key].values, key)
    for at in series[:_MOST_SERIES]:
        label = ", ".join(
            ("" if name == "analyzer" else f"{name} = ") + short(needed[name].values[number])
            for name, number in zip(others, at, strict=True)
        )
        ax.plot(places, needed.values[at][order], "o-", markersize=4, label=literal(label, 70))
    ax.set(ylabel="Amplitude for 90%", yscale="log")
    # A narrower range would make sampling error look like a trend.
    ax.set_ylim(float(needed.min()) / 2, float(needed.max()) * 2)
    if others:
        legend_below(ax)
    return figure


def _over_key(ax: Axes, values: Any, key: str) -> tuple[Any, Any]:
    """Set up the x axis. Returns the positions on it, and the order of the values at them."""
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
        labels = [f"{value:g}" if numeric else literal(str(value), 20) for value in values]
        step = -(-len(values) // (2 * _MOST_TICKS))
        slant = 30 if sum(map(len, labels[::step])) > 50 else 0
        ax.set_xticks(
            places[::step], labels[::step], rotation=slant, ha="right" if slant else "center"
        )
        ax.set_xticks([], minor=True)
    ax.set_xlabel(literal(key, 60))
    return places, order
