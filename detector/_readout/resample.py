"""Changing a stream's sample rate with no shift in time, and so that it can be changed back.

soxr alone drops the top tenth of the band, and takes the signal to be zero beyond its ends. Either
would leave a click far above a wire's sensor noise. So soxr only works at twice the trace's rate,
where the whole band is safe, and the ends are continued by point reflection.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
import soxr
from scipy import fft

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import positive_number, require_memory
from detector._readout.blocks import BLOCK_VALUES, excerpt, gathered, overlapping, padded, pieces

PASSBAND = 0.9  # of the Nyquist frequency: what soxr keeps unchanged
MAX_RATIO = 1e5
_ATTENUATION_DB = 190
_TRANSITION = 0.1  # the width of the filters' slopes, as a share of the trace's band
_REACH = 128  # of those filters to each side, in samples of the trace
_SOXR_REACH = 128  # the same for soxr, in samples at the lower rate
_SOXR_STEP = 32.0  # its buffers grow with the ratio, so larger ones are taken in steps
_SPLINE_DEGREE = 7


def to_model_time(
    blocks: Iterable[Array],
    rate: float,
    speed: float,
    sample_interval: float,
    length: int | None = None,
) -> Iterator[Array]:
    """A recording at `rate` Hz, resampled to one sample every `sample_interval` from τ = 0.

    Blocks are [sample, channel]. The result ends with the recording, or after `length` samples.
    A recording that is on the model's grid already passes unchanged.
    """
    ratio = frames_a_sample(rate, positive_number("speed", speed), sample_interval)
    require_memory(5e4 * ratio, "Resampling the recording", "Check --speed.")
    return to_trace(blocks, ratio, length)


def frames_a_sample(rate: float, speed: float, sample_interval: float) -> float:
    ratio = rate * sample_interval / speed
    if not 1 / MAX_RATIO <= ratio <= MAX_RATIO:
        raise InputError(
            f"At speed {speed:g}, one sample of the model spans {ratio:.3g} samples at {rate:,g} "
            f"Hz, which is too far to resample. {'Raise' if ratio > 1 else 'Lower'} --speed."
        )
    return ratio


def from_trace(blocks: Iterable[Array], ratio: float, length: int) -> Iterator[Array]:
    """`length` samples of the curve through a trace's samples, at `ratio` times their rate."""
    curve = pieces(blocks) if is_unity(ratio) else _interpolated(blocks, ratio)
    return excerpt(padded(curve, 0, length), 0, length)


def to_trace(blocks: Iterable[Array], ratio: float, length: int | None) -> Iterator[Array]:
    """The inverse of `from_trace`. Without a `length`, it ends where the stream does."""
    trace = pieces(blocks) if is_unity(ratio) else _sampled(blocks, ratio, length)
    return excerpt(trace, 0, length)


def is_unity(ratio: float) -> bool:
    return math.isclose(ratio, 1, rel_tol=1e-9)


def _interpolated(blocks: Iterable[Array], ratio: float) -> Iterator[Array]:
    margin = math.ceil(_SOXR_REACH * max(0.5, 1 / ratio)) + 1
    doubled = map(_with_zeros_between, _reflected(blocks, _REACH + margin, 1.0))
    # This filter is zero at every other tap, so the trace's own samples pass unchanged.
    smooth = _filtered(doubled, 2 * _low_pass(1.0), 1)
    return _converted(smooth, ratio / 2, 2 * margin)


def _sampled(blocks: Iterable[Array], ratio: float, length: int | None) -> Iterator[Array]:
    margin = math.ceil(_REACH * ratio + _SOXR_REACH * max(1.0, ratio / 2)) + 1
    read = 0

    def counted() -> Iterator[Array]:
        nonlocal read
        for block in blocks:
            read += len(block)
            yield block

    extended = _reflected(counted(), margin, ratio, length)
    doubled = _converted(extended, 2 / ratio, margin, early=2 * _REACH)
    done = 0
    # The filter is flat over the slope of the one in `from_trace`, whose halves then add up again.
    for block in _filtered(doubled, _low_pass(1 + _TRANSITION), 2):
        # The filters lag, so `read` only limits the output once the stream has ended.
        if len(block := block[: _trace_length(read, ratio, length) - done]):
            done += len(block)
            yield block


def _trace_length(samples: int, ratio: float, length: int | None) -> int:
    covered = math.floor((samples - 0.5) / ratio) + 1
    return covered if length is None else min(length, max(covered, round((samples + 0.5) / ratio)))


