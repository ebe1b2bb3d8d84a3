"""EDF and BDF, with their + forms, through edfio."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._files.recording.library import load_library, parsing
from detector._files.recording.series import Series, Trace, joined, open_traces
from detector._files.recording.source import Rate, Request, Source

_KIND = "an EDF or BDF file"
_RECORD_COUNT = slice(236, 244)  # of the header; edfio corrects it to what it finds
_BDF_MEMORY_PER_BYTE = 10


def open_edf(request: Request) -> Source:
    """Open the signals of a file, in their physical units."""
    edfio = load_library(request, "edfio", _KIND)
    with request.path.open("rb") as file:
        head = file.read(_RECORD_COUNT.stop)
    read = edfio.read_edf
    if head.startswith(b"\xff"):  # 24-bit samples cannot be mapped, and are all unpacked
        read = edfio.read_bdf
        request.require_memory(_BDF_MEMORY_PER_BYTE * request.path.stat().st_size)
    with parsing(request, _KIND):
        edf = read(request.path.absolute(), header_encoding="latin-1")
        if (stated := int(head[_RECORD_COUNT])) > edf.num_data_records:
            raise request.damaged(f"it holds {edf.num_data_records:,} of its {stated:,} records")
        traces = [Trace([one.label], partial(_series, request, edf, one)) for one in edf.signals]
    return open_traces(request, traces, "signal")


def _series(request: Request, edf: Any, signal: Any) -> Series:
    with parsing(request, _KIND):
        hertz, per_record = float(signal.sampling_frequency), signal.samples_per_data_record
        if not 0 < hertz < np.inf:
            raise request.damaged(f"it states a rate of {hertz:g} Hz")
        length, rate = per_record * edf.num_data_records, Rate(hertz, "from the file")
        segments = []
        if edf.reserved.endswith("+D"):
            request.require_memory(16 * length)
            segments = list(zip(_onsets(edf), signal.data.reshape(-1, per_record), strict=True))
    if segments:
        return joined(request, segments, rate)

    def blocks(size: int) -> Iterator[Array]:
        for start in range(0, length, size):
            with parsing(request, _KIND):
                values = signal.get_data_slice(start / hertz, min(start + size, length) / hertz)
            yield values[:, None]

    return Series(blocks, length, rate)


def _onsets(edf: Any) -> list[float]:
    """When each record of a discontinuous file starts. edfio has no public name for it."""
    records = edf._timekeeping_signal.digital.reshape(edf.num_data_records, -1)
    return [float(record.tobytes().partition(b"\x14")[0]) for record in records]
