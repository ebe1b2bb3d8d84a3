"""What a classifier is shown of a window: its whitened spectrogram, pooled over time.

Pooling hides the onset, which a classifier would otherwise have to learn to ignore.
"""

import numpy as np
from scipy import fft

from detector._analyzers.background.whitening import Whitener
from detector._analyzers.channel import Channel
from detector._analyzers.scoring.templates import Templates
from detector._analyzers.scoring.windowed import WINDOW
from detector._analyzers.stft import hann, spectrogram
from detector._base.arrays import Array

_HANN_DURATION = 18 / 35  # (Σp)² / Σp² of a Hann window's power p, over its width
_HOPS_A_FRAME = 6
# A frame's power P has the log odds P s / (1 + s) for a ring of mean power s. This is for the
# faintest that can be named, s = 1.5.
_ODDS_A_POWER = 0.6
_CLEAR = 4.0  # log odds, around which a burst goes from doubtful to certain
_LOUD = 100.0  # the peak power from which the shape of a spectrum is more than noise
_RANGE = 1e-6  # of a window's peak power


class Features:
    """From whitened windows [record, sample] to [record, feature]."""

    def __init__(self, channel: Channel, whitener: Whitener, templates: Templates) -> None:
        self.width = channel.spans(WINDOW)
        rings = np.array([whitener.whiten(each) for each in templates.shapes[channel.first_sites]])
        # A frame as long as a ring is nearly its matched filter.
        power = np.sum(rings**2, axis=1)
        duration = np.median(power.sum(axis=1) ** 2 / np.sum(power**2, axis=1).clip(1e-300))
        frame = max(round(min(duration / _HANN_DURATION, self.width / 2)), 8)
        self._taper = hann(frame).astype(np.float32)
        spectra = self._spectrogram(np.pad(rings, ((0, 0), (0, 0), (frame, 0)))).sum(axis=1)
        bands = spectra.max(axis=1) ** 2
        self._bands = (bands.T / bands.sum(axis=1).clip(1e-300)).astype(np.float32)

    def __call__(self, white: Array) -> Array:
        white = np.pad(white, ((0, 0), (0, self.width - white.shape[1])))
        # Single precision is quicker, and has the range once a window's size is taken out.
        size = np.abs(white).max(axis=1, keepdims=True) + 1
        power = self._spectrogram((white / size).astype(np.float32))
        by_line = _of_lines((power @ self._bands) * size[:, None] ** 2)
        by_frequency = _of_spectrum(power.mean(axis=1) * size**2, power.max(axis=1) * size**2)
        return np.hstack([*by_line, *by_frequency], dtype=np.float32)

    def _spectrogram(self, white: Array) -> Array:
        frame = len(self._taper)
        hop = max(frame // _HOPS_A_FRAME, 1)
        return spectrogram(white, self._taper, hop, fft.next_fast_len(frame, True))


def _of_lines(power: Array) -> list[Array]:
    """The evidence in each line's band [record, frame, line], which names a faint burst."""
    odds = np.logaddexp.reduce(_ODDS_A_POWER * power, axis=1) - np.log(power.shape[1])
    best = odds.max(axis=1, keepdims=True)
    shares = [np.log((odds + 1) / (best + 1)), odds / (best + _CLEAR), np.exp(odds - best)]
    return [*shares, np.log1p(best), best / (best + _CLEAR)]


def _of_spectrum(mean: Array, highest: Array) -> list[Array]:
    """The shape of a loud spectrum, which names a line that saturation has pulled off its tone."""
    peak = highest.max(axis=1, keepdims=True)
    scale = peak + _LOUD
    return [
        peak / scale * shape for shape in (highest / scale, np.log((mean + 1) / scale + _RANGE))
    ]
