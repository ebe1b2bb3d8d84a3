"""Measuring a signal's offset and size, and choosing gains that cannot clip."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._readout.blocks import gathered, pieces, windows
from detector._sound.signal import PEAK, Signal

_STRETCH = 16  # samples over which a trace counts as resting
_SILENT = 1e-280  # any smaller peak would need a gain that overflows
# FFTs spread their rounding error into stretches that are exactly zero.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Levels:
    """For each channel, its offset, and its peak once that is removed (1 if it is silent)."""

    offsets: Array
    peaks: Array

    def normalised(self, signal: Signal) -> Iterator[Array]:
        """The signal with every channel about zero and within ±1."""
        for block in pieces(signal.blocks()):
            yield (block - self.offsets) / self.peaks


def measure(signal: Signal) -> Levels:
    """The offset is the mean, unless the trace rests nearer zero than that, as between bursts."""
    total, count = np.zeros(signal.channels), 0
    lowest, highest, quietest = (np.full(signal.channels, sign * np.inf) for sign in (1, -1, 1))
    for block in gathered(signal.blocks(), 4096):
        if not np.isfinite(block).all():
            raise InputError("The trace holds NaN or infinite values. Run the scenario again.")
        total, count = total + block.sum(axis=0), count + len(block)
        lowest, highest = np.fmin(lowest, block.min(axis=0)), np.fmax(highest, block.max(axis=0))
        if len(block) >= _STRETCH:
            loudness = windows(np.abs(block), _STRETCH, _STRETCH).max(axis=2)
            quietest = np.fmin(quietest, loudness.min(axis=0))
    if not count:
        raise InputError("The trace has no samples to export. Use a longer duration.")
    mean = np.clip(total / count, lowest, highest)  # exact for a constant
    offsets = np.where(quietest < np.abs(mean) / 2, 0.0, mean)
    peaks = np.maximum(highest - offsets, offsets - lowest)
    return Levels(offsets, np.where(peaks > _SILENT, peaks, 1.0))


def without_rounding_error(block: Array) -> Array:
    """A filtered block of a normalised signal, with its silence made exact again."""
    return np.where(np.abs(block) < _ROUNDING, 0.0, block)


def gains_for(peaks: Array) -> Array:
    """The gains that bring `peaks` to just under full scale; 1 for silence."""
    return PEAK / np.where(peaks > _SILENT, peaks, PEAK)
