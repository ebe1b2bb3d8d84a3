"""A sound: an input of any length, with an unknown envelope and colour. Its spectrogram counts."""

import functools
import math

import numpy as np
from scipy import ndimage

from detector._analyzers.events.extent import event_of
from detector._analyzers.events.factorisation import SMOOTH, TONAL, WHITE, Texture
from detector._analyzers.events.frames import OVERLAP
from detector._analyzers.events.hearing import Heard, Hearing, Kernel, Lines
from detector._analyzers.events.likelihood import Event, Fit
from detector._analyzers.events.paths import Path, Paths
from detector._analyzers.events.posterior import Places, Posterior, refined
from detector._analyzers.events.steering import Steering
from detector._base.arrays import Array

# Of noise that has passed through no line, and so has no peaks. It takes no alert away unless it
# fits far better, as the saturation of a real input is never quite as it was learned.
_BROAD = Texture(roughness=0.25, scatter=0.1, prior=1e-12)
_FINALISTS, _FINAL_CELLS = 4, 80  # sites that are tried with every texture, and cells with the best
_REFINEMENTS, _PASSES = 6, 3  # of the cells; and of those, while the best place still moves


class Sounds:
    """Finds the likeliest sound beside the events of a fit.

    In other frames than those in which saturation was `learned`, it refines a sound's place too.
    """

    def __init__(self, paths: Paths, steering: Steering | None, learned: Paths) -> None:
        self.paths, self._steering, self._refines = paths, steering, paths is not learned
        self._lines = Lines(paths, learned)

    def likeliest(self, fit: Fit, earliest: int, like: Event | None = None) -> Event:
        """Anywhere; or more quickly, near the path of the sound `like`, and white if that is."""
        hearing, textures = Hearing(self._lines, fit, earliest), [SMOOTH, WHITE, TONAL]
        if like:
            textures = [SMOOTH if like.is_coloured else WHITE]
        sites, on_line = self._on_lines(hearing, textures, like)
        rivals, posterior = [(sites.max(), on_line)], Posterior(sites)
        if self._steering and (not like or like.posterior.is_source):
            placing = _Placing(hearing, self._steering, textures)
            places = like.posterior.places if like else None
            places, source = placing.posterior(places, self._refines)
            posterior = posterior._replace(places=places)
            rivals.append((posterior.sources, source))
        if not like:
            noises = (hearing.along(None, kernel, _BROAD) for kernel in self._noises)
            noise = max(noises, key=lambda each: each.evidence)
            posterior = posterior._replace(noise=noise.evidence + math.log(_BROAD.prior))
            rivals.append((posterior.noise, noise))
        return event_of(hearing, max(rivals, key=lambda rival: rival[0])[1], posterior)

    @functools.cached_property
    def _noises(self) -> list[Kernel]:
        """Of noise that is like the background, that is white, and that steps."""
        framing, lift = self.paths.framing, 1 / self.paths.wire_weights.ravel()
        window = np.sum(framing.taper.reshape(OVERLAP, -1)[::-1] ** 2, axis=1)
        step = lift / (1 + np.resize(np.arange(framing.bins), len(lift))) ** 2
        return [Kernel(np.outer(window, each / each.max()), 1) for each in (lift**0, lift, step)]

    def _on_lines(
        self, hearing: Hearing, textures: list[Texture], like: Event | None
    ) -> tuple[Array, Heard]:
        """ln of each site's prior times its evidence, and the sound on the best."""
        priors, kernels = self.paths.site_priors, self._lines.kernels
        tried = np.argsort(-like.posterior.sites)[:_FINALISTS] if like else np.arange(len(priors))
        heard = {int(k): hearing.along(Path.of_site(k), kernels[k], textures[0]) for k in tried}
        sites = np.full(len(priors), -np.inf)
        sites[tried] = priors[tried] + [each.evidence for each in heard.values()]
        finalists, changes = tried[np.argsort(-sites[tried])[: 1 if like else _FINALISTS]], []
        for site in finalists.tolist():
            heard[site], evidence = hearing.best_texture(heard[site], textures)
            changes.append(priors[site] + evidence - sites[site])
        # The rest keep their distance behind the finalist that has come out the worst.
        final = sites[finalists] + changes
        sites += final.min() - sites[finalists[-1]]
        sites[finalists] = final
        return sites, heard[int(finalists[final.argmax()])]


