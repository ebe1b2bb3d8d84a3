"""PhysioNet's WFDB records, through wfdb: a header, with the samples in files beside it."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from detector._base.errors import InputError
from detector._files.recording.library import load_library, parsing
from detector._files.recording.series import Series, Trace, held, open_traces
from detector._files.recording.source import Rate, Request, Source

_KIND = "a WFDB record"
_COMMENTS = rb"(?:[ \t\r]*+(?:#.*+)?\n)*+"
# The record's name and number of signals, then a signal's file and format, or a segment.
_HEADER = re.compile(
    rb"(?:\xef\xbb\xbf)?%b[-\w]+(?:[ \t]+\d+\b.*\n%b(?:~|[-\w]+\.[a-zA-Z]\w*)[ \t]+\d+\S*[ \t\r\n]"
    rb"|/\d+[ \t]+\d+[ \t].*\n%b[-\w~]+[ \t]+\d+\s)" % ((_COMMENTS,) * 3)
)
_RECORD_LINE = re.compile(
    rb"(?:\xef\xbb\xbf)?%b\S+[ \t]+\d+[ \t]+(?P<rate>\d+\.?\d*(?P<power>[eE][-+]?\d\d?)?)\S*"
    rb"(?P<rest>(?P<unknown>[ \t]+0\b)?.*)" % _COMMENTS
)
_LONGEST_HEADER = 2**20
_MEMORY_PER_SAMPLE = 24


def is_wfdb(path: Path, head: bytes) -> bool:
    """Whether a file that begins with `head` is a header, or is named in the header beside it."""
    if _HEADER.match(head):
        return True
    header = path.with_suffix(".hea")
    if not os.path.isfile(header):  # noqa: PTH113
        return False
    with header.open("rb") as file:
        text = file.read(_LONGEST_HEADER)
    return bool(re.search(rb"\n%b[ \t]+\d" % re.escape(os.fsencode(path.name)), text))


def open_wfdb(request: Request) -> Source:
    """Open the signals of a record, in their physical units."""
    wfdb = load_library(request, "wfdb", _KIND)
    path = request.path
    if not path.with_suffix(".hea").is_file():
        raise InputError(f"{path} is the header of {_KIND}. End its name in .hea.")
    with _mended(path.absolute().with_suffix(".hea")) as name:
        with parsing(request, _KIND):
            header = wfdb.rdheader(name, rd_segments=True)
        files = getattr(header, "file_name", None) or []
        for file in set(files) - {"~"}:
            if not path.with_name(file).is_file():
                raise InputError(f"{path} has its samples in {file}. Put that file beside it.")
        traces = [
            Trace([label or ""], partial(_series, request, wfdb, name, header, index))
            for index, label in enumerate(header.sig_name or [])
            if path.name not in files or files[index] == path.name
        ]
        return open_traces(request, traces, "signal")


@contextmanager
def _mended(header: Path) -> Iterator[str]:
    """The record's absolute name, which cannot be taken for an address on the network.

    wfdb misreads a rate with an exponent, and a length of 0, which means unknown. It reads only
    from the disk, so such a record is copied with its header put right.
    """
    text = header.read_bytes()
    line = _RECORD_LINE.match(text)
    if not line or not (line["power"] or line["unknown"]):
        yield str(header.with_suffix(""))
        return
    rate = np.format_float_positional(float(line["rate"]), trim="-").encode()
    rest = b"" if line["unknown"] else line["rest"]
    with TemporaryDirectory() as folder:
        named = {os.fsdecode(word).partition(".")[0] for word in text.split()}
        for file in header.parent.iterdir():
            if file.stem in named and file.is_file():
                shutil.copyfile(file, Path(folder, file.name))
        mended = text[: line.start("rate")] + rate + rest + text[line.end() :]
        Path(folder, header.name).write_bytes(mended)
        yield str(Path(folder, header.stem))


def _series(request: Request, wfdb: Any, name: str, header: Any, index: int) -> Series:
    # All signals of a file are unpacked together.
    per_frame = sum(n or 1 for n in getattr(header, "samps_per_frame", None) or [1] * header.n_sig)
    request.require_length(header.sig_len or 0)
    request.require_memory(_MEMORY_PER_SAMPLE * per_frame * (header.sig_len or 0))
    with parsing(request, _KIND):
        # Smoothing would average a fast signal down to the rate of the frames.
        record = wfdb.rdrecord(name, channels=[index], smooth_frames=False)
        values, hertz = record.e_p_signal[0], float(record.fs * record.samps_per_frame[0])
    return held([(0, values[:, None])], Rate(hertz, "from the header") if hertz > 0 else None)
