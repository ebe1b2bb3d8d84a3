"""miniSEED and SAC, through ObsPy."""

import re
from functools import partial
from typing import Any

from detector._base.errors import InputError, warn
from detector._files.recording.library import brief, load_library, parsing
from detector._files.recording.series import Series, Trace, joined, open_traces
from detector._files.recording.source import Rate, Request, Source

_MEMORY_PER_BYTE = 16  # compression packs up to seven samples in four bytes
_SHORTEST_RECORD = 128
_CUT_SHORT = re.compile(r"(?i)end of file|last record only has|will not be read|exceeds buflen")
_SUSPECT = re.compile(r"(?i)integrity|will skip|will be skipped")
_SAC_SPECTRA = (2, 3)  # of `iftype`


def open_miniseed(request: Request) -> Source:
    """Open the traces of a miniSEED file, each joined from its segments."""
    stream = _read(request, "MSEED", "a miniSEED file")
    # ObsPy can drop a partial record in silence.
    size = request.path.stat().st_size
    if size % _SHORTEST_RECORD:
        raise request.damaged("its last record is incomplete")
    if size % min((trace.stats.mseed.record_length for trace in stream), default=1):
        warn(f"{request.path} may end within a record, which is left out. Copy it again.")
    return _open_stream(request, stream)


def open_sac(request: Request, form: str = "SAC") -> Source:
    """Open the one trace of a SAC file."""
    stream = _read(request, form, "a SAC file")
    header = stream[0].stats.sac
    if header.get("leven") == 0:
        raise InputError(f"{request.path} holds unevenly spaced pairs. Export a time series.")
    if header.get("iftype") in _SAC_SPECTRA:
        raise InputError(f"{request.path} is a spectrum, and no waveform. Export a time series.")
    return _open_stream(request, stream)


def open_sac_text(request: Request) -> Source:
    """Open a SAC file in its alphanumeric form."""
    return open_sac(request, "SACXY")


def _read(request: Request, form: str, kind: str) -> Any:
    obspy = load_library(request, "obspy", kind)
    request.require_memory(_MEMORY_PER_BYTE * request.path.stat().st_size)
    # Given a name, ObsPy expands patterns; left to guess the format, it tries to unpickle.
    with parsing(request, kind) as caught, request.path.open("rb") as file:
        stream = obspy.read(file, format=form, check_compression=False)
    remarks = [str(warning.message) for warning in caught]
    if loss := next(filter(_CUT_SHORT.search, remarks), None):
        raise request.damaged(brief(loss))
    if doubt := next(filter(_SUSPECT.search, remarks), None):
        warn(f"{request.path} may be damaged ({brief(doubt)}). Check it, or copy it again.")
    return stream


def _open_stream(request: Request, stream: Any) -> Source:
    segments: dict[tuple[str, str], list[Any]] = {}
    for trace in stream:
        # A log is a trace of text, with a rate of 0.
        if len(trace) and trace.data.dtype.kind in "iuf" and trace.stats.sampling_rate > 0:
            # A recorder's measured rate wanders in its last digits.
            segments.setdefault((trace.id, f"{trace.stats.sampling_rate:.3e}"), []).append(trace)
    traces = [
        Trace(_names(own[0]), partial(_series, request, type(stream)(own)))
        for own in segments.values()
    ]
    return open_traces(request, traces, "trace")


def _names(trace: Any) -> list[str]:
    station, channel = trace.stats.station, trace.stats.channel
    return [trace.id, f"{station}.{channel}", channel, station] if trace.id.strip(".") else []


def _series(request: Request, stream: Any) -> Series:
    with parsing(request, "a seismogram"):
        stream.merge(-1)  # drops records that were sent twice
    rate = Rate(float(stream[0].stats.sampling_rate), "from the file")
    return joined(request, [(one.stats.starttime.timestamp, one.data) for one in stream], rate)
