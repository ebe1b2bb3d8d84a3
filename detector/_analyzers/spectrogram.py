"""Spectrograms of whitened records, as features to learn from."""

import numpy as np
from scipy import fft

from detector._analyzers.channel import Channel
from detector._arrays import Array

_FRAME = 0.25  # of a span: long enough to part neighbouring tones
_MOST_VALUES = 640


def spectrogram(channel: Channel, white: Array) -> Array:
    """Power [record, frame, frequency], in which the background is 1."""
    width = max(channel.samples(_FRAME * channel.span), 8)
    if white.shape[1] < width:
        white = np.pad(white, ((0, 0), (0, width - white.shape[1])))
    taper = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2
    frames = np.lib.stride_tricks.sliding_window_view(white, width, axis=1)[:, :: width // 3]
    spectra = fft.rfft(frames * (taper / np.linalg.norm(taper)), fft.next_fast_len(width, True))
    power = spectra.real**2 + spectra.imag**2
    # A bank of many tones trades detail in time for detail in frequency.
    return averaged(power, max(_MOST_VALUES // power.shape[2], 3))


def averaged(values: Array, most: int) -> Array:
    """`values`, with neighbours along the second axis averaged until there are at most `most`."""
    edges = np.unique(np.linspace(0, values.shape[1], most + 1).astype(int))
    sizes = np.diff(edges).reshape(-1, *[1] * (values.ndim - 2))
    return np.add.reduceat(values, edges[:-1], axis=1) / sizes
