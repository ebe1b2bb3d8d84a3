"""What a bank must know of an array's recording: where its sounds lie, and how long they ring."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from detector._base.arrays import Array
from detector._stimulus.array import Track

_WIDEST_FRAME, _FRAMES_AT_ONCE = 1024, 128
_STANDS_OUT = 20.0  # times a bin's lower quartile, which steady noise passes once in 300 frames
_COMPRESSION = 0.75  # of the power, so that one loud peak does not make the whole band
_EDGES = (0.25, 0.75)


def sound_band(tracks: Sequence[Track]) -> tuple[float, float]:
    """The hertz between which most channels have the middle half of all but their noise."""
    width, spectra = _frame_width(tracks), []
    for track in tracks:
        excess, total = np.zeros((2, width // 2 + 1))
        for power in _spectrograms(track, width):
            if len(heard := power[power.any(axis=1)]):
                excess += (heard - _STANDS_OUT * np.quantile(heard, 0.25, axis=0)).clip(0).sum(0)
                total += heard.sum(axis=0)
        if total.any():
            spectra.append(excess / excess.sum() if excess.any() else total / total.sum())
    typical = np.median(spectra or [np.ones(width // 2 + 1)], axis=0)
    below = np.cumsum((typical if typical.any() else np.mean(spectra, axis=0)) ** _COMPRESSION)
    low, high = np.interp(_EDGES, below / below[-1], np.arange(len(below)) + 0.5)
    return low * tracks[0].rate / width, high * tracks[0].rate / width


def ringing_time(tracks: Sequence[Track]) -> float:
    """The seconds in which the loudest sound falls by 60 dB, from its first 20: the median."""
    width, times = max(_frame_width(tracks) // 4, 4), []
    for track in tracks:
        loudest, frames, is_over = 0.0, 0, False
        for power in _spectrograms(track, width):
            for level in power.sum(axis=1).tolist():
                if level > loudest:
                    loudest, frames, is_over = level, 0, False
                is_over |= level < loudest / 100
                frames += not is_over
        times += [3 * frames * width / 2 / track.rate] * bool(loudest)
    return float(np.median(times or [1]))


def _frame_width(tracks: Sequence[Track]) -> int:
    longest = max(track.length for track in tracks)
    return int(np.clip(2 ** round(math.log2(max(longest / 8, 1))), 4, _WIDEST_FRAME))


def _spectrograms(track: Track, width: int) -> Iterator[Array]:
    """The power [frame, bin] in Hann frames that overlap by half, some frames at a time."""
    held, taper, step = np.empty(0), np.hanning(width), _FRAMES_AT_ONCE * width // 2
    peak = track.centre_and_peak()[1] or 1

    def power(samples: Array) -> Array:
        frames = np.lib.stride_tricks.sliding_window_view(samples / peak, width)[:: width // 2]
        frames = frames - frames[:, :1]  # so that a constant stretch is exactly zero
        return np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * taper)) ** 2

    for block in track.blocks():
        held = np.append(held, block)
        while len(held) >= 2 * step:
            yield power(held[: step + width // 2])
            held = held[step:]
    if len(held) >= width:
        yield power(held)
