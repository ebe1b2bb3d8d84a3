"""An evaluation as plain rows, for JSON, CSV and tables."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from detector._evaluation.grid import OWN_DIMENSIONS

_SCALARS = (
    "accuracy",
    "reference_accuracy",
    "node_accuracy",
    "detection_rate",
    "found_rate",
    "onset_error",
    "onset_within",
    "false_alarm_rate",
    "amplitude_90",
)
_LISTS = ("accuracy_ci", "recall", "precision")
# Only with evaluate.spacing, or in a field. Some have an interval.
_OPTIONAL = (
    "event_recall",
    "event_precision",
    "position_error",
    "position_error_90",
    "placed_rate",
    "radius_coverage",
    "single_alert_rate",
    "loudest_line_error",
)
_INTERVALS = {f"{name}_ci" for name in ("accuracy", *_OPTIONAL)}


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
    amplitudes = curve["amplitude"].values.tolist()
    scalars = {name: np.broadcast_to(curve[name].values, len(amplitudes)) for name in _SCALARS}
    optional = {
        name: curve[name].values.tolist()
        for stem in _OPTIONAL
        for name in (stem, f"{stem}_ci")
        if name in curve
    }
    for at, amplitude in enumerate(amplitudes):
        yield {
            "amplitude": amplitude,
            "trials": int(curve["trials"].values[at]),
            **{name: None if np.isnan(v[at]) else v[at].item() for name, v in scalars.items()},
            "lines": curve["line"].values.tolist(),
            **{name: curve[name].values[at].tolist() for name in _LISTS},
            "confusion": curve["confusion"].values[at].astype(int).tolist(),
            **{name: _spelt(values[at]) for name, values in optional.items()},
        }


def flat_table(results: xr.Dataset) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows of a table with one number in each cell."""
    flat = []
    for row in rows(results):
        del row["confusion"]
        lines, cells = row.pop("lines"), {}
        by_line = {name: row.pop(name) for name in ("recall", "precision")}
        for name, value in row.items():
            if name not in _INTERVALS:
                cells[name] = value
                if interval := row.get(f"{name}_ci"):
                    cells[f"{name}_low"], cells[f"{name}_high"] = interval
        for name, values in by_line.items():
            cells |= {f"{name} {line}": value for line, value in zip(lines, values, strict=True)}
        flat.append(cells)
    header = list(dict.fromkeys(key for row in flat for key in row))
    header.sort(key=lambda key: key.startswith(_OPTIONAL))  # so that the others keep their places
    return header, [[row.get(key) for key in header] for row in flat]


def _spelt(value: Any) -> Any:
    """As JSON can hold it."""
    if isinstance(value, list):
        return [_spelt(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
