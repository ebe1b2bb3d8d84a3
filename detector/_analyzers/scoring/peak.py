"""The paper's idea: the hit line is the one whose tone is nearest the spectrum's peak."""

import numpy as np
from scipy import fft

from detector._analyzers.channel import Channel
from detector._analyzers.scoring.windowed import Scorer
from detector._analyzers.stft import hann, spectrogram
from detector._base.arrays import Array

_PADDING = 4


def peak_scorer(channel: Channel, background_rms: float) -> Scorer:
    """Each line scores the highest power among the frequencies that are nearest its tone."""
    tones = channel.aliased_tones * channel.interval

    def score(records: Array) -> Array:
        width = records.shape[1]
        size = fft.next_fast_len(_PADDING * width, True)
        power = spectrogram(records / background_rms, hann(width), width, size)[:, 0]
        nearest = np.abs(2 * np.pi * fft.rfftfreq(size)[:, None] - tones).argmin(axis=1)
        return np.column_stack(
            [power[:, nearest == line].max(axis=1, initial=0) for line in range(len(tones))]
        )

    return score
