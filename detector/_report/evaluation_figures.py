"""The figures of an evaluation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from detector._evaluation.reach import TARGET
from detector._report.figures import literal, name_ticks, new_axes
from detector._report.keys import typeset

Curves = list[tuple[str, xr.Dataset]]

BARE, BARE_STYLE = "bare sensors", "^-."
_MOST_ANNOTATED = 12  # rows or columns of a map
_MOST_SERIES = 10  # as many as there are colours
_MOST_REFERENCES = 4  # more would hide the curves; the tables have them all


def accuracy_figure(curves: Curves) -> Figure:
    figure, ax = new_axes(3)
    draw_accuracy(ax, curves)
    legend_below(ax)
    return figure


def draw_accuracy(ax: Axes, curves: Curves) -> None:
    colours = []
    for label, curve in curves:
        curve = curve.sortby("amplitude")
        amplitude, interval = curve["amplitude"], curve["accuracy_ci"].values.T
        (drawn,) = ax.plot(
            amplitude, curve["accuracy"], "o-", markersize=4, label=literal(label, 90)
        )
        colours.append(colour := drawn.get_color())
        # Bars as well as a band, which a single amplitude would not have.
        ax.vlines(amplitude, *interval, color=colour, alpha=0.5, linewidth=1)
        ax.fill_between(amplitude, *interval, color=colour, alpha=0.15, linewidth=0)
    for name, style, label in (
        ("reference_accuracy", "x--", "reference (told the amplitude)"),
        ("baseline_accuracy", BARE_STYLE, BARE),
    ):
        beside = [c.sortby("amplitude").get(name) for _, c in curves]
        series = [None if one is None else (one["amplitude"].values, one.values) for one in beside]
        draw_beside(ax, series, colours, style, label)
    ax.axhline(1 / curves[0][1].sizes["line"], color="grey", linestyle=":", label="chance")
    over_amplitude(ax, curves, "Line accuracy")


def draw_beside(
    ax: Axes,
    series: Sequence[Any],
    colours: Sequence[Any],
    style: str,
    label: str,
    most: int = _MOST_REFERENCES,
) -> None:
    """For each colour's curve, the x and y to compare it with, or None. Equal ones are one."""
    distinct: dict[bytes, list[Any]] = {}
    for points, colour in zip(series, colours, strict=True):
        if points is not None and np.isfinite(points[1]).any():
            distinct.setdefault(np.array(points, float).tobytes(), []).append((points, colour))
    if 0 < len(distinct) <= most:
        look: Any = {"linewidth": 1, "markersize": 4, "fillstyle": "none"}
        for (points, colour), *_ in distinct.values():
            ax.plot(*points, style, color=colour if len(distinct) > 1 else "black", **look)
        ax.plot([], [], style, color="black", label=label, **look)


def node_figure(curve: xr.Dataset) -> Figure:
    figure, ax = new_axes(3)
    draw_by_node(ax, curve)
    figure.legend(title="Amplitude", frameon=False, loc="outside right center")
    return figure


def draw_by_node(ax: Axes, curve: xr.Dataset) -> None:
    """Line accuracy against the node that was hit, with a series for each amplitude."""
    curve = curve.sortby(["amplitude", "node"])
    for number in range(min(curve.sizes["amplitude"], _MOST_SERIES)):
        at = curve.isel(amplitude=number)
        label = typeset(at["amplitude"].item())
        (drawn,) = ax.plot(at["node"], at["accuracy_by_node"], "o-", markersize=4, label=label)
        ax.vlines(
            at["node"], *at["accuracy_by_node_ci"].values.T, color=drawn.get_color(), alpha=0.5
        )
    ax.axhline(1 / curve.sizes["line"], color="grey", linestyle=":", label="chance")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Node hit", ylabel="Line accuracy", ylim=(0, 1.03))


def detection_figure(curves: Curves) -> Figure:
    figure, ax = new_axes(3)
    for label, curve in curves:
        curve = curve.sortby("amplitude")
        ax.plot(
            curve["amplitude"],
            curve["detection_rate"],
            "o-",
            markersize=4,
            label=literal(label, 70),
        )
    over_amplitude(ax, curves, "Detection rate")
    legend_below(ax)
    return figure


def roc_figure(curve: xr.Dataset) -> Figure:
    figure, ax = new_axes(3)
    false, rarest = curve["roc_false_alarm"].values, 1 / max(int(curve["trials"].max()), 10)
    for amplitude in np.sort(curve["amplitude"].values)[:5]:
        hits = curve["roc_detection"].sel(amplitude=amplitude).values
        # A logarithmic axis has no zero, so the best point without false alarms sits at its edge.
        points = (false > 0) | (np.arange(len(false)) == np.argmin(false))
        shares = false[points].clip(rarest / 2)
        ax.plot([1, *shares], [1, *hits[points]], label=typeset(amplitude))
    ax.set(xscale="log", xlim=(rarest / 2, 1), ylim=(0, 1.03))
    ax.set(xlabel="Share of quiet trials that raise an alert", ylabel="Share of bursts detected")
    figure.legend(title="Amplitude", frameon=False, loc="outside right center")
    return figure


def confusion_figure(counts: xr.DataArray) -> Figure:
    figure, ax = new_axes(min(2 + 0.25 * len(counts), 5))
    draw_confusion(ax, counts)
    return figure


