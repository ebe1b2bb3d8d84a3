"""Measuring the background of a recorded wire, whose gain and offset are not known."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from detector._analyzers.background import autocovariance
from detector._analyzers.channel import Channel
from detector._arrays import Array
from detector._audio.stream import overlapping, windows

_FRAME = 0.4  # spans
_MOST_VALUES = 2**22  # of spectra that are kept; a longer recording is sampled evenly
_BAND = 0.1  # the bank's band is where its background is above this share of its peak
_LOUD = 2.0  # frames this far above the background hold a burst
_NEIGHBOURS = 5  # frames, which overlap by half


class Survey(NamedTuple):
    """Of the quiet parts of a recording, in its own units."""

    offset: float
    gain: float  # over the wire's units; 0 if the background is silent or the bank has none
    extra_noise: float  # the standard deviation of white noise that the bank does not explain
    mismatch_db: float  # the most by which the spectrum differs from the bank's, past chance


def survey(channel: Channel, blocks: Iterable[Array], length: int) -> Survey:
    """Survey about `length` samples, in blocks [sample, 1]. The channel must not pool them."""
    width = min(channel.samples(_FRAME * channel.span), length) // 2 * 2
    taper = signal.windows.blackmanharris(width, sym=False)
    spectra, means = _frames(blocks, taper, max(length // _MOST_VALUES, 1))
    lags = autocovariance(channel)
    expected = _expected(lags, taper)
    band = expected > _BAND * expected.max()
    band[:4] = False  # an offset leaks into these
    band |= not band.any()
    quiet, level = _quiet((spectra[:, band] / expected[band]).mean(axis=1))
    measured, offset = spectra[quiet].mean(axis=0), float(np.median(means[quiet]))
    noisy = channel.bank.sensor_noise or any(math.isfinite(c.volume) for c in channel.bank.chains)
    if not noisy or level == 0:
        return Survey(offset, 0.0, math.sqrt(measured[4:].mean()) if width > 8 else 0.0, 0.0)
    deep = expected < 0.01 * expected.max()
    deep[:4] = False
    extra = float((measured - 1.5 * level * expected)[deep].mean()) if deep.any() else 0.0
    extra = max(extra, 0.0)
    # Quiet frames overlap, and the taper joins neighbouring frequencies.
    chance_db = 4 * 4.3 / math.sqrt(quiet.sum())
    heard, due = (ndimage.uniform_filter1d(v, 3)[4:] for v in (measured / level, expected))
    floor = 0.1 * expected[band].mean()
    gaps = np.abs(10 * np.log10((heard.clip(0) + floor) / (due + floor)))
    return Survey(offset, math.sqrt(level), math.sqrt(extra), gaps.max(initial=0) - chance_db)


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


def _quiet(levels: Array) -> tuple[Array, float]:
    """The frames that are far from any burst, and their mean level."""
    around = ndimage.convolve1d(levels, np.full(_NEIGHBOURS, 1 / _NEIGHBOURS), mode="reflect")
    level = float(np.quantile(around, 0.1, method="lower"))
    for _ in range(4):
        quiet = around <= _LOUD * level
        level = max(float(levels[quiet].mean()), float(around.min()) / _LOUD * 1.001)
    return quiet, level
