"""The pieces of one sound, and their evidence taken together."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.events.frames import OVERLAP, power_of
from detector._analyzers.events.likelihood import Event, Fit, Stretch
from detector._analyzers.events.model import Model
from detector._analyzers.events.picks import pick_of
from detector._analyzers.events.posterior import Places, Posterior
from detector._analyzers.receiver import NO_LINE, PAUSE, RECALL, Pick
from detector._base.arrays import Array

# ln of the prior odds that a sound goes on: if it has not paused, and at most if it has.
_UNBROKEN, _PAUSED = 9.0, 3.0
_NOISE_PAUSES = math.log(0.003)  # the odds that white noise pauses, over those of any other sound
_EXCERPTS, _FAINT = 3, 1e-3  # a sound is placed by so many, with at least that share of its worth


class Excerpt(NamedTuple):
    """The wire during one piece."""

    start: int
    samples: Array  # whitened, and their trust: [2, channel, sample]
    worth: float  # its energy; or, of an attack, the factor by which that rises

    def attack(self, model: Model) -> "Excerpt":
        """The part round its steepest rise. As in hearing, what follows blurs the arrivals."""
        assert model.steering
        paths, spread = model.paths, model.paths.pace.samples(model.steering.spread)
        levels = np.log1p(power_of(paths.framed(self.samples[0]))) @ paths.band / paths.band.sum()
        # The first frames rise only as they begin to cover the excerpt.
        rises = levels[2 * OVERLAP - 1 :] - levels[OVERLAP - 1 : -OVERLAP]
        if not len(rises):
            return self
        at = (int(rises.argmax()) + OVERLAP - 1) * paths.framing.hop
        first = max(at - spread - paths.framing.width // 2, 0)
        samples = self.samples[..., first : at + spread]
        return Excerpt(self.start + first, samples, math.exp(2 * rises.max()))


@dataclass
class _Sound:
    number: int
    onset: float
    end: float
    likelihood: Posterior  # the product of its pieces'
    weights: list[float] = field(default_factory=list)  # of its pieces: ln of their energy
    doubts: list[float] = field(default_factory=list)
    is_coloured: bool = False
    excerpts: list[Excerpt] = field(default_factory=list)  # its best, in order of time
    placed: Event | None = None  # from those

    @property
    def doubt(self) -> float:
        return float(np.average(self.doubts, weights=self.weights))

    def keeps(self, excerpt: Excerpt) -> bool:
        """Keep the `excerpt` if it is among the best. Whether it is."""
        worths = [each.worth for each in self.excerpts]
        if excerpt.worth < _FAINT * sum(worths):
            return False
        if len(worths) == _EXCERPTS:
            if excerpt.worth < min(worths):
                return False
            del self.excerpts[int(np.argmin(worths))]
        self.excerpts.append(excerpt)
        return True

    def odds(self, now: float, is_coloured: bool, pace: Channel) -> float:
        """ln of the prior odds that it goes on. A long sound may pause for longer."""
        pause = now - self.end
        if pause < pace.spans(PAUSE):
            return _UNBROKEN
        odds = 3 * math.log(max(self.end - self.onset, 1) / pause) - 1
        return min(odds + _NOISE_PAUSES * (not (is_coloured or self.is_coloured)), _PAUSED)


class Joiner:
    """Remembers the sounds of one wire for as long as they may go on. Times are its samples."""

    def __init__(self) -> None:
        self._sounds: list[_Sound] = []
        self._count = 0

    def expects(self, now: float, pace: Channel) -> bool:
        """Whether what begins now is more likely than not more of a sound."""
        self._sounds = [each for each in self._sounds if now < each.end + pace.spans(RECALL)]
        return any(sound.odds(now, False, pace) > 0 for sound in self._sounds)

    def pick(self, model: Model, piece: Event, excerpt: Excerpt | None) -> Pick:
        """With all that is known of its sound so far. The `excerpt` serves to place that."""
        priors = model.paths.site_priors
        if piece.posterior.is_noise and not self.expects(piece.onset, model.paths.pace):
            return pick_of(model, piece)
        sound = self._joined(model, piece)
        if excerpt and model.steering and model.steering.is_slow and sound.is_coloured:
            excerpt = excerpt.attack(model)
        if excerpt and sound.keeps(excerpt):
            sound.placed = _placed(model, sound.excerpts)
        if placed := sound.placed:
            posterior = placed.posterior.doubted(priors, placed.doubt)
            sound.likelihood = _less(posterior, priors)
        else:
            # Pieces share much of their colour, and so repeat its error: n of them count as √n.
            count = sum(sound.weights) ** 2 / sum(each**2 for each in sound.weights)
            posterior = _less(sound.likelihood.scaled(count**-0.5), -priors)
            posterior = posterior.doubted(priors, sound.doubt * (len(sound.weights) > 1))
        pick = pick_of(model, replace(piece, posterior=posterior))
        return pick._replace(sound=sound.number * (pick.line != NO_LINE))

    def _joined(self, model: Model, piece: Event) -> _Sound:
        """The sound, new or not, of which it is most likely a piece; and which now holds it."""
        priors, pace = model.paths.site_priors, model.paths.pace
        own = _less(piece.posterior.doubted(priors, piece.doubt), priors)
        rivals = [(0.0, _Sound(self._count + 1, piece.onset, 0, own), own)]
        for sound in self._sounds:
            odds = sound.odds(piece.onset, piece.is_coloured, pace)
            # A faint stretch of a whistle can pass for noise on the line of its pitch.
            new = piece.posterior.doubted(priors, max(piece.doubt, sound.doubt * (odds > 0)))
            both = _product(sound.likelihood, _less(new, priors))
            odds += _less(both, -priors).total - _less(sound.likelihood, -priors).total
            rivals.append((odds, sound, both))
        _, sound, likelihood = max(rivals, key=lambda rival: rival[0])
        if not sound.weights:
            self._count += 1
            self._sounds.append(sound)
        sound.likelihood, sound.end = likelihood, piece.end
        sound.is_coloured |= piece.is_coloured
        sound.weights.append(math.log1p(piece.energy))
        sound.doubts.append(piece.doubt)
        return sound


def _placed(model: Model, excerpts: list[Excerpt]) -> Event:
    """As one sound with one colour: over time, its own pattern blurs and its place's does not."""
    parts, stop = [], excerpts[0].start
    for start, samples, _ in excerpts:
        parts += [0 * samples[..., :1]] * (start != stop) + [samples]  # a gap marks a cut
        stop = start + samples.shape[-1]
    paths, (white, trust) = model.placing.paths, np.concatenate(parts, axis=-1)
    return model.placing.likeliest(Fit(Stretch(paths, white, trust, 0)), -paths.pace.spans(1))


