"""Three of NumPy's functions along the last axis, without their checks of every case.

On a window of a few hundred samples, those checks took several times as long as the work.
"""

import numpy as np

from detector._base.arrays import Array


def padded(values: Array, before: int, after: int, fill: float = 0) -> Array:
    """As `np.pad`."""
    length = values.shape[-1]
    result = np.full((*values.shape[:-1], before + length + after), fill, values.dtype)
    result[..., before : before + length] = values
    return result


def frames(values: Array, width: int, hop: int = 1) -> Array:
    """As `sliding_window_view`: [..., frame, sample]. The frames share their memory."""
    values = np.ascontiguousarray(values)
    shape = (*values.shape[:-1], (values.shape[-1] - width) // hop + 1, width)
    strides = (*values.strides[:-1], hop * values.itemsize, values.itemsize)
    return np.ndarray(shape, values.dtype, values, 0, strides)


def median(values: Array) -> Array:
    """As `np.median`, of values without NaN."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
