"""What is known of sources beyond the linear theory. `training/distortion.py` learns it."""

from typing import NamedTuple

import numpy as np

from detector._analyzers.scoring.templates import BURST_DURATION
from detector._analyzers.sources.array import SensorArray
from detector._analyzers.stft import hann, spectrogram
from detector._base.arrays import Array

_SPECTRUM_WIDTH = 0.6  # spans: enough to part neighbouring tones


class Distortion(NamedTuple):
    """By level of loudness, faintest first. Times are in samples."""

    energies: Array  # [level]: whitened, and typical
    # [level, line, sample]: the share of its linear response that a line gives, from its arrival
    fidelity: Array
    # [level, channel, rank, sample]: the rest of a whitened segment of unit energy, as a Gaussian
    remainders: Array
    # [level, 1 + line, channel, frequency]: whitened, of a source and then of each line alone
    spectra: Array
    rises: Array  # [level, 2]: the least and the most time from the first arrival to a loud run
    stops: Array  # [level, 2]: the usual and the most time to that run's stop
    tempers: Array  # [level]: by how much the Gaussian model overstates what a segment tells

    def level_of(self, energy: float) -> int:
        return int(np.abs(np.log(self.energies / max(energy, 1))).argmin())


def bent(array: SensorArray, fidelity: Array) -> Array:
    """`array.responses`, each with the `fidelity` [line, sample] of a piece in mid-burst."""
    delays = np.arange(array.responses.shape[1]) * array.step - BURST_DURATION / 2
    ages = np.arange(array.length) - np.rint(delays / array.pace.interval).astype(int)[:, None]
    return array.responses * fidelity[:, ages.clip(0, array.length - 1)]


def spectrum_of(array: SensorArray, white: Array) -> Array:
    """The mean power [..., frequency] of `white` [..., sample], with both its ends in view."""
    width = array.pace.samples(_SPECTRUM_WIDTH * array.pace.span)
    padded = np.pad(white, [(0, 0)] * (white.ndim - 1) + [(width // 2, width // 2)])
    return spectrogram(padded, hann(width) ** 1.5, max(width // 4, 1)).mean(axis=-2)
