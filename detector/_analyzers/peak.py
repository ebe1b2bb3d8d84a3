"""The paper's idea: the hit line is the one whose tone is nearest the spectrum's peak."""

import numpy as np
from scipy import fft, signal

from detector._analyzers.channel import Channel
from detector._analyzers.windowed import Scorer
from detector._arrays import Array

_PADDING = 4


def peak_scorer(channel: Channel, background_rms: float) -> Scorer:
    """Each line scores the highest power among the frequencies that are nearest its tone."""
    # A tone above the Nyquist frequency shows at its alias.
    tones = np.abs(np.angle(np.exp(1j * channel.tones * channel.interval)))

    def score(records: Array) -> Array:
        taper = signal.windows.hann(records.shape[1] + 2)[1:-1]
        size = fft.next_fast_len(_PADDING * records.shape[1], True)
        spectra = fft.rfft(records * (taper / np.linalg.norm(taper) / background_rms), size)
        power = spectra.real**2 + spectra.imag**2
        nearest = np.abs(2 * np.pi * fft.rfftfreq(size)[:, None] - tones).argmin(axis=1)
        return np.column_stack(
            [power[:, nearest == line].max(axis=1, initial=0) for line in range(len(tones))]
        )

    return score
