"""An evaluation as plain rows, for JSON, CSV and tables."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

SCALARS = (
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
_OWN_DIMENSIONS = ("amplitude", "analyzer", "line", "named", "node", "bound", "threshold")


def swept_keys(results: xr.Dataset) -> list[str]:
    return [str(name) for name in results["accuracy"].dims if name not in _OWN_DIMENSIONS]


def curves(results: xr.Dataset) -> Iterator[tuple[dict[str, Any], xr.Dataset]]:
    """For each point of the sweep and each analyzer, its labels and its results."""
    keys = [*swept_keys(results), "analyzer"]
    if "analyzer" not in results.dims:
        results = results.expand_dims("analyzer")
    for places in itertools.product(*(range(results.sizes[key]) for key in keys)):
        curve = results.isel(dict(zip(keys, places, strict=True)))
        # Points of a sweep may differ in their amplitudes, lines and nodes.
        measured = curve["confusion"].notnull()
        if measured.any():
            lines = measured.any(("amplitude", "named")).values
            curve = curve.isel(
                amplitude=measured.any(("line", "named")).values, line=lines, named=lines
            )
            yield {key: curve[key].item() for key in keys}, curve


def rows(results: xr.Dataset) -> Iterator[dict[str, Any]]:
    """A row for each point of the sweep, analyzer and amplitude. A value that is absent is None."""
    for labels, curve in curves(results):
        labels = {key: "inf" if value == math.inf else value for key, value in labels.items()}
        for place in range(curve.sizes["amplitude"]):
            at = curve.isel(amplitude=place)
            yield {
                **labels,
                "amplitude": at["amplitude"].item(),
                "trials": int(at["trials"]),
                **{name: None if at[name].isnull() else at[name].item() for name in SCALARS},
                "accuracy_ci": at["accuracy_ci"].values.tolist(),
                "lines": at["line"].values.tolist(),
                "recall": at["recall"].values.tolist(),
                "precision": at["precision"].values.tolist(),
                "confusion": at["confusion"].values.astype(int).tolist(),
            }


def flat_table(results: xr.Dataset) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows of a table with one number in each cell."""
    flat = []
    for row in rows(results):
        row["accuracy_low"], row["accuracy_high"] = row.pop("accuracy_ci")
        del row["confusion"]
        lines = row.pop("lines")
        for name in ("recall", "precision"):
            row |= {
                f"{name} {line}": value for line, value in zip(lines, row.pop(name), strict=True)
            }
        flat.append(row)
    header = list(dict.fromkeys(key for row in flat for key in row))
    return header, [[row.get(key) for key in header] for row in flat]
