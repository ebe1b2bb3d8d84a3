"""The mean spectrum of the frames that the analyzer's survey finds quiet, in bounded memory."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import fft

from detector._analyzers.background.survey import Survey
from detector._analyzers.shortcuts import frames as cut
from detector._base.arrays import Array
from detector._fitting.frames import OVERLAP, Frames, pairs_of
from detector._fitting.tones import without_tones
from detector._readout.blocks import overlapping

_FRAMES_A_WINDOW = 3  # which makes it about as long as an analyzer's
_FRAMES_A_STRETCH = 256  # over which a hum is taken to be steady


class QuietSpectrum:
    """That of one channel, at the gain with which it begins.

    Attributes:
        unit: Of the samples, in which `power` is given.
        hums: The frequencies of the steady tones that were taken out.
    """

    def __init__(self, frames: Frames, survey: Survey) -> None:
        self.frames, self._survey, self.unit = frames, survey, 0.0
        self.hums: set[float] = set()
        self._sum, self._pairs = np.zeros(frames.width // 2 + 1), np.zeros(OVERLAP, int)
        self._stretch: list[Array] = []  # the transform of each frame, or NaN

    @property
    def power(self) -> Array:
        return self._sum / self._pairs[0]

    @property
    def covariance(self) -> Array:
        """That of `power` over its expectation. See `Frames.covariance`."""
        return self.frames.covariance(self._pairs)

    @property
    def duration(self) -> float:
        """The time of quiet wire that was used."""
        return float(self._pairs[0] * self.frames.hop * self.frames.interval)

    def add(self, window: Array) -> None:
        """The next samples, with NaN in their gaps. Their last hop only shows what is coming."""
        quiet, taper = self._survey.quiet(window), self.frames.taper
        if not self.unit and not np.isnan(quiet).all():
            self.unit = float(np.nanmax(np.abs(quiet)))
        parts = cut(quiet / (self.unit or np.nan), self.frames.width, self.frames.hop)[:-1]
        self._stretch += list(fft.rfft(parts * taper / np.linalg.norm(taper)))
        if len(self._stretch) >= 2 * _FRAMES_A_STRETCH:  # so that the last one is not short
            self.sum_up(_FRAMES_A_STRETCH)

    def sum_up(self, count: int | None = None) -> None:
        """So many of the frames that wait, or all."""
        spectra = np.array(self._stretch[:count]).reshape(-1, len(self._sum))
        del self._stretch[:count]
        if (kept := ~np.isnan(spectra).any(axis=1)).any():
            spectra, hums = without_tones(np.nan_to_num(spectra), kept, self.frames)
            self.hums |= {round(omega, 1) for omega in hums}
            self._sum += np.sum(np.abs(spectra) ** 2, axis=0)
            self._pairs += pairs_of(kept)


def quiet_spectra(
    blocks: Iterable[Array], frames: Frames, surveys: Sequence[Survey]
) -> list[QuietSpectrum]:
    """One for each channel of `blocks` [sample, channel]."""
    spectra = [QuietSpectrum(frames, survey) for survey in surveys]
    for window in overlapping(blocks, frames.width + frames.hop, frames.hop, _FRAMES_A_WINDOW):
        for spectrum, samples in zip(spectra, window.T, strict=True):
            spectrum.add(samples)
    for spectrum in spectra:
        spectrum.sum_up()
    return spectra
