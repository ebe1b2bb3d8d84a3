"""A sound as an event: when it began and ended, how strong it was, and what it adds to V."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from detector._analyzers.events.factorisation import TONAL, WHITE, sound_power, sum_by_hop
from detector._analyzers.events.frames import OVERLAP, WORTH, power_of
from detector._analyzers.events.hearing import Heard, Hearing
from detector._analyzers.events.likelihood import Event, solved
from detector._analyzers.events.posterior import Posterior
from detector._analyzers.scoring.fronts import fronts_of
from detector._analyzers.scoring.templates import BURST_DURATION
from detector._base.arrays import Array

_AUDIBLE = 8.0  # the whitened energy of a hop, under which it is no part of the input
_DISTINCT = 0.5  # samples: the least that a hop must account for, to count as heard
_EDGE = 0.03  # of the hops nearby: the factorisation blurs an edge by as much
_DOUBTFUL = 2  # hops to each side of an edge, within which the envelope cannot place it
_DIP = 2.0  # −ln of an envelope's prior, for each factor of e in a dip and in its recovery
_RISE = (0.02, 0.1)  # spans from the onset of a loud input to its front
_LONGEST_EVEN = 1.0  # spans


def event_of(hearing: Hearing, heard: Heard, posterior: Posterior) -> Event:
    stretch, pace, hop = hearing.fit.stretch, hearing.paths.pace, hearing.paths.framing.hop
    heard, loudness, energies, hold = _by_hop(hearing, heard)
    start, stop = _heard_hops(loudness, energies)
    first = stretch.first + 1 - len(heard.kernel.shape)
    onset, end = (first + start) * hop, (first + stop - hold) * hop
    is_linear = heard.site is not None and not hold
    if is_linear and heard.texture is not TONAL:
        onset, end = (_edge(hearing, heard, start, stop, side) for side in (-1, 1))
    # The front of a loud input is sharper than any frame.
    front = stretch.start + int(fronts_of(hearing.fit.waveform).min())
    is_loud = hold or front < onset or stretch.error.max() > 2
    if is_loud and -_DOUBTFUL * hop < front - onset < OVERLAP * hop:
        onset = float(np.clip(onset, front - pace.spans(_RISE[1]), front - pace.spans(_RISE[0])))
    levels = np.log1p(np.convolve(np.pad(energies, 1) / _AUDIBLE, [0.25, 0.5, 0.25]))
    dips = _DIP * (np.abs(np.diff(levels)).sum() - 2 * levels.max())
    variance, temper = _variance(hearing, heard), hearing.temper(heard)
    energy, onset = hearing.fit.energy_in(variance, stretch.first), max(onset, stretch.start)
    priors = hearing.paths.site_priors
    event = replace(
        Event.of_variance(stretch.first, variance),
        posterior=posterior.tempered(priors, temper).for_any_colour(priors, energy, temper),
        onset=onset,
        end=max(end, onset + pace.samples(BURST_DURATION)),
        score=posterior.total - dips,
        energy=energy,
        density=_density(hearing, heard),
        is_sound=True,
        is_coloured=heard.texture is not WHITE,
        temper=temper,
        doubt=heard.texture.doubt,
    )
    if is_linear and end - onset < pace.spans(_LONGEST_EVEN):
        return max(event, _as_even(hearing, heard, event), key=lambda each: each.score)
    return event


def _by_hop(hearing: Hearing, heard: Heard) -> tuple[Heard, Array, Array, float]:
    """The sound without its silent hops, and each hop's power on the wire and whitened energy.

    Last, the hops by which saturation has made its ring outlast that of a linear line.
    """
    kernel = heard.kernel.shape * _colour(heard)
    energies = WORTH * heard.factors.envelopes[0] * sum_by_hop(hearing.scale @ kernel.T)
    envelope = heard.factors.envelopes[0] * (energies > 0.1)
    heard = heard._replace(factors=heard.factors._replace(envelopes=envelope[None]))
    # A hop whose ring lies under a louder one may have had any strength.
    variance = 1 + hearing.scale * (heard.linear + heard.error)
    energies *= WORTH * envelope * sum_by_hop(hearing.scale / variance @ kernel.T) > _DISTINCT
    ring, hold = kernel @ hearing.weights, 0.0
    loudness = envelope * ring.max()
    if (
        heard.site is not None
        and (states := hearing.lines.states(heard.site))
        and heard.states[0].any()
    ):
        at = heard.states[0]
        hops, is_deep = (
            np.arange(len(at)) + len(ring) - 1 - ring.argmax(),
            states.fidelities[at] < 0.5,
        )
        loudness[hops] = np.maximum(loudness[hops], states.loudness[at] * is_deep)
        energies[hops] += WORTH * np.sum(hearing.scale * heard.error, axis=1) * is_deep
        hold = float(np.median(states.holds[at[at > 0]]))
    energies[hearing.too_early(heard.kernel)] = 0
    return heard, loudness, energies, hold


def _heard_hops(loudness: Array, energies: Array) -> tuple[float, float]:
    """From and to. A hop at an edge counts for the share that it has of those further in."""
    is_clear = (energies > _AUDIBLE) & (loudness > _EDGE * ndimage.maximum_filter1d(loudness, 9))
    hops = np.flatnonzero(is_clear) if is_clear.any() else np.array([energies.argmax()])
    inner = loudness[hops[0] : hops[-1] + 1]
    before, after = (
        1 - min(each[0] / (np.mean(each[1:4] if len(each) > 1 else each) or 1), 1)
        for each in (inner, inner[::-1])
    )
    return hops[0] + before, hops[-1] + 1 - after


def _edge(hearing: Hearing, heard: Heard, start: float, stop: float, side: int) -> int:
    """The sample at which a linear sound on one line begins (`side` −1) or ends.

    Its outermost hops are replaced by the waveforms of even noise. This is the median of the
    posterior for how many cells that fills.
    """
    assert heard.site is not None
    paths, stretch, (envelope,) = hearing.paths, hearing.fit.stretch, heard.factors.envelopes
    middle, hops, each = (
        round((start + stop) / 2),
        np.arange(len(envelope)),
        paths.framing.cells_a_hop,
    )
    inner = (
        max(round(stop) - _DOUBTFUL, middle) if side > 0 else min(round(start) + _DOUBTFUL, middle)
    )
    kept = heard.factors._replace(envelopes=(envelope * ((hops < inner) == (side > 0)))[None])
    rest = sound_power(heard.kernel.shape, kept) + heard.error
    fit = hearing.fit.plus(Event.of_variance(stretch.first, rest))
    near = (np.abs(hops + 0.5 - inner) < 2 * _DOUBTFUL) & (hops + 1 > start) & (hops < stop)
    density = envelope[near].sum() / max(near.sum(), 1) * _density_of_one(hearing, heard)
    edge = (stretch.first + 1 - len(heard.kernel.shape) + inner) * each
    rows, first = paths.cell_rows(
        heard.site, edge + side * np.arange(2 * _DOUBTFUL * each) - (side < 0)
    )
    correlations, gram = fit.statistics(rows.reshape(-1, *rows.shape[2:]), first)
    factor = np.linalg.cholesky(np.eye(len(gram)) + density * gram)
    whitened = solved(factor, math.sqrt(density) * correlations[:, None])[:, 0]
    gains = np.cumsum([0, *(whitened**2 / 2 - np.log(np.diag(factor)))])[:: rows.shape[1]]
    chances = np.cumsum(np.exp(gains - gains.max()))
    return paths.framing.cell * (edge + side * int(np.searchsorted(chances, chances[-1] / 2)))


def _as_even(hearing: Hearing, heard: Heard, sound: Event) -> Event:
    """As noise of one strength throughout, whose waveform then counts as a short input's does."""
    assert heard.site is not None
    fit, stretch, cell = hearing.fit, hearing.fit.stretch, hearing.paths.framing.cell
    cells = np.arange(round(sound.onset / cell) - 1, round(sound.end / cell) + 1)
    rows, first = hearing.paths.cell_rows(heard.site, cells)
    own, part = stretch.overlap(first, rows.shape[2])
    placed = np.zeros((len(cells), rows.shape[1], *fit.variance.shape), complex)
    placed[:, :, part] = rows[:, :, own]
    placed = placed.reshape(-1, *fit.variance.shape)
    placed *= math.sqrt(sound.energy / (WORTH * np.sum(power_of(placed) * stretch.visible) or 1))
    even = replace(sound, rows=placed, variance=heard.error, is_coloured=False, doubt=WHITE.doubt)
    score = fit.plus(even).log_posterior - fit.log_posterior - heard.penalty
    score += hearing.paths.site_priors[heard.site] + math.log(WHITE.prior)
    sites = sound.posterior.sites.copy()
    sites[heard.site] += max(score - sound.score, 0)
    return replace(even, score=score, posterior=sound.posterior._replace(sites=sites))


