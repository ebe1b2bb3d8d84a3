"""The short-time Fourier transform, the power envelope, and peaks."""

import math

import numpy as np
from scipy import fft, ndimage

from detector._analyzers.shortcuts import frames, padded
from detector._base.arrays import Array


def hann(width: int) -> Array:
    return np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2


def spectrogram(records: Array, taper: Array, hop: int, size: int | None = None) -> Array:
    """Power [..., frame, frequency] of transforms of `size`, in which unit white noise is 1."""
    missing = max(len(taper) - records.shape[-1], 0)
    parts = frames(padded(records, 0, missing) if missing else records, len(taper), hop)
    spectra = fft.rfft(parts * (taper / math.sqrt(taper @ taper)), size)
    return spectra.real**2 + spectra.imag**2


def envelope(records: Array, width: int) -> Array:
    """The mean power in about `width` samples around each sample."""
    # Not a running sum, which would lose a faint tail after a loud peak to rounding.
    taps = np.full(width | 1, 1 / (width | 1))
    return ndimage.convolve1d(records**2, taps, axis=-1, mode="constant")


def prominent_peaks(values: Array, height: float) -> Array:
    """The peaks from which `values` fall by `height` to both sides, before they rise higher."""
    peaks, low, best = [], math.inf, -1
    for index, value in enumerate(values.tolist()):
        if best < 0:
            low = min(low, value)
            best = index if value >= low + height else -1
        elif value > values[best]:
            best = index
        elif value <= values[best] - height:
            peaks.append(best)
            low, best = value, -1
    return np.array(peaks, int)


def separate_peaks(values: Array, apart: int) -> Array:
    """The values of the peaks that are the highest within `apart` samples to each side."""
    highest = ndimage.maximum_filter1d(values, 2 * apart - 1, axis=-1)[..., 1:-1]
    inner = values[..., 1:-1]
    return inner[(inner == highest) & (inner > values[..., :-2])]
