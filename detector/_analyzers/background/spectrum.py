"""Measuring the steady spectrum of a wire, and telling the bank in it from what is added."""

import math
from dataclasses import astuple
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from detector._analyzers.background.drawing import Drawing, Tuning
from detector._analyzers.background.model import Background
from detector._analyzers.background.whitening import RANGE
from detector._base.arrays import Array
from detector._model.bank import Tolerance

SURE = 4.5  # standard errors
_MATTERS = 1.3  # a smaller excess may be bursts that are too faint to be set aside
_MATTERS_IF_SATURATED = 10.0  # the harmonics of a line that saturates on its own noise come and go
# In frequencies of the drawing's transform, of which a line's tone is about ten wide.
_TONE, _LINE, _FLOOR = 1, 11, 51
_USUAL = Tolerance(D=0.02, r=0.01, weight=0.1)  # supposed of a bank that is off its drawing
# A dirty wire's floor comes and goes, with a codec's bits or a hum's wander. It is drowned in
# dither of this share of the dirt, or at most of the lines' level, since faint bursts pay for it.
_DITHER = 0.01
_HEADROOM = 3.0  # over a hum or drift outside the band, so that it may change
# What a sample counts for. It lies in two rows of a wire, whose tapers differ only in a long run.
_IN_A_LONG_RUN, _IN_A_SHORT_RUN = 0.8, 0.4
_MISLED = 0.5  # the chance of any line, on a wire that is not this bank's as it was described
_SPEEDS = np.geomspace(0.5, 2, 277)  # half a percent apart
_STEPS, _SETTLED = 5, 0.2  # the most; and the standard errors of a step that is not worth taking


def least_excess(drawing: Drawing) -> float:
    """The factor by which a spectrum must be off the drawn one, for that to be learned."""
    return _MATTERS if drawing.is_linear else _MATTERS_IF_SATURATED


class Measured(NamedTuple):
    """The spectrum of the calm parts of some whitened records."""

    ratio: Array
    runs: float  # the number of independent runs of calm samples
    share: float  # their samples, over the transform's size
    matters: float = _MATTERS

    @classmethod
    def of(cls, white: Array, calm: Array, drawing: Drawing, overlap: bool = False) -> "Measured":
        """Welch's method, with each run of calm samples as a segment. Rows may `overlap`."""
        size = drawing.size
        edges = np.flatnonzero(np.diff(np.pad(calm, ((0, 0), (1, 1))).ravel()))
        lengths = edges[1::2] - edges[::2]
        places = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        taper = np.zeros(calm.shape)
        taper[calm] = np.sin(np.pi * (places + 0.5) / np.repeat(lengths, lengths)) ** 2
        power = np.sum(np.abs(fft.rfft(white * taper, size)) ** 2, axis=0) / np.sum(taper**2)
        by_row = calm.sum(axis=1)
        filled = np.sum(lengths**2) / lengths.sum() / calm.shape[1] if overlap else 1
        worth = _IN_A_SHORT_RUN + (_IN_A_LONG_RUN - _IN_A_SHORT_RUN) * filled
        runs = max(worth * by_row.sum() ** 2 / np.sum(by_row**2), 1)
        return cls(power, runs, worth * by_row.sum() / size, least_excess(drawing))

    def freedom(self, width: int) -> float:
        """The degrees of freedom of a mean over `width` frequencies."""
        return math.hypot(2 * self.runs, self.share * width)

    def limit(self, width: int, side: int = 1) -> float:
        """The most, or the least, that such a mean is by chance: Wilson and Hilferty's formula."""
        variance = 2 / (9 * self.freedom(width))
        chance = max(1 - variance + side * SURE * math.sqrt(variance), 0) ** 3
        return max(chance, self.matters) if side > 0 else min(chance, 1 / self.matters)


