"""The one reader of recordings: audio, tables, arrays and instruments' own formats."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import positive_number, require_memory
from detector._files.recording.formats import open_by_content
from detector._files.recording.memory import open_samples
from detector._files.recording.pipe import Pipe, open_pipe
from detector._files.recording.source import Rate, Request, Source

__all__ = [
    "Pipe",
    "Recording",
    "RecordingLike",
    "Source",
    "is_in_memory",
    "name_of",
    "open_recording",
    "read_recording",
]


@dataclass(frozen=True, eq=False)
class Recording:
    """One channel of a recording. `Recording(samples, rate)` goes wherever a file's path does.

    Attributes:
        samples: The values as stored, in float64. Integer audio is scaled to ±1.
        rate: Samples a second.
        description: Which channel and rate were used, and where the rate came from.
    """

    samples: Array
    rate: float
    description: str = ""


RecordingLike = str | os.PathLike[str] | Recording | ArrayLike
_IN_MEMORY = Path("the array")  # what messages call it


def is_in_memory(recording: object) -> bool:
    """Whether `recording` is samples, and not the path of a file."""
    is_array = hasattr(recording, "__array__") and not isinstance(recording, np.generic)
    return is_array or isinstance(recording, Recording | list | tuple)


def read_recording(
    path: RecordingLike, channel: int | str | None = None, rate: float | None = None
) -> Recording:
    """Read an audio file, a table, a file of arrays, or an instrument's own file.

    Args:
        path: The file. Or samples in memory: a `Recording`, an array, or an array of xarray or
            pandas, whose times give the rate. What is masked is missing.
        channel: A name, or a number from 1 among the data columns, traces or variables. By
            default, the mean of an audio file's channels, or any other file's first signal.
        rate: Samples a second. It overrides the file's own, and is needed if the file has none.

    Raises:
        InputError: The file cannot be read, is empty, or has missing values or gaps in time.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("knock.csv").write_text("time (ms),force\\n0,0.5\\n2,-1.5\\n4,0.25\\n")
        >>> recording = detector.read_recording("knock.csv")
        >>> recording.samples.tolist(), recording.rate
        ([0.5, -1.5, 0.25], 500.0)
    """
    source = open_recording(path, channel, rate)
    return whole(source, name_of(path))


def whole(source: Source, name: object) -> Recording:
    """The first channel of `source`, read into memory."""
    require_memory(8 * source.length, f"Reading {name}", "Cut the recording into shorter files.")
    samples, filled = np.empty(source.length), 0
    for block in source.blocks():
        samples[filled : filled + len(block)] = block[:, 0]
        filled += len(block)
    return Recording(samples, source.rate, source.description)


def name_of(recording: object) -> str:
    """What messages call it."""
    if isinstance(recording, Pipe):
        return "standard input"
    return str(recording if isinstance(recording, str | os.PathLike) else _IN_MEMORY)


def open_recording(
    path: RecordingLike | Pipe,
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
    rate = None if rate is None else positive_number("rate", rate)
    request = Request(_IN_MEMORY, channel, rate, all_channels, fallback_rate, gaps)
    if isinstance(path, Pipe):
        return open_pipe(replace(request, path=Path(name_of(path))), path)
    if is_in_memory(path):
        return _open_in_memory(request, path)
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path must be the path of a file, a Recording or an array, not {type(path).__name__}."
        )
    request = replace(request, path=Path(path))
    try:
        source = open_by_content(request)
        request.require_length(source.length)
        return _with_gaps_counted(request, source) if gaps else source
    except MemoryError:
        raise request.out_of_memory() from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _open_in_memory(request: Request, recording: object) -> Source:
    samples, stated = recording, None
    if isinstance(recording, Recording):
        samples = recording.samples
        stated = Rate(positive_number("A Recording's rate", recording.rate), "the Recording's own")
    try:
        source = open_samples(request, samples, stated)
        request.require_length(source.length)
        source = replace(source, description=f"an array, {source.description}")
        return _with_gaps_counted(request, source) if request.gaps else source
    except InputError as error:
        raise InputError(str(error)[:1].upper() + str(error)[1:]) from None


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
