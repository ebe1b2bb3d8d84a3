"""The one reader of recordings: audio, tables, arrays and instruments' own formats."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import positive_number, require_memory
from detector._files.recording.formats import open_by_content
from detector._files.recording.source import Request, Source

__all__ = ["Recording", "Source", "open_recording", "read_recording"]


@dataclass(frozen=True, eq=False)
class Recording:
    """One channel of a recording.

    Attributes:
        samples: The values as stored, in float64. Integer audio is scaled to ±1.
        rate: Samples a second.
        description: Which channel and rate were used, and where the rate came from.
    """

    samples: Array
    rate: float
    description: str


def read_recording(
    path: str | os.PathLike[str], channel: int | str | None = None, rate: float | None = None
) -> Recording:
    """Read an audio file, a table, a file of arrays, or an instrument's own file.

    Args:
        path: The file.
        channel: A name, or a number from 1 among the data columns, traces or variables. By
            default, the mean of an audio file's channels, or any other file's first signal.
        rate: Samples a second. It overrides the file's own, and is needed if the file has none.

    Raises:
        InputError: The file cannot be read, is empty, or has missing values or gaps in time.
    """
    source = open_recording(path, channel, rate)
    require_memory(8 * source.length, f"Reading {path}", "Cut the recording into shorter files.")
    samples, filled = np.empty(source.length), 0
    for block in source.blocks():
        samples[filled : filled + len(block)] = block[:, 0]
        filled += len(block)
    return Recording(samples, source.rate, source.description)


def open_recording(
    path: str | os.PathLike[str],
    channel: int | str | None = None,
    rate: float | None = None,
    *,
    all_channels: bool = False,
    fallback_rate: float | None = None,
    gaps: bool = False,
) -> Source:
    """Open a recording for streaming. See `read_recording`.

    `all_channels` keeps every channel apart, unless `channel` picks one. `fallback_rate` serves
    when neither `rate` nor the file gives a rate. With `gaps`, missing samples and gaps in time
    are not refused: they come as NaN on the even grid, and the description counts them.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not {type(path).__name__}.")
    rate = None if rate is None else positive_number("rate", rate)
    request = Request(Path(path), channel, rate, all_channels, fallback_rate, gaps)
    try:
        source = open_by_content(request)
        request.require_length(source.length)
        return _with_gaps_counted(request, source) if gaps else source
    except MemoryError:
        raise request.out_of_memory() from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _with_gaps_counted(request: Request, source: Source) -> Source:
    if source.quantum or source.lossy:  # these encodings have no NaN
        return source
    missing = gaps = 0
    before, filled = False, np.zeros(source.channels, bool)
    for block in source.blocks():
        holes = np.isnan(block)
        filled |= ~holes.all(axis=0)
        absent = np.asarray(holes.any(axis=1))
        missing += int(absent.sum())
        gaps += int((absent & ~np.append(before, absent[:-1])).sum())
        before = absent[-1]
    if not filled.all():
        raise InputError(
            f"{request.path} has a channel in which every sample is missing. Choose another "
            "`channel`, or export it again."
        )
    if not gaps:
        return source
    note = f"{gaps:,} gap{'s' * (gaps > 1)} ({missing:,} missing sample{'s' * (missing > 1)})"
    return replace(source, description=f"{source.description}, with {note}")