def draw_confusion(ax: Axes, counts: xr.DataArray) -> None:
    """`counts` are trials, by the line or the node that was hit and the one that was named."""
    hit, named = map(str, counts.dims)
    if hit == "node":  # a chain may be long, and few of its nodes in question
        counts = counts.sortby(hit).fillna(0)
        counts = counts.isel({named: (counts.any(hit) | counts[named].isin(counts[hit])).values})
    shares = counts.values / counts.values.sum(axis=1, keepdims=True).clip(1)
    ax.figure.colorbar(
        ax.imshow(shares, aspect="auto", cmap="Blues", vmin=0, vmax=1),
        label=f"Share of the {hit}'s trials",
    )
    _annotate(ax, np.char.mod("%.2f", shares), shares > 0.5)
    places, labels = name_ticks([*map(str, counts[named].values)])
    ax.set_xticks(places, labels, rotation=90 if max(map(len, labels)) > 2 else 0)
    ax.set_yticks(*name_ticks([*map(str, counts[hit].values)]))
    ax.set(xlabel=f"{hit.capitalize()} named", ylabel=f"{hit.capitalize()} hit")


def sensitivity_figure(curve: xr.Dataset) -> Figure | None:
    """The amplitude that each site needs for 90%, if the amplitudes span it anywhere."""
    needed = curve["site_amplitude_90"].values.T
    if np.isnan(needed).all():
        return None
    norm = LogNorm(np.nanmin(needed) / 1.2, np.nanmax(needed) * 1.2)
    figure, ax = _site_axes(curve)
    bar = figure.colorbar(
        ax.imshow(needed, aspect="auto", cmap="Blues", norm=norm),
        label="Amplitude for 90%",
        aspect=8,
    )
    if np.nanmax(needed) < 2 * np.nanmin(needed):  # a short log axis labels more ticks than fit
        bar.minorticks_off()
        bar.set_ticks(MaxNLocator(3))
        bar.formatter = FuncFormatter(lambda value, _: f"{value:.2g}".replace("e-0", "e-"))
    # Where the amplitudes do not span 90%, say on which side of them it lies.
    hit = curve["site_accuracy"].sortby("amplitude").sel(amplitude=slice(math.ulp(0), None))
    best, ends = hit.fillna(-1).max("amplitude").values.T, hit["amplitude"].values[[0, -1]]
    beyond = np.select([best >= TARGET, best >= 0], [f"<{ends[0]:.0e}", f">{ends[1]:.0e}"], "–")
    texts = np.where(np.isnan(needed), beyond, np.char.mod("%.1e", needed))
    _annotate(ax, texts, np.ma.filled(norm(np.ma.masked_invalid(needed)) > 0.6, False))
    return figure


def site_figure(at: xr.Dataset) -> Figure:
    figure, ax = _site_axes(at)
    accuracy = at["site_accuracy"].values.T
    image = ax.imshow(accuracy, aspect="auto", cmap="Blues", vmin=0, vmax=1)
    figure.colorbar(image, label="Line accuracy", aspect=8)
    _annotate(ax, np.where(np.isnan(accuracy), "–", np.char.mod("%.2f", accuracy)), accuracy > 0.5)
    return figure


def over_amplitude(ax: Axes, curves: Curves, label: str) -> None:
    amplitudes = np.concatenate([curve["amplitude"].values for _, curve in curves])
    if amplitudes.min() > 0:
        ax.set_xscale("log")
    else:
        faintest = amplitudes[amplitudes > 0].min(initial=1)
        decades = math.log10(max(amplitudes.max() / faintest, 10))
        ax.set_xscale("symlog", linthresh=faintest, linscale=decades / 6)
        ax.xaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
        ax.set_xlim(left=-0.1 * faintest)
    ax.set(xlabel="Amplitude", ylabel=label, ylim=(0, 1.03))


def legend_below(ax: Axes) -> None:
    """The figure grows by the legend's height, so that the axes keep theirs."""
    labels, figure = ax.get_legend_handles_labels()[1], ax.figure
    assert isinstance(figure, Figure)
    columns = 2 if max(map(len, labels)) <= 32 else 1
    figure.legend(frameon=False, loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(labels) / columns))


def _site_axes(curve: xr.Dataset) -> tuple[Figure, Axes]:
    figure, ax = new_axes(min(1.5 + 0.3 * curve.sizes["node"], 5))
    places, labels = name_ticks(curve["line"].values.tolist())
    ax.set_xticks(places, labels, rotation=90 if max(map(len, labels)) > 4 else 0)
    ax.set_yticks(*name_ticks([str(node) for node in curve["node"].values]))
    ax.set(xlabel="Line", ylabel="Node hit")
    return figure, ax


def _annotate(ax: Axes, texts: Any, dark: Any) -> None:
    if max(texts.shape) <= _MOST_ANNOTATED:
        size = min(440 / texts.shape[1] / max(map(len, texts.flat)), 10)  # points, to fit a cell
        for (row, column), text in np.ndenumerate(texts):
            colour = "white" if dark[row, column] else "black"
            text = text.replace("e-0", "e-")
            ax.text(column, row, text, ha="center", va="center", fontsize=size, color=colour)
