"""The short-time Fourier transform, and the power envelope."""

import numpy as np
from scipy import fft, ndimage

from detector._base.arrays import Array


def hann(width: int) -> Array:
    return np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2


def spectrogram(records: Array, taper: Array, hop: int, size: int | None = None) -> Array:
    """Power [..., frame, frequency] of transforms of `size`, in which unit white noise is 1."""
    missing = max(len(taper) - records.shape[-1], 0)
    padded = np.pad(records, [(0, 0)] * (records.ndim - 1) + [(0, missing)])
    frames = np.lib.stride_tricks.sliding_window_view(padded, len(taper), axis=-1)[..., ::hop, :]
    spectra = fft.rfft(frames * (taper / np.linalg.norm(taper)), size)
    return spectra.real**2 + spectra.imag**2


def envelope(records: Array, width: int) -> Array:
    """The mean power in about `width` samples around each sample."""
    # Not a running sum, which would lose a faint tail after a loud peak to rounding.
    taps = np.full(width | 1, 1 / (width | 1))
    return ndimage.convolve1d(records**2, taps, axis=-1, mode="constant")
