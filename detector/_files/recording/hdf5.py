"""HDF5 files, which NetCDF 4 and MATLAB 7.3 are too, read a block at a time through h5py."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._files.recording.library import parsing
from detector._files.recording.source import Request, Source
from detector._files.recording.variables import Fetch, Variable, is_series, open_variables

_KIND = "HDF5"
# What NetCDF leaves where nothing was written.
_DEFAULT_FILLS = {"i2": 1 - 2**15, "i4": 1 - 2**31, "i8": 2 - 2**63, "f4": 15 * 2.0**119}
_DEFAULT_FILLS |= {"u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2, "f8": 15 * 2.0**119}


def open_hdf5(request: Request) -> Source:
    """Open the datasets of a file. Those that lie in other files are left out."""
    import h5py

    variables: list[Variable] = []
    settings: dict[str, float] = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(name, str) or name.startswith("#"):  # MATLAB's own bookkeeping
            return
        if isinstance(item, h5py.Group):
            settings.update({f"{name}/{key}": n for key, n in _numbers(item).items()})
        elif isinstance(item, h5py.Dataset) and _holds_own_numbers(item):
            if item.size > 1:
                variables.extend(_variables(request, name, item))
            elif is_series(item.shape, item.dtype):
                settings[name] = float(np.asarray(item[()]).item())
                settings.update({f"{name}/{key}": n for key, n in _numbers(item).items()})

    with parsing(request, _KIND), request.path.open("rb") as raw, h5py.File(raw) as file:
        settings.update(_numbers(file))
        file.visititems(visit)
    return open_variables(request, variables, settings)


def _holds_own_numbers(dataset: Any) -> bool:
    if dataset.shape is None or dataset.is_virtual or dataset.external:
        return False
    is_bare_dimension = "not a netCDF variable" in _text(dataset, "NAME")
    is_complex = dataset.dtype.names == ("real", "imag")
    is_text = _text(dataset, "MATLAB_class") == "char" or "MATLAB_object_decode" in dataset.attrs
    return not (is_bare_dimension or is_complex or is_text or "MATLAB_empty" in dataset.attrs)


def _variables(request: Request, name: str, dataset: Any) -> Iterator[Variable]:
    """The dataset itself, or each field of a table."""
    numbers, unit = _numbers(dataset), _text(dataset, "units") or _text(dataset, "unit")
    for field in dataset.dtype.names or [None]:
        if is_series(dataset.shape, dataset.dtype[field] if field else dataset.dtype):
            opened = partial(_opened, request, name, field)
            full_name = f"{name}/{field}" if field else name
            yield Variable(full_name, dataset.shape, opened, "" if field else unit, numbers)


@contextmanager
def _opened(request: Request, name: str, field: str | None) -> Iterator[Fetch]:
    import h5py

    def fetch(index: tuple[int | slice, ...]) -> Array:
        with parsing(request, _KIND):
            return _decoded((dataset.fields(field) if field else dataset)[index], dataset)

    with request.path.open("rb") as raw, h5py.File(raw) as file:
        dataset = file[name]
        if dataset.chunks:  # a chunk is unpacked whole
            request.require_memory(2 * math.prod(dataset.chunks) * dataset.dtype.itemsize)
        yield fetch


def _decoded(stored: Array, dataset: Any) -> Array:
    """By NetCDF's conventions. xarray's decoding knows neither valid ranges nor default fills."""
    attributes, kind, size = dataset.attrs, stored.dtype.kind, stored.dtype.itemsize
    signs = {"true": "u", "false": "i"} if kind in "iu" else {}
    meant = np.dtype(f"{signs.get(_text(dataset, '_Unsigned').lower(), kind)}{size}")
    numbers = _numbers(dataset)
    values = stored.astype(meant).astype(float)
    scaled = values * numbers.get("scale_factor", 1) + numbers.get("add_offset", 0)

    def marks(key: str) -> Array:
        found = np.ravel(attributes.get(key, []))
        is_alike = found.dtype.kind == kind and (kind == "f" or found.dtype.itemsize == size)
        with suppress(ValueError):
            return (found.astype(meant) if is_alike else found).astype(float)
        return np.empty(0)

    missing = np.isin(values, [*marks("_FillValue"), *marks("missing_value")])
    is_netcdf = "DIMENSION_LIST" in attributes or "_NCProperties" in dataset.file.attrs
    if is_netcdf and "_FillValue" not in attributes and f"{kind}{size}" in _DEFAULT_FILLS:
        missing |= stored == _DEFAULT_FILLS[f"{kind}{size}"]
    for key in {"valid_range", "valid_min", "valid_max"}.intersection(attributes):
        # Limits that are reals, on packed integers, are meant for the unpacked values.
        judged = scaled if kind != "f" and np.asarray(attributes[key]).dtype.kind == "f" else values
        missing |= key != "valid_max" and judged < marks(key).min(initial=np.inf)
        missing |= key != "valid_min" and judged > marks(key).max(initial=-np.inf)
    return np.where(missing, np.nan, scaled)


def _numbers(item: Any) -> dict[str, float]:
    """The attributes that are single numbers, even if they are written as text."""
    numbers = {}
    for key in item.attrs:
        with suppress(OSError, TypeError, ValueError):
            numbers[str(key)] = float(np.asarray(item.attrs[key]).item())
    return numbers


def _text(item: Any, key: str) -> str:
    value = item.attrs.get(key)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""
