"""The short-time Fourier frames in which events are weighed.

Frames are Hann windows, four hops wide. Frame j ends with hop j, so its first sample is
(j − 3) × hop. They form a tight frame: Σ x² = WORTH × Σ |coefficient|², and a coefficient of unit
white noise has the power 1. Arrays are [frame, bin], with the bins of all channels side by side.
"""

import math

import numpy as np
from scipy import fft

from detector._analyzers.channel import Channel
from detector._analyzers.shortcuts import frames, padded
from detector._analyzers.stft import hann
from detector._base.arrays import Array

OVERLAP = 4
WORTH = 2 / OVERLAP  # the samples that one coefficient counts for
WIDTH = 0.64  # spans: about the length of a ring, whose spectrum it therefore resolves
_CELL = 0.4  # time units: two waveforms in each make up any input within 2π/0.8 of a tone


class Framing:
    """Inputs begin and end on a grid of cells. `cell`, `hop` and `width` are in samples."""

    def __init__(self, channel: Channel, width: float = WIDTH) -> None:
        self.cell = channel.samples(_CELL)
        self.cells_a_hop = 2 * max(round(channel.spans(width) / OVERLAP / self.cell / 2), 1)
        self.hop = self.cells_a_hop * self.cell
        self.width, self.bins = OVERLAP * self.hop, OVERLAP * self.hop // 2 + 1
        self.cell_time, self.hop_time = self.cell * channel.interval, self.hop * channel.interval
        self.taper = hann(self.width) / math.sqrt(np.sum(hann(self.width) ** 2))

    def cut(self, records: Array, step: int = 0) -> Array:
        """Every frame that touches `records` [..., sample], a hop or a `step` apart."""
        step = step or self.hop
        after = self.width - 1 - (records.shape[-1] - 1) % step
        return frames(padded(records, self.width - step, after), self.width, step)

    def transform(self, records: Array, step: int = 0) -> Array:
        """[..., sample] -> complex [..., frame, bin]."""
        return fft.rfft(self.cut(records, step) * self.taper)

    def inverse(self, coefficients: Array, length: int) -> Array:
        """[channel, frame, bin] -> [channel, sample], by overlap and add."""
        parts = fft.irfft(coefficients, self.width) * (self.hop * self.taper)
        hops = parts.reshape(*parts.shape[:2], OVERLAP, self.hop)
        count = hops.shape[1] - OVERLAP + 1
        total = sum(hops[:, OVERLAP - 1 - k :, k][:, :count] for k in range(OVERLAP))
        return np.reshape(total, (len(hops), -1))[:, :length]

    def delayed(self, table: Array, cells: Array, numbers: Array) -> Array:
        """From a `transform` in steps of a cell, the frames of the same record `cells` later.

        [lag, ...] -> [cell, frame, ...], for the frames with those `numbers`.
        """
        lags = (numbers + 1) * self.cells_a_hop - cells[:, None] - 1
        found = table[lags.clip(0, len(table) - 1)]
        found[(lags < 0) | (lags >= len(table))] = 0
        return found

    def shifted(self, logs: Array, onset: float, numbers: Array) -> Array:
        """The power in those frames of a ring that begins at the sample `onset`.

        `logs` [..., lag, bin] is ln of its power in steps of half a hop, and is interpolated.
        """
        lags = 2 * (numbers + 1 - onset / self.hop) - 1
        below = np.floor(lags).astype(int).clip(0, logs.shape[-2] - 2)
        share = (lags - below).clip(-1, 2).astype(np.float32)[:, None]
        power = np.exp((1 - share) * logs[..., below, :] + share * logs[..., below + 1, :])
        power[..., (lags <= -1) | (lags >= logs.shape[-2]), :] = 0
        return power


def power_of(coefficients: Array) -> Array:
    return coefficients.real**2 + coefficients.imag**2
