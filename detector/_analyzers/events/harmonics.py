"""The harmonics of a line that begins to bend, as waveforms of unknown weight.

They are faint on the wire, but lie above the band, where the background is fainter still. Once
whitened they can outweigh their tone, and no event on a linear line could explain them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detector._analyzers.background.drawing import Drawing
from detector._analyzers.shortcuts import padded
from detector._analyzers.stft import spectrogram
from detector._base.arrays import Array

_HOP = 0.12  # spans, over which a harmonic keeps its phase
_LOUD = 8.0  # times its mean: a cell of noise is louder once in 3,000
_FEWEST_CELLS = 3  # chance seldom gives as many
# Past so many cells, or so much whitened energy, a line is too deep in saturation for events.
_MOST_CELLS, _MOST_ENERGY = 300, 1e7


@dataclass
class Harmonics:
    """Of one record, whitened and as it is on the wire."""

    drawing: Drawing
    white: Array
    raw: Array

    @cached_property
    def atoms(self) -> Array:
        """Gabor atoms [row, sample], for the loud cells of the spectrogram above the band."""
        drawing, white, raw = self.drawing, self.white, self.raw
        channel, length = drawing.channel, len(white)
        if np.abs(raw).max() < channel.least_bend or white @ white > _MOST_ENERGY:
            return np.empty((0, length))
        hop = channel.spans(_HOP)
        taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        power = spectrogram(padded(white, hop, 2 * hop), taper, hop)
        radians = np.pi * np.arange(hop + 1) / hop
        # A linear line's own skirt falls from the band. A harmonic rises again.
        rises = np.diff(power.mean(axis=0), append=np.inf) > 0
        power[:, : np.argmax(rises & (radians >= drawing.radians[drawing.band].max()))] = 0
        frames, bins = np.nonzero(power > _LOUD)
        if not _FEWEST_CELLS <= len(frames) <= _MOST_CELLS:
            return np.empty((0, length))
        places, sizes = np.arange(2 * hop), np.sqrt(power[frames, bins] / hop)[:, None]
        atoms = np.zeros((2, len(frames), length + 3 * hop))
        waves = sizes * taper * np.exp(1j * radians[bins, None] * places)
        atoms[:, np.arange(len(frames))[:, None], hop * frames[:, None] + places] = (
            waves.real,
            waves.imag,
        )
        return atoms[..., hop : hop + length].reshape(-1, length)
