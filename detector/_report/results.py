"""The results of an evaluation in words and cells, for the terminal and the page alike."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from detector._evaluation.reach import TARGET
from detector._evaluation.rows import curves, swept_keys
from detector._evaluation.shares import poisson_interval
from detector._evaluation.summary import units_of
from detector._evaluation.tally import ONSET_BINS, ONSET_STEP
from detector._report.builds import build_key, over_builds
from detector._report.keys import setting
from detector._scenario.units import Units, figure

_MOST_NOTES = 8
_INTERVAL = "95% interval"
_Spelling = Callable[[float], str]
MEASURE_LABELS = {
    "position_error": "Median error of position",
    "event_recall": "Event recall",
    "event_precision": "Event precision",
    "accuracy": "Line accuracy",
}


class Table(NamedTuple):
    title: str  # empty if the curve has no other table
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def labelled_curves(results: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    return [(_label(labels, results), curve) for labels, curve in curves(results)]


def worded_curves(results: xr.Dataset, most: int | None = None) -> list[tuple[str, xr.Dataset]]:
    """The same, with labels for a figure's legend."""
    first = itertools.islice(curves(results), most)
    return [(legend_label(labels, results), curve) for labels, curve in first]


def legend_label(labels: dict[str, Any], results: xr.Dataset) -> str:
    units = units_of(results)
    parts = [setting(results[key], own, units) for key, own in labels.items() if key != "analyzer"]
    return _joined(labels, parts, results)


def _label(labels: dict[str, Any], results: xr.Dataset) -> str:
    parts = [f"{key} = {short(value)}" for key, value in labels.items() if key != "analyzer"]
    return _joined(labels, parts, results)


def _joined(labels: dict[str, Any], parts: list[str], results: xr.Dataset) -> str:
    is_named = "analyzer" in labels and ("analyzer" in results.dims or not parts)
    return ", ".join([labels["analyzer"], *parts] if is_named else parts)


def measure_label(name: str, units: Units) -> str:
    label = MEASURE_LABELS[name]
    return units.length_label(label) if name == "position_error" else label


def has(curve: xr.Dataset, name: str) -> bool:
    """Whether a result was measured. In a sweep, only some points may have a field."""
    return name in curve and bool(curve[name].notnull().any())


def tables(curve: xr.Dataset) -> list[Table]:
    units, found = units_of(curve), list[Table]()

    def add(title: str, *columns: list[str]) -> None:
        amplitudes = ["Amplitude", *(f"{value:g}" for value in curve["amplitude"].values)]
        header, *body = zip(amplitudes, *columns, strict=True)
        found.append(Table(title, header, body))

    def column(heading: str, name: str, spelt: _Spelling = _fixed) -> list[str]:
        return [heading, *("–" if math.isnan(v) else spelt(v) for v in curve[name].values)]

    def with_interval(heading: str, name: str, spelt: _Spelling = _fixed) -> list[list[str]]:
        ranges = (_between(low, high, spelt) for low, high in curve[f"{name}_ci"].values)
        return [column(heading, name, spelt), [_INTERVAL, *ranges]]

    def errors(heading: str, name: str) -> list[list[str]]:
        return with_interval(units.length_label(heading), name, _distance)

    def onset(error: float) -> str:
        text = figure(units.time(error), 2) if units.speed else f"{error:.2f}"
        return f"{text} or more" if error > (ONSET_BINS - 1) * ONSET_STEP else text

    if has(curve, "position_error"):
        add(
            "Sources over the area",
            *errors("Median error", "position_error"),
            *errors("90th percentile", "position_error_90"),
        )
        add(
            "Their alerts",
            column("Placed", "placed_rate"),
            column("One alert", "single_alert_rate"),
            column("Within radius", "radius_coverage"),
            column(units.length_label("Loudest line's error"), "loudest_line_error", _distance),
        )
    if has(curve, "event_recall"):
        add(
            "Bursts on a continuous wire",
            *with_interval("Event recall", "event_recall"),
            *with_interval("Event precision", "event_precision"),
        )
    add(
        "Single hits on a line" if found else "",
        *with_interval("Accuracy", "accuracy"),
        column("Reference", "reference_accuracy"),
        column("Detected", "detection_rate"),
        column("Node too", "node_accuracy"),
        column(units.time_label("Onset error"), "onset_error", onset),
    )
    if has(curve, "baseline_accuracy"):
        placing = has(curve, "baseline_position_error")
        add(
            "Bare sensors on the same trials, each on its own channel",
            *(errors("Median error", "baseline_position_error") if placing else []),
            *with_interval("Accuracy", "baseline_accuracy"),
            *with_interval("Bank less bare", "baseline_difference", _signed),
        )
    if "versus" in curve.dims and (first := curve["versus"].values[0]) != curve["analyzer"]:
        curve = curve.sel(versus=first)
        add(
            f"Accuracy less that of {first}, on the same trials",
            *with_interval("Difference", "accuracy_difference", _signed),
        )
    return found


def reach_table(results: xr.Dataset, most: int | None = None) -> Table | None:
    """The amplitude for 90% of every curve side by side, if there are several."""
    if results["amplitude_90"].size < 2 or not has(results, "amplitude_90"):
        return None
    header = [
        "",
        "Amplitude",
        _INTERVAL,
        *["Bare sensors", _INTERVAL] * ("baseline_accuracy" in results),
    ]
    body = []
    for labels, curve in itertools.islice(curves(results), most):
        bare = _reach(curve, "baseline_") if "baseline_accuracy" in curve else ()
        body.append((_label(labels, results), *_reach(curve, ""), *bare))
    return Table("The amplitude for 90% accuracy", tuple(header), body)