def _variance(hearing: Hearing, heard: Heard) -> Array:
    """What it adds to V, with each cell's own random factor at its likeliest."""
    variance = 1 + hearing.scale * (heard.linear + heard.error)
    tail = heard.texture.scatter * (1 - 1 / variance) ** 2
    variance = ((variance + tail * hearing.power) / (1 + tail)).clip(1)
    return (variance - 1) * hearing.fit.variance / hearing.fit.stretch.visible.clip(1e-9)


def _density(hearing: Hearing, heard: Heard) -> float:
    """Of its input at the loudest. A saturated line shows that by its states alone."""
    density = heard.factors.envelopes.max() * _density_of_one(hearing, heard)
    if heard.site is not None and (states := hearing.lines.states(heard.site)):
        at = heard.states[0]
        density = max(density, np.median(states.densities[at[at > 0]]) if at.any() else 0)
    return float(density)


def _density_of_one(hearing: Hearing, heard: Heard) -> float:
    """For an envelope of 1, with the colour's mean over what the path passes."""
    passed = heard.kernel.shape.sum(axis=0) * hearing.weights + 1e-300
    return float(np.average(_colour(heard), weights=passed)) / heard.kernel.unit


def _colour(heard: Heard) -> Array:
    return np.resize(np.exp(heard.factors.colours[0]), heard.kernel.shape.shape[1])
