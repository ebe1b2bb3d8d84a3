"""NumPy's `.npy` arrays, read a block at a time."""

import tokenize
from collections.abc import Iterator

import numpy as np

from detector._arrays import Array
from detector._errors import InputError
from detector._files.recording.clock import looks_like_axis, read_clock
from detector._files.recording.source import BLOCK_VALUES, Request, Source


def open_npy(request: Request) -> Source:
    """Open an array of samples, or of samples and channels. The longer axis is time."""
    columns = _mapped(request)
    length, width = columns.shape
    head = columns[:BLOCK_VALUES, 0].astype(float)
    first = int(width > 1 and looks_like_axis(head))
    chosen = [first + i for i in request.choose_channels([[]] * (width - first))]
    stated = None
    if first and request.rate is None and not (np.diff(head) == 1).all():
        clock = read_clock(request, columns[:, 0].astype(float), np.arange(1, length + 1))
        if clock.uneven_times is not None:
            raise InputError(
                f"The times in the first column of {request.path} are uneven. Save the array as "
                "CSV to have it resampled, or give `rate` to take the rows as evenly spaced."
            )
        stated = clock.rate("from the first column, taken as seconds")
    rate = request.choose_rate(stated)

    def blocks() -> Iterator[Array]:
        step = max(1, BLOCK_VALUES // width)
        for start in range(0, length, step):
            # Mapped anew each time, so that the pages already read leave memory.
            block = np.array(_mapped(request)[start : start + step, chosen], dtype=float)
            request.require_finite(block, start)
            yield block

    which = f"data column {chosen[0] + 1 - first}" if len(chosen) == 1 else "all data columns"
    return Source(blocks, rate.hertz, length, len(chosen), f"{which} at {rate}")


def _mapped(request: Request) -> Array:
    """The file as [sample, column], without reading it."""
    path = request.path
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(
            f"{path} is damaged or cut short, or holds Python objects ({error}). "
            "Save an array of numbers with numpy.save."
        ) from None
    if not array.size:
        raise request.empty()
    squeezed = np.atleast_1d(array.squeeze())
    if array.dtype.kind not in "iuf" or squeezed.ndim > 2:
        raise InputError(
            f"{path} holds an array of {array.dtype} with the shape {array.shape}. "
            "Save real numbers, as [sample] or [sample, channel]."
        )
    columns = squeezed.reshape(len(squeezed), -1)
    return columns if len(columns) >= columns.shape[1] else columns.T
