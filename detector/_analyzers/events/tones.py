"""Telling a steady tone. One frequency passes any line unchanged, and so names none."""

import numpy as np

from detector._analyzers.background.drawing import Drawing
from detector._analyzers.receiver import FRONT
from detector._analyzers.stft import hann, spectrogram
from detector._base.arrays import Array

_PURE = 0.6  # of the whitened power, in one frequency: noise through a line seldom has so much


def purity(drawing: Drawing, white: Array) -> Array:
    """The length of `white` times the band's share at its strongest frequency, and that length.

    So stretches add up by their time. By their energy, a tone's loud start would outweigh it.
    """
    if not (length := len(white)) or len(drawing.channel.tones) == 1:  # no other could pass it
        return np.zeros(2)
    spectrum = spectrogram(white, hann(length), 1, drawing.size)[0] * drawing.band
    lobe = np.abs(np.arange(len(spectrum)) - spectrum.argmax()) <= drawing.size / length
    return length * np.array([spectrum[lobe].sum() / (spectrum.sum() or 1), 1])


def is_tone(purities: Array, spans: float) -> bool:
    """From the `purity` of an input that lasted so many `spans`."""
    return bool(purities[0] > _PURE * purities[1] and spans > FRONT)
