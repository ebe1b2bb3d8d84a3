"""An evaluation as plain rows, for JSON, CSV and tables."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from detector._evaluation.grid import OWN_DIMENSIONS

# Columns keep their places: each group stands after those before it.
_ALWAYS = (
    "accuracy",
    "accuracy_ci",
    "reference_accuracy",
    "node_accuracy",
    "detection_rate",
    "found_rate",
    "onset_error",
    "onset_within",
    "false_alarm_rate",
    "amplitude_90",
    "recall",
    "precision",
)
_OF_EVENTS_AND_SOURCES = (
    "event_recall",
    "event_recall_ci",
    "event_precision",
    "event_precision_ci",
    "position_error",
    "position_error_ci",
    "position_error_90",
    "position_error_90_ci",
    "placed_rate",
    "radius_coverage",
    "radius_coverage_ci",
    "single_alert_rate",
    "loudest_line_error",
)
_LAST = (
    "amplitude_90_ci",
    "false_alarm_rate_ci",
    "accuracy_difference",
    "accuracy_difference_ci",
    *(
        f"baseline_{name}{end}"
        for name in ("accuracy", "difference", "amplitude_90", "position_error")
        for end in ("", "_ci")
    ),
    "onset_error_seconds",
    "false_alarms_per_hour",
    "false_alarms_per_hour_ci",
)


def swept_keys(results: xr.Dataset) -> list[str]:
    return [str(name) for name in results["accuracy"].dims if name not in OWN_DIMENSIONS]


def curves(results: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """For each point of the sweep and each analyzer, its labels and its results."""
    keys = [*swept_keys(results), "analyzer"]
    axes = [key for key in keys if key in results.dims]
    for places in itertools.product(*(range(results.sizes[axis]) for axis in axes)):
        curve = results.isel(dict(zip(axes, places, strict=True)))
        # Points of a sweep may differ in their amplitudes, lines and nodes.
        measured = np.isfinite(curve["site_accuracy"].values)  # [amplitude, line, node]
        lines = np.isfinite(curve["recall"].values).any(axis=0)
        curve = curve.isel(
            amplitude=measured.any(axis=(1, 2)),
            line=lines,
            named=lines,
            node=measured.any(axis=(0, 1)),
        )
        if "area" in curve:  # and in their dimensions, or in having a field at all
            inside = curve["cell_centre"].notnull()
            curve = curve.isel(cell=inside.any("axis").values, axis=inside.any("cell").values)
        yield {key: curve[key].item() for key in keys}, curve


def rows(results: xr.Dataset) -> Iterator[dict[str, Any]]:
    """A row for each point of the sweep, analyzer and amplitude. A value that is absent is None."""
    for labels, curve in curves(results):
        labels = {key: _spelt(value) for key, value in labels.items()}
        yield from (labels | row for row in curve_rows(curve))


def curve_rows(curve: xr.Dataset) -> Iterator[dict[str, Any]]:
    columns = {}
    for name in (*_ALWAYS, *_OF_EVENTS_AND_SOURCES, *_LAST):
        if name in curve:
            result = curve.variables[name]
            result = result.set_dims({"amplitude": curve.sizes["amplitude"], **result.sizes})
            columns[name] = _spelt(result.values.tolist())
            if "versus" in result.dims:
                rivals = curve["versus"].values.tolist()
                columns[name] = [dict(zip(rivals, own, strict=True)) for own in columns[name]]
    for at, amplitude in enumerate(curve["amplitude"].values.tolist()):
        yield {
            "amplitude": amplitude,
            "trials": int(curve["trials"].values[at]),
            **{name: values[at] for name, values in columns.items()},
            "lines": curve["line"].values.tolist(),
            "confusion": curve["confusion"].values[at].astype(int).tolist(),
        }


def flat_table(results: xr.Dataset) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows of a table with one number in each cell."""
    flat, groups = [], dict[str, tuple[bool, bool]]()
    for row in rows(results):
        del row["confusion"]
        lines, cells = row.pop("lines"), dict[str, Any]()
        row |= {name: dict(zip(lines, row[name], strict=True)) for name in ("recall", "precision")}
        for name, value in row.items():
            cells |= (own := _cells(name, value))
            groups |= dict.fromkeys(own, (name in _LAST, name in _OF_EVENTS_AND_SOURCES))
        flat.append(cells)
    header = sorted(groups, key=groups.__getitem__)
    return header, [[row.get(key) for key in header] for row in flat]


def _cells(name: str, value: Any) -> dict[str, Any]:
    """A result has a column for each end of an interval, and for each line or other analyzer."""
    if isinstance(value, dict):
        parts = {of: _cells(name, own) for of, own in value.items()}
        return {f"{key} {of}": cell for of, part in parts.items() for key, cell in part.items()}
    if isinstance(value, list):
        stem = name.removesuffix("_ci")
        return dict(zip((f"{stem}_low", f"{stem}_high"), value, strict=True))
    return {name: value}


def _spelt(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, list):
        return [_spelt(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
