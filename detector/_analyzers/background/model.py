"""The steady background of a wire, as a receiver needs it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from detector._analyzers.background.drawing import Drawing, Tuning
from detector._analyzers.background.whitening import RANGE, Whitener
from detector._base.arrays import Array
from detector._base.random import Purpose, Stream

_DITHER = Stream(0, Purpose.CALIBRATION, 2**20)


class Background:
    """In the bank's own units. Without a `spectrum` it is the drawing's.

    `dither` is the standard deviation of white noise that `spectrum` counts on having been added.
    """

    # Sensors that hear their own surroundings give the wire a level and a colour that come and go.
    is_steady = True

    def __init__(
        self,
        drawing: Drawing,
        spectrum: Array | None = None,
        tuning: Tuning | None = None,
        dither: float = 0,
    ) -> None:
        self.drawing, self.tuning, self.dither = drawing, tuning, dither
        self.whitener, self.is_drawn = drawing.whitener, spectrum is None
        if spectrum is not None:
            # A filter as long as a span notches a hum out of a line, and leaves most of the line.
            # Other tones alone need no more taps than the drawn ones, and more would give an echo.
            order = drawing.size // 4 if dither else drawing.whitener.order
            self.whitener = Whitener(fft.irfft(spectrum)[:order], shorten=False)
        self.spectrum, self._given = self.whitener.spectrum(drawing.size), spectrum

    @cached_property
    def sharp(self) -> Whitener:
        """For the wire before its dither, which is the best at filling in."""
        if self._given is None or not self.dither:
            return self.whitener
        spectrum = np.maximum(self._given - self.dither**2, RANGE * self._given.max())
        return Whitener(fft.irfft(spectrum)[: self.whitener.order], shorten=False)

    def rewhitening(self) -> Array:
        """The taps that turn a wire whitened as drawn into one whitened for this background."""
        own, drawn = (
            fft.rfft(each.taps(each.order), self.drawing.size)
            for each in (self.whitener, self.drawing.whitener)
        )
        return fft.irfft(own / drawn)[: self.drawing.size // 2]

    def heard(self, records: Array) -> "Heard":
        """Records that are known to have this background, and no fault."""
        return Heard(records, np.ones(records.shape), self)

    def dithered(self, records: Array, first: int) -> Array:
        """`records`, of which the first sample is number `first` of its wire."""
        if not self.dither:
            return records
        rows = np.arange(len(records))
        return records + self.dither * _DITHER.normal(rows, records.shape[1], first)

    def shift(self, line: int) -> float:
        """Of a line's tone from the drawn one, in radians a sample."""
        return float(self.tuning.shifts[line]) if self.tuning else 0.0

    def retuned(self, waveforms: Array, line: int) -> Array:
        """A line's `waveforms` [..., sample] from their onset, at the tone that it was built to."""
        if not self.tuning:
            return waveforms
        length = waveforms.shape[-1]
        size = 2 * fft.next_fast_len(length)
        spectra = fft.rfft(waveforms, size)
        spectra[..., 1:-1] *= 2
        analytic = fft.ifft(spectra, size)[..., :length]
        return (analytic * np.exp(1j * self.shift(line) * np.arange(length))).real


class Heard(NamedTuple):
    """Records [record, sample] with their gain undone, their holes filled and their dither."""

    samples: Array
    trust: Array  # the factor that brings whitened samples to a variance of 1, or under
    background: Background
    gain: float = 1.0  # by which they were divided

    def white(self) -> Array:
        return self.background.whitener.whiten(self.samples) * self.trust

    def plain(self, white: Array | None = None) -> Array:
        """The records as a wire with the drawing's background would carry them."""
        if self.background.is_drawn and (self.trust == 1).all():
            return self.samples
        return self.background.drawing.whitener.unwhiten(self.white() if white is None else white)