class Account(NamedTuple):
    """A spectrum as the bank's, times `power`, and additions in the bank's units."""

    power: float
    tuning: Tuning | None
    bank: Array
    floor: Array  # broad noise
    peaks: Array  # hum and drift
    is_filtered: bool = False  # the floor is lower than the bank's own
    is_mistuned: bool = False  # beyond the tolerance that was given
    is_foreign: bool = False  # no build of this bank would give it
    speed: float = 1  # the factor that all tones share
    doubts: Array | None = None  # for each line, the chance that its tone is another's

    @property
    def is_dirty(self) -> bool:
        return self.is_filtered or bool(self.floor.any() or self.peaks.any())

    def without_peaks(self, within: Array, under: float) -> "Account":
        """Without those that touch the frequencies `within`, and stay `under` times the rest."""
        regions, is_high = (
            ndimage.label(self.peaks)[0],
            self.peaks > under * (self.bank + self.floor),
        )
        is_low = np.isin(regions, regions[within]) & ~np.isin(regions, regions[is_high])
        return self._replace(peaks=np.where(is_low, 0, self.peaks))

    def background(self, drawing: Drawing) -> Background:
        if not self.is_dirty:
            return Background(drawing, self.bank if self.tuning else None, self.tuning)
        peaks = ndimage.maximum_filter1d(self.peaks, 3)
        spectrum = self.bank + self.floor + np.where(drawing.band, peaks, _HEADROOM * peaks)
        dither = _DITHER * np.median(self.bank[drawing.band])
        if not self.is_filtered:
            dither = min(dither, _DITHER * peaks.max() + np.median(self.floor))
        dither = max(dither, RANGE * spectrum.max())
        return Background(drawing, spectrum + dither, self.tuning, math.sqrt(dither))


