"""miniSEED and SAC, through ObsPy."""

import math
from functools import partial
from typing import Any

from detector._base.errors import InputError, warn
from detector._files.recording.library import load_library, parsing
from detector._files.recording.series import Series, Trace, joined, open_traces
from detector._files.recording.source import Rate, Request, Source

_MEMORY_PER_BYTE = 16  # compression packs up to seven samples in four bytes
_SHORTEST_RECORD = 128
_WANDER = 0.01  # of a measured rate; a recorder's settings differ by more
_SAC_HEADER_BYTES, _SAC_7_FOOTER_BYTES = 632, 176
_SAC_PRECISION = 1e-6  # of its interval, which has seven digits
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
    stream = _read(request, form, "a SAC file", fsize=False, round_sampling_interval=False)
    header = stream[0].stats.sac
    rest = request.path.stat().st_size - _SAC_HEADER_BYTES - 4 * len(stream[0])
    if (form == "SAC" and rest not in (0, _SAC_7_FOOTER_BYTES)) or not 0 < header.delta < math.inf:
        raise request.damaged("its header does not fit its samples")
    stream[0].stats.sampling_rate = _roundest_rate(float(header.delta))
    if header.get("leven") == 0:
        raise InputError(f"{request.path} holds unevenly spaced pairs. Export a time series.")
    if header.get("iftype") in _SAC_SPECTRA:
        raise InputError(f"{request.path} is a spectrum, and no waveform. Export a time series.")
    return _open_stream(request, stream)


def open_sac_text(request: Request) -> Source:
    """Open a SAC file in its alphanumeric form."""
    return open_sac(request, "SACXY")


def _read(request: Request, form: str, kind: str, **options: bool) -> Any:
    obspy = load_library(request, "obspy", kind)
    request.require_memory(_MEMORY_PER_BYTE * request.path.stat().st_size)
    # Given a name, ObsPy expands patterns; left to guess the format, it tries to unpickle.
    with parsing(request, kind), request.path.open("rb") as file:
        return obspy.read(file, format=form, check_compression=False, **options)


def _open_stream(request: Request, stream: Any) -> Source:
    segments: dict[tuple[str, float], list[Any]] = {}
    for trace in stream:
        # A log is a trace of text, with a rate of 0.
        if (
            len(trace)
            and trace.data.dtype.kind in "iuf"
            and (hertz := trace.stats.sampling_rate) > 0
        ):
            rates = [rate for code, rate in segments if code == trace.id]
            near = [rate for rate in rates if math.isclose(rate, hertz, rel_tol=_WANDER)]
            if rates and not near:
                request.warn_once(f"has {trace.id} at several rates, each read as a trace apart.")
            segments.setdefault((trace.id, (near or [hertz])[0]), []).append(trace)
    traces = [Trace(_names(own[0]), partial(_series, request, own)) for own in segments.values()]
    return open_traces(request, traces, "trace")


def _names(trace: Any) -> list[str]:
    station, channel = trace.stats.station, trace.stats.channel
    return [trace.id, f"{station}.{channel}", channel, station] if trace.id.strip(".") else []


def _series(request: Request, traces: list[Any]) -> Series:
    rates = [float(one.stats.sampling_rate) for one in traces]
    rate = Rate(rates[0], "from the file")
    if len(set(rates)) > 1:
        mean = sum(map(len, traces)) / sum(len(one) * one.stats.delta for one in traces)
        rate = Rate(mean, f"the mean of the file's, from {min(rates):.7g} to {max(rates):.7g}")
    segments = [
        (one.stats.starttime.timestamp, one.data, one.stats.sampling_rate) for one in traces
    ]
    return joined(request, segments, rate)


def _roundest_rate(interval: float) -> float:
    """The rate with the fewest digits, in itself or in its interval, that SAC would store so."""
    rates = (
        rate
        for digits in range(8)
        for rate in (float(f"{1 / interval:.{digits}e}"), 1 / float(f"{interval:.{digits}e}"))
    )
    return next(rate for rate in rates if abs(rate * interval - 1) <= _SAC_PRECISION)
