"""Finding the samples that a wire has lost, to gaps, clipping and clicks, and filling them in."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from detector._analyzers.background.whitening import RANGE, Whitener, convolve
from detector._analyzers.channel import Channel
from detector._analyzers.shortcuts import median
from detector._analyzers.stft import envelope, hann, spectrogram
from detector._base.arrays import Array
from detector._base.jit import kernel

_SELDOM = 1e-12  # the chance of a run of equal samples that counts as a gap, were they independent
_LONGEST_CLIP = 0.1  # spans: a level that is held for longer is a gap
_OUTLIER = 80.0  # times the median of squared errors, which is six standard deviations
_AROUND = 12  # samples to each side of a click, by which it is judged
_SIDES = np.array([-1.5, -0.5, 2, 3])  # times that: before it, and after its whitened tail
_WIDEST = 6  # samples: a burst on a last node is as sudden as a click, but lasts longer
_CURED = 0.995  # of what filling in all the samples around would gain
_MISTAKEN = 0.5  # of the mean energy of bursts: a short one might then lose all of its own
_MEMORY = 0.2  # spans, in which whitening forgets a gap
_FILL_ERROR = 0.1  # of the power, where nearly all samples are filled in
_MOST_ROUNDS, _REFITS = 8, 3


class Holes(NamedTuple):
    """Masks of pooled samples."""

    gaps: Array
    clipped: Array
    clicks: Array

    @property
    def all(self) -> Array:
        return self.gaps | self.clipped | self.clicks


@kernel
def is_whole(samples: Array) -> bool:
    """Whether a record has no NaN, repeats no sample at once, and reaches each extreme once."""
    high, low, highs, lows = -math.inf, math.inf, 0, 0
    for at in range(len(samples)):
        sample = samples[at]
        if math.isnan(sample) or (at > 0 and sample == samples[at - 1]):
            return False
        if sample >= high:
            high, highs = sample, highs * (sample == high) + 1
        if sample <= low:
            low, lows = sample, lows * (sample == low) + 1
    return highs == lows == 1


def holes_in(channel: Channel, samples: Array) -> Holes:
    """The gaps and the clipping in one record, before it is pooled."""
    if is_whole(np.array(samples, float)):
        return Holes(*np.zeros((3, len(samples) // channel.pooling), bool))
    gaps, clipped = np.isnan(samples), np.zeros(len(samples), bool)
    repeats = samples[1:] == samples[:-1]
    # A wire without noise is truly still between its bursts.
    if channel.bank.has_background and repeats.any():
        starts = np.flatnonzero(np.append(True, ~repeats))
        lengths = np.diff(starts, append=len(samples))
        chance = np.sum(lengths > 1) / (len(lengths) + 100)
        stuck = np.repeat(lengths > math.log(_SELDOM) / math.log(chance), lengths)
        long = np.repeat(lengths, lengths) * channel.bank.sample_interval
        gaps |= stuck & ((samples == 0) | (long > _LONGEST_CLIP * channel.span))
    if len(kept := samples[~gaps]):
        for signed, sign in ((kept, 1), (-kept, -1)):
            if _piled_up(signed):
                clipped |= (sign * samples == signed.max()) & ~gaps
    return Holes(channel.pooled(gaps) > 0, channel.pooled(clipped) > 0, channel.pooled(gaps) < 0)


def _piled_up(values: Array) -> bool:
    """Whether the highest value is more common than whole numbers alone would make it."""
    top = values == values.max()
    if (count := np.count_nonzero(top)) < 2 or count == len(values) or not values.max():
        return False
    counts = np.unique(values[~top], return_counts=True)[1]
    return bool(counts.max() == 1 or count > 2 * counts[-2:].max() + 3)


def widest_click(whitener: Whitener, bursts: Array) -> int:
    """The most samples whose filling in would remove none of `bursts` [line, rank, sample]."""
    taps = whitener.taps(whitener.order)
    lags = np.correlate(np.pad(taps, (0, _WIDEST)), taps)
    white = convolve(bursts, taps)
    errors, energies = convolve(white, taps[::-1]), np.sum(white**2, axis=(1, 2))
    for width in range(_WIDEST, 1, -1):
        runs = np.lib.stride_tricks.sliding_window_view(errors, width, axis=-1)
        gains = np.sum(runs @ np.linalg.pinv(linalg.toeplitz(lags[:width])) * runs, axis=(1, 3))
        if (gains.max(axis=1) <= _MISTAKEN * energies).all():
            return width
    return 1


def repaired(
    samples: Array, holes: Holes, whitener: Whitener, sharp: Whitener, widest: int
) -> tuple[Array, Holes]:
    """The likeliest record under the background, and its holes with the clicks added.

    Clicks are found by `whitener`, and filled in by `sharp`.
    """
    clicks = np.zeros(len(samples), bool)
    for _ in range(_MOST_ROUNDS):
        holes = holes._replace(clicks=clicks)
        whole = _filled(samples, holes, whitener)
        found = _clicks(whole, whitener, widest) & ~holes.all
        if not found.any():
            break
        clicks = clicks | found
    if sharp is not whitener and holes.clicks.any():
        whole = _filled(samples, holes, sharp)
    # Where it is clipped, a wire is loud, and more like its own spectrum than the background's.
    for _ in range(_REFITS * bool(holes.clipped.any())):
        whole = _filled(samples, holes, _with_excess(whitener, whole))
    return whole, holes


def _with_excess(whitener: Whitener, samples: Array) -> Whitener:
    """For the background, and what the loudest part of `samples` has over it."""
    width = min(2 * whitener.order + 64, len(samples))
    white = whitener.whiten(samples[None])[0]
    power = spectrogram(white, hann(width), max(width // 4, 1), 4 * width).max(axis=0)
    power /= max(np.quantile(power, 0.1), 1)
    spectrum = whitener.spectrum(4 * width) * (1 + power**2 / (power + _OUTLIER))
    spectrum += RANGE * spectrum.max()
    return Whitener(np.fft.irfft(spectrum)[: width // 2], shorten=False)


def outliers(white: Array, whitener: Whitener) -> tuple[Array, Array, Array]:
    """The samples that their neighbours on both sides predict far worse than any nearby.

    Their records, their places, and the squared error that is usual around each.
    """
    power, length = (whitener.transposed(white) * whitener.rms) ** 2, white.shape[1]
    least = _OUTLIER * median(power)
    if length < 4 * _AROUND or not len(rows := np.flatnonzero(power.max(axis=1) > least)):
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    is_peak = power[rows] == ndimage.maximum_filter1d(power[rows], _AROUND)
    numbers, places = np.nonzero(is_peak & (power[rows] > least[rows, None]))
    records = rows[numbers]
    sides = places[:, None, None] + np.outer([-1, 1], np.arange(2 * _AROUND + 1))
    mirrored = length - 1 - np.abs(length - 1 - np.abs(sides))
    usual = median(power[records[:, None, None], mirrored]).max(axis=1)
    kept = power[records, places] > _OUTLIER * usual
    return records[kept], places[kept], usual[kept]


def trust_near(channel: Channel, holes: Holes, white: Array) -> Array:
    """None in a gap. Filling in knows only the background, so it is less near a loud input."""
    width = channel.spans(_LONGEST_CLIP)
    share = envelope(holes.all.astype(float), width)
    trust = (1 + _FILL_ERROR * share**2 * envelope(white, width)) ** -0.5
    for (run,) in ndimage.find_objects(ndimage.label(holes.gaps | holes.clicks)[0]):
        if run.stop - run.start > 2:
            trust[run.start : run.stop + channel.spans(_MEMORY)] = 0
    return trust


def _filled(samples: Array, holes: Holes, whitener: Whitener) -> Array:
    """By least squares. A clipped sample lies beyond its value."""
    missing = holes.all
    if not missing.any():
        return samples
    whole = np.where(holes.gaps | holes.clicks, 0, samples)
    # The middle of a long gap bears on nothing.
    places = np.flatnonzero(missing & ndimage.maximum_filter1d(~missing, 2 * whitener.order + 1))
    if not len(places):
        return whole
    units = np.zeros((len(places), len(samples)))
    units[np.arange(len(places)), places] = whitener.rms
    columns, white = whitener.whiten(units).T, whitener.whiten(whole[None])[0]
    bounded = (holes.clipped & ~holes.gaps)[places]
    order = np.argsort(bounded, kind="stable")
    outwards = np.where(bounded, np.sign(whole[places] - np.median(whole[~missing])), 1)[order]
    (triangle,) = linalg.qr(np.column_stack([columns[:, order] * outwards, -white]), mode="r")
    free, steps = int(np.sum(~bounded)), np.zeros(len(places))
    if bounded.any():
        from scipy.optimize import nnls  # slow to load

        part = triangle[free : len(places), free:]
        steps[free:] = nnls(part[:, :-1], part[:, -1], maxiter=30 * len(places))[0]
    if free:
        wanted = triangle[:free, -1] - triangle[:free, :-1] @ steps
        steps[:free] = linalg.solve_triangular(triangle[:free, :free], wanted)
    whole[places[order]] += whitener.rms * outwards * steps
    return whole


def _clicks(samples: Array, whitener: Whitener, widest: int) -> Array:
    """The outliers that filling in would cure."""
    found, white = np.zeros(len(samples), bool), whitener.whiten(samples[None])
    _, peaks, usuals = outliers(white, whitener)
    errors = whitener.transposed(white)[0] * whitener.rms
    for peak, usual in zip(peaks.tolist(), usuals, strict=True):
        near = range(max(peak - _AROUND // 2, 0), min(peak + _AROUND // 2 + 1, len(samples)))
        units = np.eye(len(near), len(samples), near.start) * whitener.rms
        columns = whitener.whiten(units)
        # A saturated line has kinks, which are nothing beside the ring around them.
        sides = np.split(white[0] ** 2, np.clip(peak + _AROUND * _SIDES, 0, None).astype(int))[1::2]
        least = _OUTLIER * max(float(np.median(side)) if len(side) else 0 for side in sides)
        found[near] |= _narrowest_cure(columns @ columns.T, errors[near], usual, least, widest)
    return found


def _narrowest_cure(gram: Array, errors: Array, usual: float, least: float, widest: int) -> Array:
    """The shortest run of these samples whose filling in gains nearly all that there is to gain."""

    def gain(part: slice) -> float:
        return float(errors[part] @ np.linalg.solve(gram[part, part], errors[part]))

    cure = np.zeros(len(errors), bool)
    most = gain(slice(None))
    wanted = max(_CURED * most - _OUTLIER * usual / gram.max(), least)
    for width in range(1, widest + 1) if most > wanted else ():
        best = max((slice(at, at + width) for at in range(len(errors) - width + 1)), key=gain)
        if gain(best) > wanted:
            cure[best] = True
            break
    return cure
