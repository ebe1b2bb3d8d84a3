"""A labelled trace, such as `simulate` gives, as a signal."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from detector._base.arrays import Array
from detector._base.errors import InputError, suggest
from detector._base.limits import MAX_NODES, whole_number
from detector._readout.blocks import BLOCK_VALUES
from detector._sound.signal import Signal

_SEGMENT = 50.0  # in model time; it resolves the narrow peak at the end of a long chain
_MOST_MEASURED = 2**20  # samples, which tell a tone well enough


def chosen_trace(
    traces: xr.Dataset | xr.DataArray, line: str | None, node: int | None, all_nodes: bool
) -> xr.DataArray:
    """The first trial, at `node` or else the output: over time, and perhaps over channels."""
    if isinstance(traces, xr.Dataset):
        if "dx" not in traces:
            raise InputError("These traces have no dx. Give one of their arrays, as traces[name].")
        output, traces = traces.attrs.get("output"), traces["dx"]
        if node is None and not all_nodes and output in traces.indexes.get("node", ()):
            node = output
    trace = traces.isel(trial=0, missing_dims="ignore")
    if node is not None:
        trace = _at(trace, "node", whole_number("node", node, 1, MAX_NODES))
    if line is not None:
        trace = _at(trace, "line", line)
    if not all_nodes:
        trace = trace.isel(node=-1, missing_dims="ignore")
    if "time" not in trace.indexes or trace.ndim > 2 or trace.sizes["time"] < 2 or not trace.size:
        raise InputError(
            f"A trace runs over time and at most one more axis, and this has {dict(trace.sizes)}. "
            "Select from what detector.simulate gives, and keep its times."
        )
    return trace.transpose("time", ...)


def signal_of_trace(trace: xr.DataArray) -> Signal:
    """A trace does not say which chain made it, so each channel's tone is measured."""
    from scipy import signal

    values, steps = trace.values.reshape(len(trace), -1), np.diff(trace["time"].values)
    if steps.dtype.kind not in "iuf" or steps[0] <= 0 or np.ptp(steps) > 1e-3 * steps[0]:
        raise InputError("A trace's times must be numbers that rise evenly. Select by a slice.")
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError("A trace must hold finite, real numbers. Select the part that does.")
    interval, head = float(steps.mean()), values[:_MOST_MEASURED].astype(float)
    width = min(max(round(_SEGMENT / interval), 8), len(head))
    hertz, power = signal.welch(head, 1 / interval, nperseg=width, axis=0)
    tones = (2 * np.pi * hertz[1:][power[1:].argmax(axis=0)]).tolist()

    def blocks() -> Iterator[Array]:
        size = BLOCK_VALUES // values.shape[1] + 1
        return (values[start : start + size].astype(float) for start in range(0, len(values), size))

    heard = tuple((tone,) for tone in tones)
    return Signal(blocks, len(values), values.shape[1], interval, heard, tuple(tones))


def _at(trace: xr.DataArray, axis: str, label: object) -> xr.DataArray:
    labels = np.atleast_1d(trace[axis].values).tolist() if axis in trace.coords else []
    if label not in labels:
        remedy = suggest(str(label), map(str, labels)) if labels else f"Leave out {axis}."
        raise InputError(f"This trace has no {axis} {label!r}. {remedy}")
    return trace.sel({axis: label}) if axis in trace.dims else trace
