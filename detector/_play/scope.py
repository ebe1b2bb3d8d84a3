"""The scrolling picture of the wire: a column of its trace and of its spectrogram for each step."""

import base64
from collections import deque

import numpy as np

from detector._analyzers import stft
from detector._base.arrays import Array
from detector._play.rig import Rig
from detector._simulation.settling import settling_time

COLUMNS, ROWS = 600, 96
_DEPTH_DB = 30  # below a column's peak
_BRIGHTEST_DB = 50  # over the quiet wire


def packed(shares: Array) -> str:
    """Numbers from 0 to 1 as a byte each, in Base64."""
    return base64.b64encode(np.rint(255 * shares.clip(0, 1)).astype(np.uint8).tobytes()).decode()


class Scope:
    """A column is its time, and `packed`: the trace's lowest and highest, then the rows upwards."""

    def __init__(self, rig: Rig) -> None:
        interval = rig.bank.sample_interval
        top = min(1.1 * rig.tones.max() + 0.5, np.pi / interval)
        self.band = min(0.45 * rig.tones.min(), top / 2), top
        width = int(np.clip(0.4 * max(map(settling_time, rig.bank.chains)) / interval, 8, 2**11))
        self._taper = stft.hann(width) / stft.hann(width).sum()
        omega = np.linspace(*self.band, 2 * ROWS + 1)[1::2]
        self._waves = np.exp(1j * interval * np.outer(omega, np.arange(width))) * self._taper
        self.memory = width
        self.columns: deque[tuple[float, str]] = deque(maxlen=COLUMNS)
        self.count = 0  # of all columns so far

    def shows(self, rig: Rig) -> bool:
        """Whether every tone of `rig` that the wire can carry is in the picture."""
        tones = rig.tones[rig.tones * rig.bank.sample_interval < np.pi]
        return bool(((self.band[0] <= tones) & (tones <= self.band[1])).all())

    def add(self, time: float, recent: Array, new: int) -> None:
        """`recent` is the wire in units of its quiet rms, and ends with `new` samples."""
        # Logarithmic at large, as a strike may be a million times the background.
        swing = np.arcsinh([extreme(recent[-new - 1 :]) for extreme in (np.min, np.max)])
        trace = 0.5 + 0.6 * swing / (np.abs(swing) + 4)
        window = recent[-self.memory :]
        amplitudes = np.abs(self._waves @ (window - window @ self._taper))
        decibels = 10 * np.log10(2 * amplitudes**2 + 1e-30)
        # Each column is scaled to its own peak, so that a loud tone stays as sharp as a faint one.
        peak = max(decibels.max(), 0)
        brightness = 0.45 + 0.55 * min(peak / _BRIGHTEST_DB, 1)
        rows = brightness * (1 + (decibels - peak) / _DEPTH_DB)
        self.columns.append((round(time, 6), packed(np.append(trace, rows))))
        self.count += 1
