"""The frames in which a wire's spectrum is measured, and what their taper does to it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from detector._analyzers.stft import hann, spectrogram
from detector._base.arrays import Array
from detector._model.bank import Bank
from detector._simulation.settling import settling_time

OVERLAP = 5  # frames that hold each sample; with so many, all samples count alike
BLUR = np.array([1, 16, 36, 16, 1]) / 70  # the taper spreads a bin's power over its neighbours
_SPANS = 2  # a longer frame resolves tones little better, and loses more to each burst
_CORRELATED = 7  # bins


@dataclass(frozen=True)
class Frames:
    hop: int
    interval: float

    @classmethod
    def of(cls, bank: Bank) -> "Frames":
        length = _SPANS * max(map(settling_time, bank.chains)) / bank.sample_interval
        return cls(fft.next_fast_len(max(round(length / OVERLAP), 32), True), bank.sample_interval)

    @property
    def width(self) -> int:
        return OVERLAP * self.hop

    @property
    def duration(self) -> float:
        return self.width * self.interval

    @property
    def bin_width(self) -> float:
        return 2 * math.pi / self.duration

    @cached_property
    def taper(self) -> Array:
        """Hann's, squared, whose leakage falls fast enough for hum 90 dB over the sensor noise."""
        return hann(self.width) ** 2

    def power(self, samples: Array) -> Array:
        """[frame, bin], in which white noise has the power of its variance."""
        return spectrogram(samples, self.taper, self.hop)

    def covariance(self, pairs: Array) -> Array:
        """The relative covariance of a mean of frames, between bins that are −7 to 7 apart.

        `pairs` counts the pairs of frames in the mean that are 0, 1, … hops apart.
        """
        taper, total = self.taper / np.linalg.norm(self.taper), np.zeros(_CORRELATED + 1)
        for hops, count in enumerate(pairs):
            shared = taper[hops * self.hop :] * taper[: self.width - hops * self.hop]
            both_ways = 2 if hops else 1
            total += both_ways * count * np.abs(fft.rfft(shared, self.width)[: len(total)]) ** 2
        return np.append(total[:0:-1], total) / pairs[0] ** 2


def pairs_of(kept: Array) -> Array:
    """The `pairs` among the frames that are `kept`."""
    padded = np.append(kept, np.zeros(OVERLAP, bool))
    return np.array([(kept & padded[hops : hops + len(kept)]).sum() for hops in range(OVERLAP)])
