"""Measuring the background of a recorded wire, whose gain and offset are not known."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from detector._analyzers.background.expected import autocovariance
from detector._analyzers.channel import Channel
from detector._base.arrays import Array
from detector._readout.blocks import overlapping, windows

_FRAME = 0.4  # spans
_MOST_VALUES = 2**22  # of spectra that are kept; a longer recording is sampled evenly
_BAND = 0.1  # the bank's band is where its background is above this share of its peak
_LOUD = 2.0  # frames this far above the background hold a burst
_NEIGHBOURS = 5  # frames, which overlap by half
_LEAKY = 4  # the lowest frequencies, into which an offset leaks
_PASSED = 0.8  # of the frequencies; resamplers weaken the rest
_CELLS_A_DRAW = 3.0  # of a spectrogram: the taper joins neighbouring frequencies
_SURE = 4.0  # standard errors
_TOLERATED = 1.2  # a floor this much too high needs no analyzer of its own
_FEWEST_FRAMES = 16  # in fewer, one burst can hide the background's shape


class Survey(NamedTuple):
    """Of the quiet parts of a recording, in its own units."""

    offset: float
    gain: float  # over the wire's units; 0 if the background is silent or the bank has none
    extra_noise: float  # the standard deviation of white noise that the bank does not explain
    mismatch_db: float  # the most by which the spectrum differs from the bank's, past chance


def survey(channel: Channel, blocks: Iterable[Array], length: int, carried: float = 1) -> Survey:
    """Survey about `length` samples, in blocks [sample, 1]. The channel must not pool them.

    `carried` is the recording's Nyquist frequency over that of the readout.
    """
    width = min(channel.samples(_FRAME * channel.span), length) // 2 * 2
    taper = signal.windows.blackmanharris(width, sym=False)
    spectra, means = _frames(blocks, taper, max(length // _MOST_VALUES, 1))
    expected = _expected(autocovariance(channel), taper)
    band, floor = _regions(expected, min(carried, 1))
    quiet = _quiet((spectra[:, band] / expected[band]).mean(axis=1))
    measured, offset = spectra[quiet].mean(axis=0), float(np.median(means[quiet]))
    if not channel.bank.has_background or not measured[band].any():
        extra = float(measured[_LEAKY:].mean()) if width > 2 * _LEAKY else 0.0
        return Survey(offset, 0.0, math.sqrt(extra), 0.0)
    ratios = spectra[quiet] / expected
    in_band = _Level.of(ratios[:, band])
    mismatch = _mismatch_db(measured / in_band.mean, expected, band, len(ratios))
    on_floor = _Level.of(ratios[:, floor]) if floor.any() else in_band
    gap = math.log(max(on_floor.mean / in_band.mean, 1e-300))
    chance = _SURE * math.hypot(in_band.error, on_floor.error)
    level, extra = in_band.safe, 0.0
    if abs(gap) < chance:
        level = min(in_band, on_floor, key=lambda found: found.error).safe
    elif gap > 0:
        extra = max(float((measured - _TOLERATED * level * expected)[floor].mean()), 0.0)
    else:
        # Either no frame is free of bursts, or a filter in the recorder has lowered the floor.
        between = _between_bursts(ratios[:, band])
        if between < in_band.mean * math.exp(-chance):
            level = max(on_floor.safe, between)
    if len(spectra) < _FEWEST_FRAMES and not extra:
        mismatch = 0.0
    return Survey(offset, math.sqrt(level), math.sqrt(extra), mismatch)


class _Level(NamedTuple):
    """The mean of measured over expected power, and its relative standard error."""

    mean: float
    error: float

    @classmethod
    def of(cls, ratios: Array) -> "_Level":
        return cls(float(ratios.mean()), math.sqrt(_CELLS_A_DRAW / ratios.size))

    @property
    def safe(self) -> float:
        """Too low a level raises false alarms steeply, and too high a one costs little."""
        return self.mean * math.exp(self.error)


def _regions(expected: Array, carried: float) -> tuple[Array, Array]:
    """The frequencies at which the lines ring, and those which bursts hardly reach."""
    place = np.arange(len(expected))
    band = (expected > _BAND * expected.max()) & (place >= _LEAKY)
    floor = expected < min(10 * expected.min(), 0.01 * expected.max())
    floor &= (place >= _LEAKY) & (place < _PASSED * carried * len(expected))
    return band | (not band.any()), floor


def _between_bursts(ratios: Array) -> float:
    """The level that the faintest tenth of the cells implies, as noise powers are exponential."""
    return float(np.quantile(ratios, 0.1)) / -math.log(0.9)


def _mismatch_db(measured: Array, expected: Array, band: Array, frames: int) -> float:
    heard, due = (ndimage.uniform_filter1d(v, 3)[_LEAKY:] for v in (measured, expected))
    faint = 0.1 * expected[band].mean()
    gaps = np.abs(10 * np.log10((heard.clip(0) + faint) / (due + faint)))
    return float(gaps.max(initial=0)) - _SURE * 10 * math.log10(math.e) / math.sqrt(frames)


def _frames(blocks: Iterable[Array], taper: Array, every: int) -> tuple[Array, Array]:
    """Power spectra [frame, frequency] and means, for one run of frames in `every`."""
    spectra, means, width = [], [], len(taper)
    for number, stretch in enumerate(overlapping(blocks, width, width // 2, 64)):
        if number % every == 0:
            frames = windows(stretch, width, width // 2)[:, 0]
            means.append(frames @ taper / taper.sum())
            tapered = (frames - means[-1][:, None]) * taper / np.linalg.norm(taper)
            spectra.append(np.abs(np.fft.rfft(tapered)) ** 2)
    return np.concatenate(spectra), np.concatenate(means)


def _expected(lags: Array, taper: Array) -> Array:
    """The mean spectrum of a tapered frame of noise with the autocovariance `lags`."""
    overlap = signal.correlate(taper, taper)[len(taper) - 1 :] / (taper @ taper)
    weighted = np.pad(lags, (0, len(taper)))[: len(taper)] * overlap
    return (2 * np.fft.rfft(weighted).real - weighted[0]).clip(1e-12 * lags[0])


def _quiet(levels: Array) -> Array:
    """The frames that are far from any burst."""
    around = ndimage.convolve1d(levels, np.full(_NEIGHBOURS, 1 / _NEIGHBOURS), mode="reflect")
    level = float(np.quantile(around, 0.1, method="lower"))
    for _ in range(4):
        quiet = around <= _LOUD * level
        level = max(float(levels[quiet].mean()), float(around.min()) / _LOUD * 1.001)
    return quiet