def _reach(curve: xr.Dataset, prefix: str) -> tuple[str, str]:
    """The amplitude for 90% and its interval, or on which side of those tried it lies."""
    needed, ends = (curve[f"{prefix}amplitude_90{end}"].values for end in ("", "_ci"))
    if not math.isnan(needed):
        return _amplitude(needed), _between(ends[0], ends[1], _amplitude)
    hit = curve[f"{prefix}accuracy"].sortby("amplitude").sel(amplitude=slice(math.ulp(0), None))
    if not hit.count():
        return "–", "–"
    tried = hit["amplitude"].values
    return f"under {tried[0]:g}" if hit[0] >= TARGET else f"over {tried[-1]:g}", "–"


def build_tables(results: xr.Dataset) -> list[tuple[Table, str]]:
    """If builds are swept, a table of them all for each other point, and its false alarms."""
    if not (key := build_key(results)):
        return []
    pooled, units, found = over_builds(results, key), units_of(results), []
    keys = [*swept_keys(pooled), "analyzer"]
    axes = [name for name in keys if name in pooled.dims]
    for places in np.ndindex(*(pooled.sizes[axis] for axis in axes)):
        at = pooled.isel(dict(zip(axes, places, strict=True)))
        at = at.isel(amplitude=at["accuracy"].notnull().values)
        header, columns = ["Amplitude"], [[f"{value:g}" for value in at["amplitude"].values]]
        for name in (name for name in MEASURE_LABELS if has(at, name)):
            spelt: Any = _distance if name == "position_error" else _fixed
            worst = at[f"{name}_ci"].values[:, int(name == "position_error")]
            header += [measure_label(name, units), "Worst"]
            columns += [
                ["–" if math.isnan(value) else spelt(value) for value in values]
                for values in (at[name].values, worst)
            ]
        label = _label({name: at[name].item() for name in keys}, results)
        title = f"Over {results.sizes[key]:,} builds: {label}"
        highest = float(at["false_alarm_rate_ci"][1])
        # Builds share their noise, so the quiet wire of one is all that bounds the rate.
        bound = float(poisson_interval(np.array(0))[1] * results.sizes[key] / at["quiet_time"])
        alarms = _false_alarms(at, units, bound) + f" The worst has {_rate(highest, units)}." * (
            highest > 0
        )
        found.append((Table(title, tuple(header), list(zip(*columns, strict=True))), alarms))
    return found


def conclusion(curve: xr.Dataset) -> str:
    hit = curve["accuracy"].sortby("amplitude").sel(amplitude=slice(math.ulp(0), None))
    enough = hit["amplitude"].values[hit.values >= TARGET]
    if curve["amplitude_90"].notnull():
        reach = "Accuracy reaches 90% at amplitude {} (95% interval: {}).".format(
            *_reach(curve, "")
        )
    elif len(enough):
        reach = f"Accuracy is 90% or more already at amplitude {enough[0]:g}."
    else:
        reach = "Accuracy stays below 90% at these amplitudes."
    if has(curve, "baseline_accuracy"):
        reach += " Bare sensors need {}.".format(_reach(curve, "baseline_")[0])
    bound = float(curve["false_alarm_rate_ci"][1])
    return f"{reach} {_false_alarms(curve, units_of(curve), bound)}"


def _false_alarms(curve: xr.Dataset, units: Units, bound: float) -> str:
    """`bound` is the highest rate that no alarms at all would leave plausible."""
    count, time = int(curve["false_alarms"]), float(curve["quiet_time"])
    quiet = f"{units.span(time)} of quiet" if units.speed else f"{time:,.0f} quiet time units"
    if not count:
        return f"False alarms: none in {quiet}, so the rate is under {_rate(bound, units)}, at 95%."
    return f"False alarms: {count:,} in {quiet}, a rate of {_rate(count / time, units)}."


def _rate(rate: float, units: Units) -> str:
    return f"{figure(units.rate(rate), 2)} an hour" if units.speed else f"{rate:.2g}"


def notes(results: xr.Dataset) -> list[str]:
    """How recordings were played, and what the results do not cover."""
    return results.attrs.get("notes", "").splitlines()[:_MOST_NOTES]


def _between(low: float, high: float, spelt: _Spelling) -> str:
    """An interval. Too few trials leave an end open, at 0 or inf, whatever their outcome."""
    if math.isnan(low) or math.isinf(low):
        return "–"
    is_open_below = low == 0 and spelt in (_distance, _amplitude)
    if math.isinf(high):
        return "too few trials" if is_open_below else f"{spelt(low)} or more"
    if is_open_below:
        return f"{spelt(high)} or less"
    return (" to " if spelt in (_signed, _amplitude) else "–").join((spelt(low), spelt(high)))


def _fixed(value: float) -> str:
    return f"{value:.3f}"


def _signed(value: float) -> str:
    return f"{value:+z.3f}"


def _amplitude(value: Any) -> str:
    return f"{value:.2e}"


def _distance(value: float) -> str:
    """A source that is missed is infinitely far."""
    if math.isinf(value):
        return "missed"
    return np.format_float_positional(float(f"{value:.2g}"), trim="-")


def short(value: Any) -> str:
    """A swept value, in as few digits as keep it exact."""
    if isinstance(value, float):
        return next(
            text for digits in range(6, 18) if float(text := f"{value:.{digits}g}") == value
        )
    return str(value)