def _less(posterior: Posterior, priors: Array) -> Posterior:
    return posterior._replace(sites=posterior.sites - priors)


def _product(first: Posterior, second: Posterior) -> Posterior:
    places = None
    if first.places and second.places:
        pair, parts = (first.places, second.places), []
        # Each point is held by a cell of either, and the smaller one is kept.
        for own, other, keeps_ties in ((*pair, True), (*pair[::-1], False)):
            holders = _holders(other, own.centres)
            ratio = own.sizes.sum(axis=1) / other.sizes[holders].sum(axis=1)
            kept = (ratio < 0.9) | ((ratio < 1.1) & keeps_ties)
            summed = own.likelihoods + other.likelihoods[holders]
            parts.append([each[kept] for each in (*own[:3], summed)])
        places = Places._make(map(np.concatenate, zip(*parts, strict=True)))
    return Posterior(first.sites + second.sites, places, first.noise + second.noise)


def _holders(places: Places, points: Array) -> Array:
    """The cell that each point lies in."""
    offsets = np.zeros((len(points), len(places.centres)))
    for along, centres, sizes in zip(points.T, places.centres.T, places.sizes.T, strict=True):
        np.maximum(offsets, np.abs(along[:, None] - centres) / sizes.clip(1e-300), out=offsets)
    return offsets.argmin(axis=1)
