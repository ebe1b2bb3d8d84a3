"""How sources look where lines saturate or are off their drawing, learned from simulated ones."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.special import chdtri

from detector._analyzers.sources.activity import loud_runs
from detector._analyzers.sources.array import SensorArray
from detector._analyzers.sources.distortion import Distortion, bent, spectrum_of
from detector._analyzers.sources.matching import Matcher, Matches
from detector._analyzers.sources.posterior import COVERAGE
from detector._analyzers.training.sources import Simulated, amplitudes, simulate_sources
from detector._base.arrays import Array
from detector._base.random import Stream

_LEVEL_STEP, _MOST_LEVELS = 3.0, 16  # in amplitude
_TAUGHT, _TRIED = 144, 72  # sources a level: to learn from, and then to test what was learned
_SMOOTHING = 0.02  # spans, by which a first arrival may be misjudged
_RANK = 96
_MISSED = 1.12  # the test looks at one peak, and so sees a little less than a full search does
_PROBE, _OTHERS = 0.05, 10  # radians round a true position; and points anywhere else


def learn_distortion(array: SensorArray, stream: Stream) -> Distortion:
    faintest, loudest = amplitudes(array)
    levels = int(np.clip(math.log(loudest / faintest, _LEVEL_STEP), 1, _MOST_LEVELS))
    taught = simulate_sources(array, levels * _TAUGHT, stream.child(0), on_samples=True)
    tried = simulate_sources(array, levels * _TRIED, stream.child(1), on_samples=False)
    random = stream.child(2).generator()
    each: list[tuple[Any, ...]] = []
    deficits: list[list[float]] = []
    for lesson, test in zip(taught.by_level(levels), tried.by_level(levels), strict=True):
        energy = float(np.median(lesson.energies))
        fidelity, remainders = _linear_part(array, lesson)
        timing, late = _timing(array, test, not each, random)
        each.append((energy, fidelity, remainders, _spectra(array, lesson), *timing))
        rows = array.whitened(bent(array, fidelity), array.drawn)
        matcher = Matcher(array, rows, remainders, np.ones((len(remainders), array.length)), energy)
        deficits.append([])
        for white, truth, shift in zip(test.white.swapaxes(0, 1), test.points, late, strict=True):
            segment = math.sqrt(energy) * np.roll(white, -shift, axis=1)[:, : array.length]
            data = matcher.projected(segment + random.standard_normal(segment.shape))
            deficits[-1].append(_deficit(array, matcher, data, truth, random))
    # Each level borrows from its neighbours, as a high quantile of so few is noisy.
    near = [np.concatenate([*deficits[max(k - 1, 0) : k + 2], deficits[k]]) for k in range(levels)]
    axes = max(np.count_nonzero(np.subtract(*array.field.area)), 1)
    tempers = np.array([np.quantile(pooled, COVERAGE) for pooled in near])
    tempers /= chdtri(axes, 1 - COVERAGE) / 2
    return Distortion._make([*map(np.array, zip(*each, strict=True)), _MISSED * tempers.clip(1)])


def _linear_part(array: SensorArray, lesson: Simulated) -> tuple[Array, Array]:
    """The fidelity of each line, by regression on its linear response, and what that leaves."""
    reach, pieces = array.pace.samples(_SMOOTHING * array.pace.span), lesson.weights.shape[-1]
    ends, linear = lesson.ends[..., : array.length], lesson.weights @ array.responses[:, :pieces]
    both, own = (
        ndimage.gaussian_filter1d(np.mean(linear * other, axis=1), reach)
        for other in (ends, linear)
    )
    fidelity = both / own.clip(1e-300)
    rest = array.received(
        ends - lesson.weights @ bent(array, fidelity)[:, :pieces], lesson.arrivals
    )
    # Shifted copies allow for an arrival that is misjudged, and make up for the few examples.
    shifts = range(-reach, reach + 1)
    products = np.pad(rest.swapaxes(1, 2) @ rest, ((0, 0), (reach, reach), (reach, reach)))
    covariances = np.mean([np.roll(products, (by, by), (1, 2)) for by in shifts], axis=0)
    values, vectors = np.linalg.eigh(covariances[:, reach:-reach, reach:-reach] / rest.shape[1])
    remainders = vectors[..., -_RANK:] * np.sqrt(values[:, None, -_RANK:].clip(0))
    return fidelity, remainders.swapaxes(1, 2).astype(np.float32)


def _spectra(array: SensorArray, lesson: Simulated) -> Array:
    def typical(records: Array) -> Array:
        # The geometric mean keeps a few loud examples from deciding.
        return np.exp(np.log(spectrum_of(array, records) + 1e-30).mean(axis=-2))

    some = np.s_[:, ::4, : array.length]
    whole, lines = typical(lesson.white[some]), np.arange(len(array.places))
    spectra = np.zeros((1 + len(lines), *whole.shape), np.float32)
    spectra[0] = whole
    spectra[1 + lines, array.owners] = typical(array.whitened(lesson.ends[some], array.drawn))
    return spectra


def _timing(
    array: SensorArray, test: Simulated, is_faintest: bool, random: np.random.Generator
) -> tuple[tuple[Array, Array], Array]:
    """The `rises` and `stops` of a level, and how late each source's arrival may be judged."""
    noisy = test.white * np.sqrt(test.energies[:, None]) + random.standard_normal(test.white.shape)
    runs = [loud_runs(array.pace, record) for record in noisy.swapaxes(0, 1)]
    times = np.array([(each[0].rise, each[-1].stop) for each in runs if each]) - array.lead_in
    if is_faintest or len(times) < len(runs):  # these are timed by the scan
        half, reach = array.length // 2, array.pace.samples(_SMOOTHING * array.pace.span)
        return (np.array([0, half]), np.full(2, half)), random.integers(-reach, reach, len(runs))
    rises = np.rint(np.quantile(times[:, 0], [0.1, 0.9])).astype(int)
    stops = np.rint(np.quantile(times[:, 1], [0.5, 1])).astype(int)
    return (rises, stops), times[:, 0] - random.integers(rises[0], rises[1] + 1, len(runs))


def _deficit(
    array: SensorArray, matcher: Matcher, data: Array, truth: Array, random: np.random.Generator
) -> float:
    """By how much the best point beats the `truth`. Under a true model, twice that is χ²."""

    def matched(points: Array) -> Matches:
        return matcher.matches(data, *array.paths(points)[:2])

    # The nearest peak is found by fitting a quadratic, and a few other points stand for the rest.
    low, high = np.array(array.field.area)
    free = np.flatnonzero(high - low)
    steps = np.array(list(itertools.product((0, -1, 1), repeat=len(free))), float)
    size = np.eye(len(low))[free] * _PROBE * array.field.velocity / array.pace.fastest
    around = matched(truth + steps @ size).gain
    products = (steps[:, :, None] * steps[:, None]).reshape(len(steps), -1)
    fit = np.linalg.lstsq(np.hstack([steps, products / 2]), around - around[0], rcond=None)[0]
    peak = -np.linalg.pinv(fit[len(free) :].reshape(len(free), len(free))) @ fit[: len(free)]
    others = random.uniform(low, high, (_OTHERS, len(low)))
    found = matched(
        np.vstack([truth + np.outer([0, 0.5, 1, 2], peak @ size), others]).clip(low, high)
    )
    best = found.gain.argmax()
    return float(found.gain[best] - around[0]) / matcher.misfit(data, found.explained[best])
