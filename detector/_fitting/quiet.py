"""The mean spectrum of a wire's quiet frames, whatever its gain does, in bounded memory.

Frames are judged against each other, and not against a model, so the result favours no bank.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import ndimage, special

from detector._base.arrays import Array
from detector._fitting.clicks import mended
from detector._fitting.frames import OVERLAP, Frames, pairs_of
from detector._readout.blocks import overlapping

_FRAMES_A_STRETCH = 256
_SURELY_QUIET = 0.4  # the share of frames from which the search starts
_ROUNDS = (2, 5)  # with that share, and then with all frames that pass
_FALSE_REJECTION = 1e-3  # of a quiet frame, by each test
_STEADY_FRAMES = 21  # the gain is their median, which follows a step and ignores a burst


class QuietSpectrum:
    """That of one channel, at the gain of its first stretch. `band` marks the lines' bins."""

    def __init__(self, frames: Frames, band: Array) -> None:
        self.frames, self._band = frames, band
        self.unit = 0.0  # of the samples, in which `power` is given
        self._sum = np.zeros(len(band))
        self._pairs = np.zeros(OVERLAP, int)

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

    def add(self, samples: Array) -> None:
        """Take in a stretch of wire, with NaN in its gaps."""
        known = samples[~np.isnan(samples)]
        if len(known) < self.frames.width:
            return
        middle = np.median(known)
        self.unit = self.unit or float(np.median(np.abs(known - middle)))
        if not self.unit:
            return
        power = self.frames.power(mended((samples - middle) / self.unit))
        whole: Array = power.min(axis=1) > 0
        if whole.any():
            kept, quiet = self._quiet(np.where(whole[:, None], power, 1), whole)
            self._sum += quiet.sum(axis=0)
            self._pairs += pairs_of(kept)

    def _quiet(self, power: Array, whole: Array) -> tuple[Array, Array]:
        """Which frames are quiet, and their power at one gain."""
        usual = self.power if self._pairs[0] else np.quantile(power[whole], 0.3, axis=0)
        kept, numbers = whole, np.arange(len(power))
        for round_ in range(sum(_ROUNDS)):
            ratios = power / usual
            # The median of an exponential is ln 2 of its mean.
            levels = np.median(ratios, axis=1) / np.log(2)
            steady = ndimage.median_filter(levels[kept], min(_STEADY_FRAMES, kept.sum()))
            gains = np.interp(numbers, numbers[kept], steady)
            surprise = self._surprise(ratios / gains[:, None], levels / gains, kept)
            if round_ < _ROUNDS[0]:
                kept = whole & (surprise <= np.quantile(surprise[whole], _SURELY_QUIET))
            else:
                kept = whole & ~ndimage.binary_dilation(whole & (surprise > 1))
            if not kept.any():
                return kept, power[kept]
            if not self._pairs[0]:
                gains /= np.median(gains[kept])
            quiet = power[kept] / gains[kept, None]
            usual = (self._sum + quiet.sum(axis=0)) / (self._pairs[0] + kept.sum())
        return kept, quiet

    def _surprise(self, ratios: Array, levels: Array, kept: Array) -> Array:
        """For each frame, its worst test over that test's threshold."""
        one = self.frames.covariance(np.ones(1))
        known = 1 / self.frames.covariance(self._pairs + pairs_of(kept)).max()
        # The edge of a gap or a step of gain changes most bins, and so their median.
        spread = np.sqrt(one.sum() / ratios.shape[1] * (1 + 1 / known)) / np.log(2)
        worst = np.abs(np.log(levels)) / (spread * -special.ndtri(_FALSE_REJECTION / 2))
        # A burst lifts one line, and a source many. Outside their band, a hum may come and go.
        heard, size = ratios[:, self._band], 3
        while size <= heard.shape[1]:
            shared = np.maximum(1 - np.abs(np.arange(len(one)) - len(one) // 2) / size, 0)
            freedom = 2 * size / (one @ shared)
            chance = _FALSE_REJECTION * size / heard.shape[1]
            limit = special.fdtri(freedom, freedom * known, 1 - chance)
            means = np.lib.stride_tricks.sliding_window_view(heard, size, axis=1).mean(axis=-1)
            worst, size = np.maximum(worst, means.max(axis=1) / limit), 3 * size
        return worst


def quiet_spectra(
    blocks: Iterable[Array], frames: Frames, bands: Sequence[Array]
) -> list[QuietSpectrum]:
    """One for each channel of `blocks` [sample, channel]."""
    spectra = [QuietSpectrum(frames, band) for band in bands]
    for stretch in _stretches(blocks, frames):
        for spectrum, samples in zip(spectra, stretch.T, strict=True):
            spectrum.add(samples)
    return spectra


def _stretches(blocks: Iterable[Array], frames: Frames) -> Iterator[Array]:
    """A short last stretch joins the one before, as it has too few frames to judge them by."""
    waiting = None
    for stretch in overlapping(blocks, frames.width, frames.hop, _FRAMES_A_STRETCH):
        if waiting is not None and len(stretch) < len(waiting):
            stretch = np.concatenate([waiting[: _FRAMES_A_STRETCH * frames.hop], stretch])
        elif waiting is not None:
            yield waiting
        waiting = stretch
    if waiting is not None:
        yield waiting
