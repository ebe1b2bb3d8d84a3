"""The one reader of recordings: audio files, tables of text and NumPy arrays."""

import os
import stat
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from detector._arrays import Array
from detector._errors import InputError
from detector._files.recording.audio import is_audio, open_audio
from detector._files.recording.npy import open_npy
from detector._files.recording.source import Request, Source
from detector._files.recording.table import open_table
from detector._limits import MAX_SAMPLES, positive_number, require_memory

__all__ = ["Recording", "Source", "open_recording", "read_recording"]

_FOREIGN_FORMATS = {
    b"PK\x03\x04": "a workbook or ZIP archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\x89HDF": "an HDF5 or NetCDF file. Export the trace as CSV or .npy",
    b"MATLAB 5.0 MAT": "a MATLAB file. Export the trace as CSV or WAV",
}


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
    """Read an audio file, a table of text or a `.npy` array.

    Args:
        path: The file.
        channel: A name, or a number from 1 among the data columns. By default, the mean of an
            audio file's channels, or a table's first data column.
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
) -> Source:
    """Open a recording for streaming. See `read_recording`.

    `all_channels` keeps every channel apart, unless `channel` picks one. `fallback_rate` serves
    when neither `rate` nor the file gives a rate.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not {type(path).__name__}.")
    rate = None if rate is None else positive_number("rate", rate)
    request = Request(Path(path), channel, rate, all_channels, fallback_rate)
    try:
        source = _open_by_content(request)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if source.length > MAX_SAMPLES:
        raise InputError(
            f"{path} holds {source.length:,} samples, and the limit is {MAX_SAMPLES:,}. "
            "Cut it into shorter files."
        )
    return source


def _open_by_content(request: Request) -> Source:
    path = request.path
    if "\x00" in str(path) or not stat.S_ISREG(path.stat().st_mode):
        raise InputError(f"{path} is not a file. Give an audio file, a table or a .npy array.")
    with path.open("rb") as file:
        head = file.read(16)
    if not head:
        raise request.empty()
    if head.startswith(np.lib.format.MAGIC_PREFIX):
        return open_npy(request)
    for magic, remark in _FOREIGN_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {remark}.")
    return open_audio(request) if is_audio(path, head) else open_table(request)
