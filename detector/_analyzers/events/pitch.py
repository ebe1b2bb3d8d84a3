"""What the pitch of an episode says of its line, where the spectra of its states are too coarse."""

import numpy as np

from detector._analyzers.background.model import Background
from detector._analyzers.stft import hann, spectrogram
from detector._base.arrays import Array

PURE = 0.6  # of the whitened power, in one frequency: noise through a line seldom has so much


def purity(background: Background, white: Array) -> Array:
    """The energy in the band at the strongest frequency of `white`, and at all of them."""
    if not len(white):
        return np.zeros(2)
    drawing = background.drawing
    power = spectrogram(white, hann(len(white)) ** 0.5, 1, drawing.size)[0] * drawing.band
    lobe = np.abs(np.arange(len(power)) - power.argmax()) <= drawing.size / len(white)
    return len(white) * np.array([power[lobe].sum(), power.sum()])
