"""Which line a long input has passed through, judged by the wire's spectrum frame by frame."""

import numpy as np
from scipy import fft

from detector._analyzers.channel import Channel
from detector._analyzers.templates import Templates
from detector._analyzers.whitening import Whitener
from detector._arrays import Array

_FRAME = 0.5  # spans
_LEVELS = 10.0 ** np.arange(0, 4.1, 0.5)  # of the input's peak over the background
_TEMPER = 3.0  # neighbouring frequencies are not independent, and real inputs are not white


class Timbre:
    def __init__(self, channel: Channel, whitener: Whitener, templates: Templates) -> None:
        self._channel, self._width = channel, max(channel.samples(_FRAME * channel.span), 8)
        white = (whitener.whiten(shapes) for shapes in templates.shapes)
        self._spectra = np.array([self._frames(shapes).sum(axis=(0, 1)) for shapes in white])
        self._spectra /= self._spectra.max(axis=1, keepdims=True).clip(1e-300)

    def votes(self, white: Array) -> Array:
        """For each line, the frames of `white` [sample] that it explains best, by loudness."""
        power = self._frames(white[None])[0]
        power /= np.maximum(power.max(axis=1, keepdims=True) / _LEVELS[-1], 1)
        evidence = np.full((len(power), len(self._spectra)), -np.inf)
        for level in _LEVELS:  # Whittle's likelihood, against the background alone
            gain = level * self._spectra
            evidence = np.maximum(
                evidence, power @ (gain / (1 + gain)).T - np.log1p(gain).sum(axis=1)
            )
        by_line = np.maximum.reduceat(evidence, self._channel.first_sites, axis=1)
        best = by_line.max(axis=1, keepdims=True)
        shares = np.exp((by_line - best) / _TEMPER)
        return (np.log1p(best.clip(0)) * shares / shares.sum(axis=1, keepdims=True)).sum(axis=0)

    def _frames(self, white: Array) -> Array:
        padded = np.pad(white, ((0, 0), (self._width // 2, self._width // 2 + 1)))
        frames = np.lib.stride_tricks.sliding_window_view(padded, self._width, axis=1)
        taper = np.hanning(self._width + 2)[1:-1]
        return np.abs(fft.rfft(frames[:, :: self._width // 3] * taper)) ** 2 / (taper @ taper)
