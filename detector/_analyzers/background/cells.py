"""A coarse spectrogram of the whitened wire, which tells where it holds only background."""

import math

import numpy as np
from scipy import ndimage

from detector._analyzers.background.drawing import Drawing
from detector._analyzers.shortcuts import frames, median, padded
from detector._analyzers.stft import hann, spectrogram
from detector._base.arrays import Array
from detector._base.jit import kernel

_FRAME, _HOPS = 0.4, 4  # spans, about as long as a ring; and the hops in one
_LOUD = 12.0  # times its mean: a cell of noise is louder once in 160,000
_UNEVEN = 5.0  # the most by which chance lowers a part of a frame
_SIDE_LOBES = 1e-4  # the share of a tone that the taper leaks past its main lobe, at most
_LOBE = 3  # frequencies, to each side of a tone
_SURE, _HARMLESS = 4.0, 0.9  # standard errors; and ln of an excess that misleads no scan
_SWING = 2.0  # the range of a cell's amplitude over a record's frames, which noise seldom passes
_LASTING = 10  # hops, which are a span: what sounds outside the band for so long is no input


class Cells:
    """Power is [record, frame, frequency]."""

    def __init__(self, drawing: Drawing, length: int) -> None:
        channel = drawing.channel
        width = min(max(_HOPS * channel.spans(_FRAME / _HOPS), 16), length)
        self._taper, self.hop = hann(width) ** 2, max(width // _HOPS, 1)
        self.centres = np.arange(0, length - width + 1, self.hop) + width // 2
        self._places = np.round(np.arange(width // 2 + 1) * drawing.size / width).astype(int)
        self.band = self.sampled(drawing.band)
        self.band |= not self.band.any()
        self._core = self.sampled(ndimage.maximum_filter1d(drawing.core, self._places[1] + 1))
        nearest = (np.arange(length) - self.centres[0] + self.hop // 2) // self.hop
        self._nearest = nearest.clip(0, len(self.centres) - 1)  # the frame of each sample
        # The taper hides an input that begins in the last half frame.
        self._is_seen = np.arange(length) <= self.centres[-1]
        # Without any noise beside it, a saturated ring would pass for a floor. It fills no record.
        self._lasting = _LASTING if channel.bank.has_background else len(self.centres)
        self.outside = ~self.band | self.band.all()
        # The envelope of the taper's side lobes, between each two frequencies.
        apart = (np.abs(np.subtract.outer(*[np.arange(len(self.band))] * 2)) - 0.5).clip(2.05)
        self._leakage = (4 / (np.pi * apart * (apart**2 - 1) * (apart**2 - 4))) ** 2

    def of(self, white: Array) -> Array:
        return spectrogram(white, self._taper, self.hop)

    def sampled(self, spectrum: Array) -> Array:
        return spectrum[np.minimum(self._places, len(spectrum) - 1)]

    def usual(self, power: Array, peaks: Array) -> Array:
        """From calm frames [frame, frequency]. NaN near `peaks`, which need not follow the gain."""
        reach = 2 * _LOBE * (self._places[1] + 1)
        steady = ~self.sampled(ndimage.maximum_filter1d(peaks, reach) > 0)
        typical = np.median(power, axis=0) / math.log(2) if len(power) > 20 else power.mean(axis=0)
        sums = ndimage.uniform_filter1d(np.stack([typical * steady, steady]), _LOBE)
        return np.where(steady, sums[0] / sums[1].clip(1e-9), np.nan)

    def unbiased(self, usual: Array, power: Array) -> Array:
        """`usual`, at the level of those calm frames if it is surely off that.

        Else the difference would be followed as a gain, anew after each estimate.
        """
        levels, freedom = self.levels(power, usual)
        if not len(levels := levels[np.isfinite(levels)]):
            return usual
        is_off = abs(math.log(levels.mean())) > _SURE * math.sqrt(2 / (freedom * len(levels)))
        return usual * levels.mean() if is_off else usual

    def levels(self, power: Array, usual: Array) -> tuple[Array, float]:
        """Of each frame that has the `usual` shape, and else NaN; and a level's freedom."""
        levels = np.full(len(power), np.nan)
        count = _levels(power, usual, self.band, levels)
        return levels, 0.9 * self.hop * count / len(self.band) or 1.0

    def steady(self, ratio: Array, power: Array, calm: Array) -> Array:
        """The spectrum `ratio` of a batch, without the bursts that were too faint to be set aside.

        Every record may hold one. They come and go within the records, so where the batch's power
        varies from frame to frame, that of its quietest frame is taken.
        """
        calm = calm[:, self.centres]
        counts = calm.sum(axis=0)
        if not (enough := 4 * counts > counts.max()).any():
            return ratio
        means = np.einsum("rtf,rt->tf", power, calm)[enough] / counts[enough, None]
        means = ndimage.uniform_filter1d(means, _LOBE).clip(0)
        errors = counts[enough] ** -0.5  # of ln of such a mean
        frame = np.argmin(np.log(means[:, self.band].sum(axis=1) + 1e-300) + _SWING * errors)
        # It has fewer samples than the batch, so what chance could give it is taken as drawn.
        is_chance = np.abs(np.log(means[frame] + 1e-300)) < min(_SURE * errors[frame], _HARMLESS)
        quietest = np.where(is_chance, 1, means[frame])
        chance = _SWING * math.sqrt(np.median(quietest) / counts[enough].min())
        varies = ndimage.maximum_filter1d(np.ptp(np.sqrt(means), axis=0) > chance, _LOBE)
        # Nor is anything added outside the band that the quietest frame does not show.
        varies |= ~self.band & (np.abs(np.sqrt(quietest) - 1) < chance)
        bins = np.arange(len(ratio))
        varies, quietest = (np.interp(bins, self._places, each) for each in (varies, quietest))
        return np.where(varies > 0, quietest, ratio)

    def calm(self, power: Array, spectrum: Array, from_start: bool = False) -> Array:
        """The samples [record, sample] that hold no input. `spectrum` is the one whitened by.

        What sounds in the band is an input, unless it is steady and has sounded `from_start`.
        """
        if power.max() <= _LOUD:
            return self._is_seen[None].repeat(len(power), axis=0)
        recent, density = power[:, -self._lasting :], self.sampled(spectrum)
        excess = ((recent / math.log(2) - 1) * density)[..., self.outside]
        floor = median(excess).min(axis=1).clip(0)
        tones = (recent.min(axis=1) * ~self.band) @ self._leakage
        lasting = (1.5 * floor[:, None] / density + tones)[:, None]
        limit = _LOUD * (1 + lasting * _has_plateau(recent[..., self.outside]))
        # What is usual outside the core of the band is background, however it beats.
        limit = np.maximum(limit, _LOUD * median(power.swapaxes(1, 2))[:, None] * ~self._core)
        if from_start:
            steady = power.min(axis=1, keepdims=True) * _has_plateau(power)
            limit = (np.sqrt(limit) + 1.5 * np.sqrt(steady)) ** 2
        return self._clear_of((power > limit).max(axis=2))

    def undriven(self, raw: Array) -> Array:
        """The samples at which no line rings loudly, from records over their background's rms.

        Once whitened, a saturated line's harmonics can hide its tone, as a hum would.
        """
        if np.abs(raw).max() ** 2 < 2 * _LOUD:
            return self._is_seen
        power = self.of(raw)
        expected = len(self.band) + _SIDE_LOBES * power @ ~self.band
        return self._clear_of(power @ self.band > _LOUD * expected)

    def _clear_of(self, loud: Array) -> Array:
        """The samples [record, sample] away from `loud` frames, as a ring's flanks are fainter."""
        return ~frames(padded(loud, 1, 1), 3).max(axis=2)[:, self._nearest] & self._is_seen


@kernel
def _levels(power: Array, usual: Array, band: Array, levels: Array) -> int:
    """Sets `levels` where they are known, and returns how many frequencies each is the mean of."""
    known, in_band, last = 0, 0, len(usual) - 1  # the two ends have half the freedom
    for at in range(1, last):
        if usual[at] > 0:
            known, in_band = known + 1, in_band + int(band[at])
    # Faint bursts would raise the level of the band, so it counts only if there is little else.
    takes_band = in_band > 0.8 * len(band) or in_band == known
    count = known if takes_band else known - in_band
    if count < 2 * _LOBE:
        return 0
    for frame in range(len(power)):
        within = outside = top = 0.0
        for at in range(1, last):
            if usual[at] > 0:
                cell = power[frame, at] / usual[at]
                within += cell * band[at]
                outside += cell * (takes_band or not band[at])
                top = max(top, cell)
        level, low = outside / count, 0
        for at in range(1, last):  # a quarter of the cells of noise lie under 0.29 of its mean
            if usual[at] > 0 and _UNEVEN * power[frame, at] <= 0.5 * level * usual[at]:
                low += 1
        if top < _LOUD * level and _UNEVEN * within >= in_band * level and low <= known // 4:
            levels[frame] = level
    return count


def _has_plateau(power: Array) -> Array:
    """Whether each record's three quietest frames are alike. Those of a dying ring are not."""
    quietest = np.sort(power.mean(axis=2), axis=1)[:, :3]
    return (quietest[:, -1] <= _UNEVEN * quietest[:, 0])[:, None, None]