def _low_pass(cutoff: float) -> Array:
    """Taps at twice the trace's rate. `cutoff` is a share of the trace's Nyquist frequency."""
    # Kaiser's design, written out because scipy.signal takes half a second to import.
    window = np.kaiser(4 * _REACH + 1, 0.1102 * (_ATTENUATION_DB - 8.7))
    taps = window * np.sinc(cutoff / 2 * np.arange(-2 * _REACH, 2 * _REACH + 1))
    return taps / taps.sum()


def _with_zeros_between(block: Array) -> Array:
    doubled = np.zeros((2 * len(block), block.shape[1]))
    doubled[::2] = block
    return doubled


def _filtered(blocks: Iterable[Array], taps: Array, hop: int) -> Iterator[Array]:
    """Every `hop`th output for which the taps lie wholly within the stream."""
    for stretch in overlapping(blocks, len(taps), hop, (8192 - 2 * len(taps)) // hop):
        size = fft.next_fast_len(len(stretch), real=True)
        spectrum = fft.rfft(stretch, size, axis=0) * fft.rfft(taps, size)[:, None]
        yield fft.irfft(spectrum, size, axis=0)[len(taps) - 1 : len(stretch) : hop]


def _reflected(
    blocks: Iterable[Array], margin: int, ratio: float, length: int | None = None
) -> Iterator[Array]:
    """The stream, continued for `margin` samples past the trace's first and last sample.

    The trace has a sample every `ratio` of the stream's, so its last may lie between two of them.
    """
    kept = margin + math.ceil(ratio) + _SPLINE_DEGREE
    total, tail = 0, np.empty((0, 0))
    for block in gathered(blocks, 2 * kept):
        if total:
            yield tail[:-kept]
            tail = np.concatenate([tail[-kept:], block])
        else:
            tail = np.pad(block, ((margin, 0), (0, 0)), mode="reflect", reflect_type="odd")
        total += len(block)
    if total:
        past_last = total - 1 - (_trace_length(total, ratio, length) - 1) * ratio
        # A spline can only follow a stream that is oversampled.
        between = ratio >= 2 and 0 < past_last <= ratio + 1
        yield _reflect_end(tail, len(tail) - 1 - (past_last if between else 0), margin)


def _reflect_end(tail: Array, pivot: float, margin: int) -> Array:
    """`tail` up to the position `pivot`, and then its point reflection there."""
    first, stop = max(0, math.floor(pivot) - margin - _SPLINE_DEGREE), math.floor(pivot) + 1
    places = np.append(pivot, np.maximum(2 * pivot - np.arange(stop, stop + margin), first))
    if pivot % 1:
        from scipy.interpolate import make_interp_spline

        curve = make_interp_spline(np.arange(first, len(tail)), tail[first:], k=_SPLINE_DEGREE)
        values = curve(places)
    else:
        values = tail[places.astype(int)]
    return np.concatenate([tail[:stop], 2 * values[0] - values[1:]])


def _converted(
    blocks: Iterable[Array], ratio: float, origin: int, early: int = 0
) -> Iterator[Array]:
    """The stream at `ratio` times its rate, from `early` outputs before its sample `origin`."""
    # soxr aligns the first samples. Lead in with zeros, until an output falls on the origin too.
    leads = origin + np.arange(max(1, int(2**17 / max(1.0, ratio))))
    misses = np.abs(leads * ratio - np.round(leads * ratio))
    lead = int(leads[np.argmax(misses <= misses.min() + 1e-10)])
    converted = _through_soxr(padded(blocks, lead - origin, 0), ratio)
    return excerpt(converted, round(lead * ratio) - early)


def _through_soxr(blocks: Iterable[Array], ratio: float) -> Iterator[Array]:
    step = min(max(ratio, 1 / _SOXR_STEP), _SOXR_STEP)
    if step != ratio:
        yield from _through_soxr(_through_soxr(blocks, step), ratio / step)
        return
    stream = pieces(blocks, BLOCK_VALUES / max(1.0, ratio))
    if (first := next(stream, None)) is None:
        return
    converter = soxr.ResampleStream(1.0, ratio, first.shape[1], dtype="float64", quality="VHQ")
    for block in itertools.chain([first], stream):
        yield converter.resample_chunk(block)
    yield converter.resample_chunk(first[:0], last=True)