def account_for(
    drawing: Drawing,
    spectrum: Array,
    measured: Measured,
    before: Account | None,
    in_band: bool = True,
    dither: float = 0,
) -> Account:
    """Explain a `spectrum`. Peaks within the band are left out unless `in_band`.

    So are those under the variance `dither`: whitened for that, the lines leak into their skirts.
    """
    channel, band = drawing.channel, drawing.band
    # A median passes over hums. That of χ² lies below its mean.
    broad = ndimage.median_filter(spectrum, _FLOOR, mode="mirror")
    broad /= (1 - 2 / (9 * measured.freedom(1))) ** 3
    # Between the harmonics of a buzz, and at the edges of the band, the floor shows itself.
    broad = np.minimum(broad, 3 * ndimage.uniform_filter1d(spectrum, _LINE, mode="mirror").clip(0))
    outside = ~band
    expected = ndimage.median_filter(drawing.spectrum, _FLOOR, mode="mirror")
    expected = np.maximum(expected, drawing.spectrum)
    # On a line's skirt a running median is just the middle value, and smooths nothing.
    ratio = ndimage.median_filter(spectrum / drawing.spectrum, _FLOOR, mode="mirror")
    ratio /= (1 - 2 / (9 * measured.freedom(1))) ** 3

    def floor_at(power: float) -> Array:
        over = np.minimum(ratio, broad / expected) > measured.limit(_FLOOR // 2) * power
        over &= outside
        if not over.any():
            return np.zeros(len(spectrum))
        places, least = np.flatnonzero(outside), 1e-3 * power * drawing.floor.min()
        logs = np.log(np.where(over, broad - power * expected, 0)[places] + least)
        return np.exp(np.interp(np.arange(len(spectrum)), places, logs))

    fit = _Fit(drawing, spectrum, measured)
    power = fit.rough_power() if channel.bank.has_background else 1.0
    tolerance, floor = channel.bank.tolerance, floor_at(power)
    is_given = any((tolerance.D, tolerance.r, tolerance.weight))
    best = _Build(power, None, drawing.spectrum, 0, 0)
    if channel.bank.has_background:
        best = fit.build(tolerance if is_given else None, floor, power, before)
    is_mistuned, speed = False, 1.0
    if channel.bank.has_background and in_band and drawing.is_linear:
        wider = Tolerance(*np.maximum(2 * np.array(astuple(tolerance)), astuple(_USUAL)))
        loose = fit.build(wider, floor, best.power, before)
        if (likeliest := fit.speed(floor)) != 1:
            moved = fit.build(wider, floor, best.power, before, likeliest)
            if moved.evidence > max(loose.evidence, best.evidence) + SURE:
                loose, speed = moved, likeliest
        # A faint input that goes on raises one line, but moves no tone and lowers none.
        if loose.evidence > best.evidence + SURE**2 / 2:
            best, is_mistuned = loose, loose.surprise > SURE
            tolerance = wider if is_mistuned else tolerance
    power, floor = best.power, floor_at(best.power)
    model = power * best.spectrum + floor
    peaks = excess_in(spectrum + dither, model + dither, measured) * (in_band | ~band)
    low = ndimage.uniform_filter1d(spectrum / model, _LINE) < measured.limit(_LINE, -1) / 2
    lower = ratio < measured.limit(_FLOOR // 2, -1) * power
    lower &= ~ndimage.maximum_filter1d(band | ~drawing.is_known, _FLOOR)
    low &= drawing.is_known
    is_hidden = np.median(power * best.spectrum[band] / model[band]) < 0.25
    is_foreign = channel.bank.has_background and bool(is_hidden or low[band].mean() > 0.15)
    doubts = drawing.swaps(tolerance) if best.tuning else np.zeros(len(channel.tones))
    if is_foreign or speed != 1 or (is_mistuned and best.strays > SURE):
        doubts = np.full(len(doubts), _MISLED)
    return Account(
        power,
        best.tuning,
        best.spectrum,
        floor / power,
        peaks / power,
        bool((outside & (lower | low)).any()) and channel.bank.has_background,
        is_mistuned,
        is_foreign,
        speed,
        doubts,
    )


def excess_in(spectrum: Array, model: Array, measured: Measured) -> Array:
    """What `spectrum` has over `model`, in the peaks that chance cannot give."""
    excess = np.zeros(len(model))
    for width in (_TONE, _LINE):
        ratio = ndimage.uniform_filter1d(spectrum / (model + excess), width, mode="mirror")
        regions = ndimage.label(ratio > _MATTERS)[0]
        sure = np.isin(regions, regions[ratio > measured.limit(width)]) & (regions > 0)
        excess += np.where(sure, (ratio - 1) * (model + excess), 0)
    return excess


class _Build(NamedTuple):
    power: float
    tuning: Tuning | None
    spectrum: Array  # a standard error high, as too low a level raises alarms steeply
    evidence: float
    surprise: float  # the standard errors by which a tone has moved, or a line has fallen
    strays: float = 0  # the most tolerances by which a line is off


class _Fit:
    """Whittle's likelihood in the band, maximised by Fisher's scoring."""

    def __init__(self, drawing: Drawing, spectrum: Array, measured: Measured) -> None:
        self._drawing, self._measured, self._spectrum = drawing, measured, spectrum

    def rough_power(self) -> float:
        ratios = (self._spectrum / self._drawing.spectrum)[self._drawing.band]
        return max(float(np.median(ratios)) / (1 - 2 / 9 / self._measured.freedom(1)) ** 3, 1e-300)

    def speed(self, floor: Array) -> float:
        """The factor on all frequencies at which the drawn spectrum fits best, in the rough."""
        drawing, places = self._drawing, np.arange(len(self._spectrum))
        least = _DITHER * np.quantile(ndimage.median_filter(self._spectrum, _LINE), 0.95)
        drawn = np.interp(places / _SPEEDS[:, None], places, drawing.spectrum)
        level = least / _DITHER / np.quantile(drawn, 0.95, axis=1, keepdims=True)
        ratios = (self._spectrum + least) / (level * drawn + least + np.median(floor))
        costs = np.minimum(ratios - np.log(ratios), SURE).sum(axis=1)  # a hum costs no more
        gain = self._measured.share / 2 * (costs[len(costs) // 2] - costs.min())
        return float(_SPEEDS[costs.argmin()]) if gain > SURE**2 / 2 else 1.0

    def build(
        self,
        tolerance: Tolerance | None,
        floor: Array,
        power: float,
        before: Account | None,
        speed: float = 1,
    ) -> _Build:
        drawing, band, count = self._drawing, self._drawing.band, len(self._drawing.channel.tones)
        # The unknowns are ln of the power, and then each line's two, in standard deviations.
        roots = np.zeros((count, 2, 0))
        if tolerance:
            variances, axes = np.linalg.eigh(drawing.spread(tolerance))
            roots = axes * np.sqrt(variances.clip(0))[:, None]
        causes = np.zeros((1 + 2 * count, 1 + roots.shape[2] * count))
        causes[0, 0] = 1
        causes[1:, 1:] = np.einsum("lij,lm->limj", roots, np.eye(count)).reshape(2 * count, -1)
        prior = np.diag([0.1, *np.ones(causes.shape[1] - 1)])
        unknowns, weight = np.zeros(len(prior)), self._measured.share / 2
        common = (speed - 1) * drawing.shifts_by_speed
        if tolerance and before and before.tuning and (before.speed == 1) == (speed == 1):
            start = np.column_stack([before.tuning.levels, before.tuning.shifts - common]).ravel()
            unknowns[1:] = np.linalg.lstsq(causes[1:, 1:], start)[0]
        for step in range(_STEPS + 1):
            level, *rest = causes @ unknowns
            if tolerance or not step:
                tuning = Tuning(np.array(rest[::2]), common + rest[1::2], np.zeros(count))
                lines, *slopes = drawing.lines(tuning)
            bank = lines.sum(axis=0) + drawing.floor
            model = power * math.exp(level) * bank + floor
            each = np.stack(slopes, axis=1).reshape(-1, len(bank))
            rates = causes.T @ np.vstack([bank, each]) * power * math.exp(level) / model
            information = weight * rates[:, band] @ rates[:, band].T + prior
            ratio = self._without_tones(model)
            score = weight * rates[:, band] @ (ratio[band] - 1) - prior @ unknowns
            change = np.linalg.solve(information, score)
            if step == _STEPS or change @ score < _SETTLED**2:
                break
            unknowns += change / max(np.abs(change @ rates)[band].max(), 1)
        # A faint hum is a rival cause of any peak, at the price of its unknown frequency.
        hums = excess_in(ratio, np.ones(len(ratio)), self._measured) * band
        evidence = -weight * np.sum((ratio / (1 + hums) + np.log(model * (1 + hums)))[band])
        evidence -= SURE * ndimage.label(hums)[1]
        evidence -= (unknowns @ prior @ unknowns + np.linalg.slogdet(information)[1]) / 2
        covariance = np.linalg.inv(information)
        errors = np.sqrt(np.diag(causes @ covariance @ causes.T))
        power *= math.exp(level)
        if abs(math.log(power)) < SURE * errors[0] and not tolerance:
            return _Build(1.0, None, drawing.spectrum, evidence, 0)
        if not tolerance:
            return _Build(power * math.exp(errors[0]), None, drawing.spectrum, evidence, 0)
        margin = np.sqrt(np.einsum("if,if->f", rates, covariance @ rates))
        errors = errors.clip(1e-300)  # a tolerance of weights alone moves no tone
        moved = np.maximum(np.abs(tuning.shifts) / errors[2::2], -tuning.levels / errors[1::2])
        tuning = tuning._replace(doubts=errors[2::2])
        strays = float(np.abs(unknowns[1:]).max())
        return _Build(power, tuning, bank * np.exp(margin), evidence, float(moved.max()), strays)

    def _without_tones(self, model: Array) -> Array:
        """The spectrum over `model`, with peaks that are narrower than a line cut off."""
        ratio = self._spectrum / model
        around = ndimage.median_filter(ratio, 2 * _LINE + 1, mode="mirror").clip(1)
        tones = ndimage.maximum_filter1d(ratio > 2 * self._measured.limit(1) * around, 5)
        return np.where(tones, 1, ratio)
