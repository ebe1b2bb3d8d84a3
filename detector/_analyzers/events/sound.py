"""A sound: an input of any length, with an unknown envelope and colour. Its spectrogram counts."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.events.distortion import States, likeliest_states, states_of
from detector._analyzers.events.extent import AUDIBLE, DOUBTFUL, heard_hops, reach_of
from detector._analyzers.events.factorisation import (
    Factors,
    Texture,
    factorise,
    first_guess,
    recoloured,
    sound_power,
    sum_by_hop,
)
from detector._analyzers.events.frames import OVERLAP, WORTH, power_of
from detector._analyzers.events.likelihood import Event, Fit
from detector._analyzers.events.paths import Path, Paths
from detector._analyzers.events.posterior import Places, Posterior, log_sum, refined
from detector._analyzers.events.steering import Steering
from detector._analyzers.scoring.fronts import fronts_of
from detector._analyzers.scoring.templates import BURST_DURATION, LENGTH
from detector._base.arrays import Array

# Noise; a knock or a rustle; and a voice or a whistle.
WHITE = Texture(roughness=0, scatter=0, prior=0.5, temper=1.6, doubt=1e-3)
SMOOTH = Texture(roughness=4, scatter=0.1, prior=0.3, temper=2.5, doubt=0.02)
TONAL = Texture(roughness=40, scatter=0.6, prior=0.2, temper=10, doubt=0.5)
_BROAD = Texture(0.4, 0.1, 1)  # of noise that has passed through no line, and so has no peaks
_NOISE = 0.01  # the prior chance that a sound has passed through no line
_ROUNDS, _MORE_ROUNDS = 12, 6  # from a first guess; and from the factors of a like path
_FINALISTS, _FINAL_CELLS = 4, 80  # sites that are tried with every texture, and cells with the best
_LONGEST_EVEN = 1.0  # spans
_DISTINCT = 0.5  # samples: the least that a hop must account for, to count as heard
_ERROR_SPREAD = 1.5  # of ln of saturation's error at a frequency, from one sound to another
_REFINEMENTS = 6
_HEADROOM = 3.0  # in power, over a line's loudest state
_SWELL = 1.0  # −ln of the prior of an envelope, for each factor of e in a dip and its recovery


class _Heard(NamedTuple):
    """A sound along one path, which is None for noise."""

    evidence: float
    path: Path | None
    kernel: Array
    unit: float  # the kernel's, for an input of unit density
    texture: Texture
    factors: Factors
    error: Array  # what saturation adds, as [frame, bin]
    states: list[Array]  # [line, frame]
    penalty: float  # of those


class Sounds:
    """Finds the likeliest sound beside the events of a fit."""

    def __init__(self, paths: Paths, steering: Steering | None, learned: Paths) -> None:
        self.is_sharp = paths is not learned
        self.paths, self.steering = paths, steering
        self.states = functools.lru_cache(256)(
            functools.partial(states_of, learned, paths.framing.bins)
        )
        self.lags = np.arange(paths.pace.spans(LENGTH) // paths.framing.hop + OVERLAP)

    @functools.cached_property
    def kernels(self) -> list[tuple[Array, float]]:
        """Of each site, for an input that lasts a hop; and their units."""
        framing, found = self.paths.framing, []
        middle = (framing.hop - self.paths.pace.samples(BURST_DURATION)) / 2
        for site in range(len(self.paths.sites)):
            power = self.paths.power(site, middle, self.lags) * framing.hop_time / BURST_DURATION
            found.append((power / (power.max() or 1), float(power.max()) or 1.0))
        return found

    @functools.cached_property
    def noises(self) -> list[Array]:
        """The kernels of noise that is like the background, and of noise that is white."""
        window = np.sum(self.paths.framing.taper.reshape(OVERLAP, -1)[::-1] ** 2, axis=1)
        lift = 1 / self.paths.wire_weights.ravel()
        return [np.outer(window, shape / shape.max()) for shape in (np.ones(len(lift)), lift)]

    def likeliest(self, fit: Fit, earliest: int, like: Event | None, white: bool) -> Event:
        """Anywhere; or more quickly, on a line or in the place of the sound `like`."""
        return _Listening(self, fit, earliest).event(like, white)


class _Listening:
    """To what one fit leaves."""

    def __init__(self, sounds: Sounds, fit: Fit, earliest: int) -> None:
        self._silent = earliest // sounds.paths.framing.hop - fit.stretch.first - 1  # frames
        self._sounds, self._paths, self._fit = sounds, sounds.paths, fit
        self._power, self._scale = fit.leftover, fit.stretch.visible / fit.variance
        self._weights = self._paths.wire_weights.ravel()

    def event(self, like: Event | None, white: bool) -> Event:
        paths, sounds = self._paths, self._sounds
        textures = [WHITE] if white else [SMOOTH] if like else [SMOOTH, WHITE, TONAL]
        tried = np.argsort(-like.posterior.sites)[:_FINALISTS] if like else range(len(paths.sites))
        heard = {k: self._along(Path.of_site(k), *sounds.kernels[k], textures[0]) for k in tried}
        sites = np.full(len(paths.sites), -np.inf)
        sites[tried] = paths.site_priors[tried] + [each.evidence for each in heard.values()]
        finalists = np.argsort(-sites)[: 1 if like else _FINALISTS]
        before = sites[finalists[-1]]
        for site in finalists:
            heard[site], evidence = self._best_texture(heard[site], textures)
            sites[site] = paths.site_priors[site] + evidence
        others = np.setdiff1d(np.arange(len(sites)), finalists)
        sites[others] += sites[finalists].min() - before
        rivals, posterior = [(sites.max(), heard[int(sites.argmax())])], Posterior(sites)
        if sounds.steering and not (like and not like.posterior.is_source):
            places, source = self._places(like and like.posterior.places, textures)
            posterior = posterior._replace(places=places)
            rivals.append((posterior.sources, source))
        if not like:
            noises = (self._along(None, kernel, 1, _BROAD) for kernel in sounds.noises)
            noise = max(noises, key=lambda each: each.evidence)
            posterior = posterior._replace(noise=noise.evidence + math.log(_NOISE))
            rivals.append((posterior.noise, noise))
        return self._event(max(rivals, key=lambda rival: rival[0])[1], posterior)

    def _along(self, path: Path | None, kernel: Array, unit: float, texture: Texture) -> _Heard:
        """With the states of its lines, and its factors, fitted in turn."""
        factors = first_guess(self._power, self._scale, kernel, self._paths.framing.bins)
        factors.envelopes[:, : max(self._silent + len(kernel) - 1, 0)] = 0
        heard = _Heard(0, path, kernel, unit, texture, factors, 0 * self._power, [], 0)
        for rounds in (_MORE_ROUNDS, _ROUNDS - _MORE_ROUNDS):
            heard = self._refitted(self._with_states(heard), texture, rounds)
        return heard

    def _with_states(self, heard: _Heard) -> _Heard:
        if not (path := heard.path):
            return heard
        sound = sound_power(heard.kernel, heard.factors)
        shares = np.array(
            [
                self._sounds.kernels[site][0].sum(axis=0) * self._sounds.kernels[site][1]
                for site in path.sites
            ]
        )
        shares *= path.gains[:, None] ** 2
        weights = (shares + 1e-300) / (shares + 1e-300).sum(axis=0) * self._weights
        loudness = weights @ sound.T
        on_wire = ndimage.maximum_filter1d(weights @ (self._power * self._fit.variance).T, 3)
        error, chosen, penalty = np.zeros(sound.shape), [], 0.0
        lines = [self._sounds.states(site) for site in path.sites]
        earlier = [s.errors[at] if s else 0 for s, at in zip(lines, heard.states, strict=False)]
        for number, (states, own) in enumerate(zip(lines, loudness, strict=True)):
            chosen.append(np.zeros(len(sound), int))
            if states and on_wire[number].max() > states.loudness[0]:
                variance = 1 + self._scale * (sound + error + sum(earlier[number + 1 :]))
                choice = likeliest_states(
                    states, self._power, variance, self._scale, own, on_wire[number]
                )
                error, chosen[-1], penalty = (
                    error + choice.error,
                    choice.states,
                    penalty + choice.penalty,
                )
        if error.any():  # the states are those of noise, and any other input saturates otherwise
            rest, added, bins = (
                1 + self._scale * sound,
                self._scale * error,
                self._paths.framing.bins,
            )
            factor, cost = recoloured(self._power, rest, added, bins, _ERROR_SPREAD)
            before, after = rest + added, rest + factor * added
            if (
                WORTH / 2 * np.sum(np.log(before / after) + self._power * (1 / before - 1 / after))
                > cost
            ):
                error, penalty = factor * error, penalty + cost
        return heard._replace(error=error, states=chosen, penalty=penalty)

    def _factorised(self, heard: _Heard, kernels: Array, texture: Texture, rounds: int) -> Factors:
        """Of other `kernels`, with the states of `heard` and from its factors."""
        base = 1 + self._scale * heard.error
        found = factorise(self._power, self._scale, base, kernels, texture, heard.factors, rounds)
        return found._replace(evidence=found.evidence - heard.penalty)

    def _refitted(self, heard: _Heard, texture: Texture, rounds: int) -> _Heard:
        factors = self._factorised(heard, heard.kernel[None], texture, rounds)
        evidence = float(factors.evidence[0])
        if (
            heard.path
            and len(heard.path.sites) == 1
            and (states := self._sounds.states(heard.path.sites[0]))
        ):
            # No line gives more than its ceiling, whatever the colour.
            loudness = sound_power(heard.kernel, factors) @ self._weights
            excess = np.log((loudness / (_HEADROOM * states.loudness.max())).clip(1))
            evidence -= WORTH / 2 * self._paths.framing.bins * excess.sum()
        return heard._replace(evidence=evidence, texture=texture, factors=factors)

    def _best_texture(self, heard: _Heard, textures: list[Texture]) -> tuple[_Heard, float]:
        """And the evidence, averaged over them all."""
        heard = self._with_states(heard)
        each = [self._refitted(heard, texture, _ROUNDS) for texture in textures]
        logs = np.array([one.evidence + math.log(one.texture.prior) for one in each])
        return each[logs.argmax()], log_sum(logs)

    def _places(self, known: Places | None, textures: list[Texture]) -> tuple[Places, _Heard]:
        steering, paths = self._sounds.steering, self._paths
        assert steering

        def kernels(points: Array, sizes: Array, fidelities: Array) -> tuple[Array, float]:
            # Over a cell that is wide beside a wavelength, the lines' phases average out.
            turns = (
                np.sum(sizes.clip(max=steering.cells.sizes.min(axis=0)) ** 2, axis=1)
                / steering.wavelength**2
            )
            gains, delays, _ = steering.towards(points)
            return steering.spectrograms(gains * fidelities, delays, np.exp(-turns / 24))

        def at(point: Array, size: Array) -> _Heard:
            (kernel,), unit = kernels(point[None], size[None], fidelities)
            path = steering.path(point)
            return self._along(
                path._replace(gains=path.gains * fidelities), kernel, unit, textures[0]
            )

        def likelihood(points: Array, sizes: Array) -> Array:
            found = kernels(points, sizes, fidelities)[0]
            return self._factorised(start, found, heard.texture, _MORE_ROUNDS).evidence

        def at_best() -> _Heard:
            best = cells.likelihoods.argmax()
            return self._best_texture(at(cells.centres[best], cells.sizes[best]), textures)[0]

        cells, fidelities = known or steering.cells, np.ones(len(steering.lines))
        if not known:
            gains = np.ones((1, len(fidelities)))
            middle = steering.towards(np.mean(steering.field.area, axis=0)[None])[1]
            (kernel,), unit = steering.spectrograms(gains, middle, np.zeros(1))
            heard = self._along(
                Path(paths.first_sites, gains[0], middle[0]), kernel, unit, textures[0]
            )
            hops = math.ceil(steering.spread / 2 / paths.framing.hop_time)
            fidelities, start = self._fidelities(heard), _loosened(heard, hops)
            cells = cells._replace(likelihoods=likelihood(*cells[:2]))
        heard = at_best()
        if not known and self._sounds.is_sharp:
            fidelities, start = self._fidelities(heard), _loosened(heard)
            order, values = np.argsort(-cells.logs)[:_FINAL_CELLS], cells.likelihoods.copy()
            again = likelihood(cells.centres[order], cells.sizes[order])
            values += np.median(again - values[order])
            values[order], temper = again, self._temper(heard)
            cells = refined(
                cells._replace(likelihoods=values / temper),
                lambda *cell: likelihood(*cell) / temper,
                _REFINEMENTS,
            )
            cells = cells._replace(likelihoods=cells.likelihoods * temper)
            heard = at_best()
        best = cells.likelihoods.argmax()
        evidence = heard.evidence + math.log(heard.texture.prior) + paths.source_prior
        return cells._replace(
            likelihoods=cells.likelihoods - cells.likelihoods[best] + evidence
        ), heard

    def _lines(self, heard: _Heard) -> list[tuple[States | None, Array]]:
        sites = heard.path.sites if heard.path else ()
        return list(zip(map(self._sounds.states, sites), heard.states, strict=True))

    def _fidelities(self, heard: _Heard) -> Array:
        """Each line's, over the frames in which the sound is heard."""
        worth = (
            np.log1p(self._scale * (sound_power(heard.kernel, heard.factors) + heard.error)).sum(
                axis=1
            )
            + 1e-9
        )
        return np.array(
            [
                np.average(s.fidelities[at], weights=worth) if s else 1
                for s, at in self._lines(heard)
            ]
        )

    def _temper(self, heard: _Heard) -> float:
        """By how much the cells of the sound scatter more than chance: as in quasi-likelihood."""
        variance = 1 + self._scale * (sound_power(heard.kernel, heard.factors) + heard.error)
        ratio, shares = (self._power / variance).clip(1e-4, 100), (1 - 1 / variance) ** 2
        deviance = np.sum(shares * (ratio - 1 - np.log(ratio))) / (shares.sum() + 1e-9)
        return heard.texture.temper * max(float(deviance) / np.euler_gamma, 1)

    def _edge(self, heard: _Heard, factors: Factors, start: float, stop: float, side: int) -> float:
        """The sample at which a sound on one line begins or ends, from its hops in the envelope."""
        assert heard.path
        framing, stretch, (envelope,) = self._paths.framing, self._fit.stretch, factors.envelopes
        middle, hops = round((start + stop) / 2), np.arange(len(envelope))
        inner = (
            max(round(stop) - DOUBTFUL, middle)
            if side > 0
            else min(round(start) + DOUBTFUL, middle)
        )
        is_kept = (hops < inner) == (side > 0)
        near = (np.abs(hops + 0.5 - inner) < 2 * DOUBTFUL) & (hops + 1 > start) & (hops < stop)
        rest = sound_power(heard.kernel, factors._replace(envelopes=(envelope * is_kept)[None]))
        fit = self._fit.plus(Event.of_variance(stretch.first, rest + heard.error))
        edge = (stretch.first + 1 - len(heard.kernel) + inner) * framing.cells_a_hop
        cells = edge + side * np.arange(2 * DOUBTFUL * framing.cells_a_hop) - (side < 0)
        density = (
            envelope[near].sum()
            / max(near.sum(), 1)
            / heard.unit
            * _colour_of(heard, self._weights)
        )
        return framing.cell * (edge + side * reach_of(fit, heard.path.sites[0], cells, density))

    def _event(self, heard: _Heard, posterior: Posterior) -> Event:
        fit, stretch, lags = self._fit, self._fit.stretch, len(heard.kernel)
        colour = np.tile(np.exp(heard.factors.colours[0]), stretch.channels)
        kernel = heard.kernel * colour
        energies = WORTH * heard.factors.envelopes[0] * sum_by_hop(self._scale @ kernel.T)
        factors = heard.factors._replace(envelopes=heard.factors.envelopes * (energies > 0.1))
        power = sound_power(heard.kernel, factors) + heard.error
        # A hop whose ring lies under a louder one may have had any strength.
        shares = sum_by_hop(self._scale / (1 + self._scale * power) @ kernel.T)
        energies *= WORTH * factors.envelopes[0] * shares > _DISTINCT
        # Each cell's variance is as its own random factor most likely has it.
        variance = 1 + self._scale * power
        tail = heard.texture.scatter * (1 - 1 / variance) ** 2
        variance = ((variance + tail * self._power) / (1 + tail)).clip(1)
        added = np.where(self._scale > 0, (variance - 1) / self._scale.clip(1e-300), 0)
        loudness = factors.envelopes[0] * (kernel @ self._weights).max()
        density = factors.envelopes[0].max() / heard.unit * _colour_of(heard, self._weights)
        hold, peak = 0.0, int(np.argmax(kernel @ self._weights))
        if (
            len(lines := self._lines(heard)) == 1
            and (states := lines[0][0])
            and (at := lines[0][1]).any()
        ):
            hops = np.arange(len(at)) + lags - 1 - peak
            loudness[hops] = np.maximum(
                loudness[hops], states.loudness[at] * (states.fidelities[at] < 0.5)
            )
            energies[hops] += (
                WORTH * np.sum(self._scale * heard.error, axis=1) * (states.fidelities[at] < 0.5)
            )
            hold = float(np.median(states.holds[at[at > 0]]))
            density = max(density, float(np.median(states.densities[at[at > 0]])))
        energies[: max(self._silent + lags - 1, 0)] = 0
        start, stop = heard_hops(loudness, energies)
        hop, pace = self._paths.framing.hop, self._paths.pace
        onset, end = ((stretch.first + 1 - lags + each) * hop for each in (start, stop - hold))
        if len(lines) == 1 and not hold and heard.texture is not TONAL:
            onset, end = (self._edge(heard, factors, start, stop, side) for side in (-1, 1))
        # The front of a loud input is sharper than any frame.
        front = stretch.start + int(fronts_of(fit.waveform).min())
        if -2 * hop < front - onset < OVERLAP * hop and (hold or front < onset):
            onset = float(np.clip(onset, front - pace.spans(0.1), front - pace.spans(0.02)))
        levels = np.log1p(np.convolve(np.pad(energies, 1) / AUDIBLE, [0.25, 0.5, 0.25]))
        onset, score = (
            max(onset, stretch.start),
            posterior.total - _SWELL * (np.abs(np.diff(levels)).sum() - 2 * levels.max()),
        )
        extent = onset, max(end, onset + pace.samples(BURST_DURATION)), score
        nothing, energy = np.empty((0, *added.shape), complex), fit.energy_in(added, stretch.first)
        kind = heard.texture is not WHITE, self._temper(heard), heard.texture.doubt
        posterior = posterior.tempered(self._paths.site_priors, kind[1])
        arrays = stretch.first, nothing, added, 0 * added
        event = Event(*arrays, 0, posterior, *extent, energy, density, True, *kind)
        if len(lines) == 1 and not hold and end - onset < pace.spans(_LONGEST_EVEN):
            return max(event, self._as_even(heard, event), key=lambda each: each.score)
        return event

    def _as_even(self, heard: _Heard, sound: Event) -> Event:
        """As noise of one strength throughout, whose waveform then counts as a short input's does."""
        assert heard.path
        (site,), cell, stretch = heard.path.sites, self._paths.framing.cell, self._fit.stretch
        cells = np.arange(round(sound.onset / cell) - 1, round(sound.end / cell) + 1)
        rows, first = self._paths.cell_rows(site, cells)
        own, part = stretch.overlap(first, rows.shape[2])
        placed = np.zeros((len(cells) * rows.shape[1], *self._power.shape), complex)
        placed[:, part] = rows[:, :, own].reshape(len(placed), -1, rows.shape[3])
        placed *= math.sqrt(
            sound.energy / (WORTH * np.sum(power_of(placed) * stretch.visible) or 1)
        )
        even = replace(
            sound, rows=placed, variance=heard.error, is_coloured=False, doubt=WHITE.doubt
        )
        score = self._fit.plus(even).log_posterior - self._fit.log_posterior - heard.penalty
        score += self._paths.site_priors[site] + math.log(WHITE.prior)
        sites = sound.posterior.sites.copy()
        sites[site] += max(score - sound.score, 0)
        return replace(even, score=score, posterior=sound.posterior._replace(sites=sites))


def _colour_of(heard: _Heard, weights: Array) -> float:
    """Its mean over what the path passes, which has those `weights` on the wire."""
    passed = heard.kernel.sum(axis=0) * weights + 1e-300
    return float(
        np.average(np.resize(np.exp(heard.factors.colours[0]), len(passed)), weights=passed)
    )


def _loosened(heard: _Heard, hops: int = 1) -> _Heard:
    """With an envelope from which that of a like path can be reached: a zero would stay one."""
    envelopes = heard.factors.envelopes
    wider = 0.1 * ndimage.maximum_filter1d(envelopes, 2 * hops + 1, axis=1)
    return heard._replace(factors=heard.factors._replace(envelopes=np.maximum(envelopes, wider)))
