"""Samples that are already in memory: arrays, and the labelled arrays of xarray and pandas."""

from contextlib import nullcontext, suppress
from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._files.recording.header import Column, seconds_in
from detector._files.recording.series import held, source_of
from detector._files.recording.settings import named_rate
from detector._files.recording.source import Label, Rate, Request, Source
from detector._files.recording.timing import Times, read_timing
from detector._files.recording.variables import Variable, is_series, open_variables


def open_samples(request: Request, samples: Any, stated: Rate | None = None) -> Source:
    """Open [sample], or two axes of which the longer is time, unless its label says otherwise."""
    if hasattr(samples, "to_xarray") or hasattr(samples, "dims"):
        if stated is None:
            return _open_labelled(request, samples)
        samples = np.asarray(samples)  # a Recording's rate overrules any labels
    values = _numbers(request, samples)
    if stated:
        columns = values.reshape(max(values.shape), -1) if values.ndim < 2 else values
        columns = columns.T if columns.shape[1] > len(columns) else columns
        return _open_columns(request, columns, [""] * columns.shape[1], stated, None)
    # As the same array would be read from a .npy file.
    variable = Variable("", values.shape, lambda: nullcontext(values.__getitem__))
    return open_variables(request, [variable], {})


def _numbers(request: Request, samples: Any) -> Array:
    """`samples` with one or two axes. What is masked is missing."""
    try:
        values = np.asanyarray(samples)
    except ValueError:
        raise InputError(f"{request.path} has rows of different lengths. Even them.") from None
    if not values.size:
        raise request.empty()
    if not is_series(values.shape, values.dtype):
        raise InputError(
            f"{request.path} holds {values.dtype} in the shape {values.shape}. Give real numbers, "
            "as [sample] or [sample, channel]."
        )
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    return np.atleast_1d(np.asarray(values).squeeze())


def _open_labelled(request: Request, samples: Any) -> Source:
    import xarray as xr

    if isinstance(samples, xr.Dataset):
        example = "".join(f", such as traces[{name!r}]" for name in list(samples)[:1])
        raise InputError(f"A Dataset holds several arrays. Give one of them{example}.")
    if hasattr(samples, "columns"):  # a table, whose times may stand in a column
        clocks = [name for name in samples.columns if _is_time(xr.DataArray(samples[name]))]
        samples = samples.set_index(clocks[0]).drop(columns=clocks[1:]) if clocks else samples
    array = samples if isinstance(samples, xr.DataArray) else xr.DataArray(samples)
    _numbers(request, array.values)
    array = array.squeeze() if array.size > 1 else xr.DataArray(array.values.ravel())
    timed = [axis for axis in array.dims if _is_time(array[axis])]
    axis = max(timed or array.dims, key=array.sizes.__getitem__)
    array = array.transpose(axis, ...)
    names = array[array.dims[1]].values.tolist() if array.ndim > 1 else [array.name or ""]
    # Unlabelled columns are chosen by their number from 1, not by an index from 0.
    names = [""] * len(names) if names == list(range(len(names))) else names
    stated = None
    for name, value in array.attrs.items():
        with suppress(TypeError, ValueError):
            if not stated and (hertz := named_rate(str(name), float(value))):
                stated = Rate(hertz, f"from {name!r}")
    # An unnamed index of fractions can only be times.
    is_timed = bool(timed) or (axis == "dim_0" and array[axis].dtype.kind == "f")
    times = _times(array[axis]) if is_timed and axis in array.coords else None
    columns = array.values.reshape(len(array), -1)
    return _open_columns(request, columns, list(map(str, names)), stated, times)


def _is_time(axis: Any) -> bool:
    return axis.dtype.kind in "mM" or (axis.dtype.kind in "iuf" and _heading(axis).is_named_time)


def _heading(axis: Any) -> Column:
    return Column(0, str(axis.name), str(axis.attrs.get("units", "")).partition(" since")[0])


def _times(axis: Any) -> Times:
    values, unit = axis.to_index(), seconds_in(_heading(axis).unit)  # an array has no time zone
    if axis.dtype.kind in "mM":
        values, unit = (values - values[0]) / np.timedelta64(1, "s"), 1.0
    return Times(np.array(values, float), np.arange(1, len(values) + 1), repr(str(axis.name)), unit)


def _open_columns(
    request: Request, columns: Array, names: list[str], rate: Rate | None, times: Times | None
) -> Source:
    chosen = request.choose_channels(aliases := [[name] if name else [] for name in names])
    which = f"all {len(chosen)} channels"
    if len(chosen) == 1:
        name, columns = names[chosen[0]], columns[:, chosen[0], None]
        which = f"channel {chosen[0] + 1} of {len(names)}" + f" ({name!r})" * bool(name)
    stretches = [(0, columns)]
    if times:
        rate, clock = read_timing(request, times, rate)
        if clock and clock.moves_rows:
            request.require_finite(columns, 0)
            stretches = list(clock.even_out(columns.astype(float)))
    labels = [Label(index + 1, aliases[index]) for index in chosen]
    return source_of(request, [held(stretches, rate)], labels, which)
