"""The points of a sweep as one labelled dataset."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from detector._base.errors import InputError
from detector._scenario.values import unquoted

OWN_DIMENSIONS = (
    "amplitude",
    "analyzer",
    "line",
    "named",
    "node",
    "named_node",
    "versus",
    "bound",
    "threshold",
    "cell",
    "axis",
)


def axes_of(sweep: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    """For each swept key, the name of its dimension and the labels along it."""
    axes: dict[str, list[Any]] = {}
    for key, options in sweep.items():
        labels = _labels(key, options)
        if len(set(labels)) < len(labels):
            raise InputError(f"sweep.{key} lists a value twice. Remove one.")
        # A line's name may hold a slash, which NetCDF reserves.
        name = f"sweep.{key}" if key in OWN_DIMENSIONS else key.replace("/", "_")
        if name in axes:
            other = list(sweep)[list(axes).index(name)]
            raise InputError(
                f"sweep.{other} and sweep.{key} would both be stored as {name}. Rename one of "
                "these lines, or pick it by its number, as in line.1.D."
            )
        axes[name] = labels
    return axes


def over_grid(points: Sequence[xr.Dataset], axes: dict[str, list[Any]]) -> xr.Dataset:
    """`points`, the last axis varying fastest. What a point lacks of the others' labels is NaN."""
    compared = points[0].sizes["analyzer"] > 1
    merged = [point if compared else point.squeeze("analyzer") for point in points]
    if "speed" in axes:  # the dimension then holds it
        merged = [point.drop_vars("speed") for point in merged]
    for name, labels in reversed(axes.items()):
        merged = [
            xr.concat(
                merged[at : at + len(labels)],
                name,
                data_vars="all",
                coords="minimal",
                compat="override",
                join="outer",
            ).assign_coords({name: labels})
            for at in range(0, len(merged), len(labels))
        ]
    if compared or len(set(kinds := [point["analyzer"].item() for point in points])) == 1:
        return merged[0]
    shape = [len(labels) for labels in axes.values()]
    return merged[0].assign_coords(analyzer=(list(axes), np.reshape(kinds, shape)))


def _labels(key: str, options: Sequence[Any]) -> list[Any]:
    numbers: list[Any] = [unquoted(option) for option in options]
    if all(isinstance(number, int) and abs(number) < 2**63 for number in numbers):
        return numbers
    if all(isinstance(number, int | float) for number in numbers):
        return [float(number) for number in numbers]
    labels = [str(option) for option in options]
    names = [PurePath(label).name for label in labels]
    return names if key.endswith(".path") and len(set(names)) == len(names) else labels
