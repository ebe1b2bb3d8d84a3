"""The Bayes factor of a burst against none, for every site and onset of a record.

The burst is Gaussian, of unknown strength. The factor is exact for a finite record, so that an
onset at its very start or end is weighed as fairly as one in the middle.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.templates import RANK, Templates
from detector._analyzers.whitening import Whitener, convolve
from detector._arrays import Array

_ONSET_STEP = 0.1
# The prior: a burst's mean whitened energy is one of these, with equal odds.
ENERGIES = 3.0 * 5.0 ** np.arange(7)
# A louder record is scaled down to this energy, as no template is good to more than 50 dB.
_LOUDEST = 1e5
_LOWEST_EXPONENT = -60.0


class _Layout(NamedTuple):
    rotation: Array  # [site, onset, rank, rank]: makes the correlations independent
    variances: Array  # [site, onset, rank]


class Scanner:
    def __init__(self, channel: Channel, whitener: Whitener, templates: Templates) -> None:
        self.whitener, self.templates = whitener, templates
        self.stride = channel.samples(_ONSET_STEP)
        self.onset_step = self.stride * channel.interval
        self._layout = lru_cache(maxsize=4)(self._make_layout)

    def log_factors(self, white: Array) -> Array:
        """From whitened records [record, sample], ln of the factors [record, site, onset]."""
        energy = np.einsum("rs,rs->r", white, white) - 1.5 * white.shape[1]
        white = white / np.sqrt(np.maximum(energy / _LOUDEST, 1))[:, None]
        squares = self.squared_correlations(white)
        return marginalise(squares, self._layout(white.shape[1]).variances, ENERGIES)

    def squared_correlations(self, white: Array) -> Array:
        shapes = self.templates.shapes
        sites, _, width = shapes.shape
        width = min(width, white.shape[1])
        scale = self.whitener.rms
        padded = np.pad(self.whitener.transposed(white) * scale, ((0, 0), (0, width - 1)))
        windows = np.lib.stride_tricks.sliding_window_view(padded.astype(np.float32), width, 1)
        windows = np.ascontiguousarray(windows[:, :: self.stride].transpose(1, 0, 2))
        flat = (shapes[..., :width] / scale).astype(np.float32).reshape(-1, width)
        raw = (flat @ windows.reshape(-1, width).T).reshape(sites, RANK, len(windows), -1)
        return np.square(self._layout(white.shape[1]).rotation @ raw.swapaxes(1, 2))

    def _make_layout(self, length: int) -> _Layout:
        taps = self.whitener.taps(length)
        onsets = np.arange(0, length, self.stride)
        rotations, variances = [], []
        for shapes in self.templates.shapes:
            gram = _energy_within(shapes, taps, length - onsets)
            if len(taps) > 1:
                gram -= _energy_within(shapes, taps[:0:-1], len(taps) - 1 - onsets)
            values, vectors = np.linalg.eigh(gram)
            rotations.append(vectors.swapaxes(1, 2))
            variances.append(values.clip(0))
        return _Layout(np.array(rotations, np.float32), np.array(variances, np.float32))


def _energy_within(shapes, taps, counts):
    filtered = convolve(shapes, taps).T
    sums = np.cumsum(filtered[:, :, None] * filtered[:, None, :], axis=0)
    return np.concatenate([np.zeros((1, RANK, RANK)), sums])[counts.clip(0, len(sums))]


def marginalise(squares, variances, energies):
    e = energies.astype(np.float32)[:, None]
    spread = 1 + e * variances[:, :, None, :]
    terms = (0.5 * e / spread) @ squares - 0.5 * np.log(spread).sum(-1)[..., None]
    top = terms.max(axis=2)
    terms -= top[:, :, None]
    np.maximum(terms, -60, out=terms)
    return (np.log(np.exp(terms, out=terms).mean(axis=2)) + top).transpose(2, 0, 1)