class _Placing:
    """Each place gets an envelope and a colour of its own, from those of the best so far."""

    def __init__(self, hearing: Hearing, steering: Steering, textures: list[Texture]) -> None:
        self._hearing, self._steering, self._textures = hearing, steering, textures
        self._gains = np.ones(len(steering.lines))

    def posterior(self, cells: Places | None, refines: bool) -> tuple[Places, Heard]:
        """Over the area, or as `cells` have it; and the sound from the best place."""
        if not cells:
            cells = self._steering.sound_cells
            hops = math.ceil(self._steering.spread / 2 / self._hearing.paths.framing.hop_time)
            start = self._start_from(self._from_anywhere(), hops)
            cells = cells._replace(likelihoods=self._likelihoods(start, *cells[:2]))
        heard = self._from_best(cells)
        cell = np.linalg.norm(self._steering.sound_cells.sizes.min(axis=0))
        for _ in range(_PASSES * refines):
            before, cells = cells.best, self._refined(cells, heard)
            heard = self._from_best(cells)
            if math.dist(before, cells.best) < cell:
                break
        evidence = heard.evidence + math.log(heard.texture.prior) + self._hearing.paths.source_prior
        likelihoods = cells.likelihoods - cells.likelihoods.max() + evidence
        return cells._replace(likelihoods=likelihoods), heard

    def _refined(self, cells: Places, heard: Heard) -> Places:
        start, temper = self._start_from(heard, 1), self._hearing.temper(heard)

        def tempered(points: Array, sizes: Array) -> Array:
            return self._likelihoods(start, points, sizes) / temper

        best, values = np.argsort(-cells.logs)[:_FINAL_CELLS], cells.likelihoods / temper
        again = tempered(cells.centres[best], cells.sizes[best])
        values += np.median(again - values[best])
        values[best] = again
        cells = refined(cells._replace(likelihoods=values), tempered, _REFINEMENTS)
        return cells._replace(likelihoods=cells.likelihoods * temper)

    def _from_anywhere(self) -> Heard:
        """Through all lines alike, and without their interference."""
        steering, gains = self._steering, np.ones((1, len(self._gains)))
        delays = steering.towards(np.mean(steering.field.area, axis=0)[None])[1]
        (shape,), unit = steering.spectrograms(gains, delays, np.zeros(1))
        path = Path(self._hearing.paths.first_sites, gains[0], delays[0])
        return self._hearing.along(path, Kernel(shape, unit), self._textures[0])

    def _from_best(self, cells: Places) -> Heard:
        best = cells.likelihoods.argmax()
        (shape,), unit = self._kernels(cells.centres[[best]], cells.sizes[[best]])
        path = self._steering.path(cells.centres[best])
        path = path._replace(gains=path.gains * self._gains)
        heard = self._hearing.along(path, Kernel(shape, unit), self._textures[0])
        return self._hearing.best_texture(heard, self._textures)[0]

    def _start_from(self, heard: Heard, hops: int) -> Heard:
        """With its envelope spread over so many hops, as a zero would stay one.

        Saturation's error was fitted for that one path, and in the band it would hide when each
        line rings. There it counts as the line's own sound, and makes up half of the loss in dB.
        """
        self._gains, envelopes = np.sqrt(self._hearing.fidelities(heard)), heard.factors.envelopes
        wider = np.maximum(envelopes, 0.1 * ndimage.maximum_filter1d(envelopes, 2 * hops + 1))
        harmonics = heard.error * (1 - self._hearing.paths.band)
        return heard._replace(factors=heard.factors._replace(envelopes=wider), error=harmonics)

    def _likelihoods(self, start: Heard, points: Array, sizes: Array) -> Array:
        parts = np.array_split(np.arange(len(points)), len(points) // 256 + 1)
        shapes = (self._kernels(points[part], sizes[part])[0] for part in parts)
        return np.concatenate([self._hearing.factorised(start, each).evidence for each in shapes])

    def _kernels(self, points: Array, sizes: Array) -> tuple[Array, float]:
        # Over a cell that is wide beside a wavelength, the lines' phases average out.
        steering = self._steering
        turns = sizes.clip(max=steering.sound_cells.sizes.min(axis=0)) / steering.wavelength
        gains, delays, _ = steering.towards(points)
        coherence = np.exp(-np.sum(turns**2, axis=1) / 24) / (1 + steering.incoherence)
        return steering.spectrograms(gains * self._gains, delays, coherence)
