"""The results of an evaluation in words and cells, for the terminal and the page alike."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from detector._evaluation.rows import curve_rows, curves, swept_keys
from detector._evaluation.summary import TARGET
from detector._report.builds import build_key, over_builds

_MOST_NOTES = 8
HEADER = (
    "Amplitude",
    "Accuracy",
    "95% interval",
    "Reference",
    "Detected",
    "Node too",
    "Onset error",
)
_EVENT_HEADER = ("Amplitude", "Event recall", "95% interval", "Event precision", "95% interval")
_SOURCE_HEADER = ("Amplitude", "Median error", "95% interval", "90th percentile", "95% interval")
_PLACING_HEADER = ("Amplitude", "Placed", "One alert", "Within radius", "Loudest line's error")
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


def _label(labels: dict[str, Any], results: xr.Dataset) -> str:
    parts = [f"{key} = {short(value)}" for key, value in labels.items() if key != "analyzer"]
    named = [labels["analyzer"]] if "analyzer" in results.dims or not parts else []
    return ", ".join([*named, *parts])


def has(curve: xr.Dataset, name: str) -> bool:
    """Whether a result was measured. In a sweep, only some points may have a field."""
    return name in curve and bool(curve[name].notnull().any())


def tables(curve: xr.Dataset) -> list[Table]:
    rows, found = list(curve_rows(curve)), []

    def add(title: str, header: tuple[str, ...], *columns: tuple[str, Any]) -> None:
        def cell(value: Any, spelt: Any) -> str:
            ends = value if isinstance(value, list) else [value]
            text = "–" if None in ends else "–".join(map(spelt, ends))
            return text.replace("missed–missed", "missed")

        body = [(f"{r['amplitude']:g}", *(cell(r[key], how) for key, how in columns)) for r in rows]
        found.append(Table(title, header, body))

    if has(curve, "position_error"):
        names = (f"position_error{part}{end}" for part in ("", "_90") for end in ("", "_ci"))
        add("Sources over the area", _SOURCE_HEADER, *((name, _distance) for name in names))
        rates = ((name, _fixed) for name in ("placed_rate", "single_alert_rate", "radius_coverage"))
        add("Their alerts", _PLACING_HEADER, *rates, ("loudest_line_error", _distance))
    if has(curve, "event_recall"):
        names = (f"event_{part}{end}" for part in ("recall", "precision") for end in ("", "_ci"))
        add("Bursts on a continuous wire", _EVENT_HEADER, *((name, _fixed) for name in names))
    return [*found, Table("Single hits on a line" if found else "", HEADER, cells(curve))]


def build_tables(results: xr.Dataset) -> list[tuple[Table, str]]:
    """If builds are swept, a table of them all for each other point, and its false alarms."""
    if not (key := build_key(results)):
        return []
    pooled, found = over_builds(results, key), []
    keys = [*swept_keys(pooled), "analyzer"]
    axes = [name for name in keys if name in pooled.dims]
    for places in np.ndindex(*(pooled.sizes[axis] for axis in axes)):
        at = pooled.isel(dict(zip(axes, places, strict=True)))
        at = at.isel(amplitude=at["accuracy"].notnull().values)
        header, columns = ["Amplitude"], [[f"{value:g}" for value in at["amplitude"].values]]
        for name in (name for name in MEASURE_LABELS if has(at, name)):
            spelt: Any = _distance if name == "position_error" else _fixed
            worst = at[f"{name}_ci"].values[:, int(name == "position_error")]
            header += [MEASURE_LABELS[name], "Worst"]
            columns += [
                ["–" if math.isnan(value) else spelt(value) for value in values]
                for values in (at[name].values, worst)
            ]
        label = _label({name: at[name].item() for name in keys}, results)
        title = f"Over {results.sizes[key]:,} builds: {label}"
        alarms = f"{_false_alarms(at)} The worst has {float(at['false_alarm_rate_ci'][1]):.2g}."
        found.append((Table(title, tuple(header), list(zip(*columns, strict=True))), alarms))
    return found


def cells(curve: xr.Dataset) -> list[tuple[str, ...]]:
    return [
        (
            f"{row['amplitude']:g}",
            _fixed(row["accuracy"]),
            "–".join(map(_fixed, row["accuracy_ci"])),
            *(
                _fixed(row[name])
                for name in ("reference_accuracy", "detection_rate", "node_accuracy")
            ),
            _fixed(row["onset_error"], 2),
        )
        for row in curve_rows(curve)
    ]


def conclusion(curve: xr.Dataset) -> str:
    hit = curve["accuracy"].sortby("amplitude").sel(amplitude=slice(math.ulp(0), None))
    enough = hit["amplitude"].values[hit.values >= TARGET]
    if curve["amplitude_90"].notnull():
        reach = f"Accuracy reaches 90% at amplitude {float(curve['amplitude_90']):.2g}."
    elif len(enough):
        reach = f"Accuracy is 90% or more already at amplitude {enough[0]:g}."
    else:
        reach = "Accuracy stays below 90% at these amplitudes."
    return f"{reach} {_false_alarms(curve)}"


def _false_alarms(curve: xr.Dataset) -> str:
    return (
        f"False alarms: {int(curve['false_alarms']):,} in {float(curve['quiet_time']):,.0f}"
        f" quiet time units, a rate of {float(curve['false_alarm_rate']):.2g}."
    )


def notes(results: xr.Dataset) -> list[str]:
    """How recordings were played, and what the results do not cover."""
    return results.attrs.get("notes", "").splitlines()[:_MOST_NOTES]


def _fixed(value: float | None, digits: int = 3) -> str:
    return "–" if value is None else f"{value:.{digits}f}"


def _distance(value: float | str) -> str:
    if math.isinf(float(value)):
        return "missed"
    return np.format_float_positional(float(f"{value:.2g}"), trim="-")


def short(value: Any) -> str:
    """A swept value, in as few digits as keep it exact."""
    if isinstance(value, float):
        return next(
            text for digits in range(6, 18) if float(text := f"{value:.{digits}g}") == value
        )
    return str(value)
