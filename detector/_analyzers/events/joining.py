"""The pieces of one sound, and their evidence taken together."""

import math
from dataclasses import replace

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.events.likelihood import Event
from detector._analyzers.events.picks import pick_of
from detector._analyzers.events.posterior import Places, Posterior
from detector._analyzers.events.search import Model
from detector._analyzers.receiver import NO_LINE, RECALL, Pick
from detector._base.arrays import Array

_SURE = 12.0  # ln of the odds that a sound which has not paused is still on its path
_PAUSING_NOISE = math.log(0.003)  # the odds that white noise pauses, over those of any other sound
_EXPECTED = 8.0  # ln of the odds for more of a sound that has paused, over those for a new one
_MOST_CELLS = 2000


class Joiner:
    """Remembers the latest sound."""

    def __init__(self) -> None:
        self._sound: Event | None = None  # whole, with the sum of its pieces' log-likelihoods
        self._contrasts: list[float] = []
        self._number = 0

    def expectation(self, now: float, pace: Channel) -> float:
        """ln of the factor by which a sound is likelier now than on a quiet wire."""
        if not self._sound:
            return 0
        return float(np.clip(_EXPECTED + self._odds(now, False, pace), 0, _EXPECTED))

    def pick(self, model: Model, piece: Event, cut: int | None) -> Pick:
        """With all that is known of the sound so far. `cut` is where a piece that goes on ends."""
        piece = replace(piece, end=cut or piece.end)
        prior = Posterior(model.paths.site_priors, noise=0)
        if piece.posterior.noise > piece.posterior.total - math.log(2) and not self.expectation(
            piece.onset, model.paths.pace
        ):
            return pick_of(model, piece)
        new = _likelihood(piece.posterior, prior)
        if sound := self._sound:
            both = _product(sound.posterior, new)
            factor = (
                _with(both, prior).total
                - _with(sound.posterior, prior).total
                - _with(new, prior).total
            )
            odds = self._odds(piece.onset, piece.is_coloured, model.paths.pace)
            if odds + factor > 0:
                coloured = sound.is_coloured or piece.is_coloured
                self._sound = replace(sound, posterior=both, end=piece.end, is_coloured=coloured)
            else:
                sound = None
        if not sound:
            self._sound, self._contrasts = replace(piece, posterior=new), []
            self._number += 1
        assert self._sound
        # Pieces share much of their colour, and so repeat its error: n of them count as √n.
        self._contrasts.append(math.log1p(piece.energy))
        count = sum(self._contrasts) ** 2 / sum(each**2 for each in self._contrasts)
        posterior = _with(self._sound.posterior.scaled(count**-0.5), prior)
        pick = pick_of(model, replace(piece, posterior=posterior))
        return pick._replace(sound=self._number * (pick.line != NO_LINE))

    def _odds(self, now: float, is_coloured: bool, pace: Channel) -> float:
        """ln of the prior odds that the sound goes on. A long one may pause for longer."""
        assert self._sound
        pause = now - self._sound.end
        if pause > pace.spans(RECALL):
            return -math.inf
        if pause < pace.spans(0.2):
            return _SURE
        odds = 2 * math.log((self._sound.end - self._sound.onset) / pause)
        return odds + _PAUSING_NOISE * (not (is_coloured or self._sound.is_coloured))


def _likelihood(posterior: Posterior, prior: Posterior) -> Posterior:
    """Less the sites' prior, and with 0 at its top."""
    relative = posterior.raised(-posterior.total)
    return relative._replace(sites=relative.sites - prior.sites)


def _with(likelihood: Posterior, prior: Posterior) -> Posterior:
    return likelihood._replace(sites=likelihood.sites + prior.sites)


def _product(first: Posterior, second: Posterior) -> Posterior:
    places = None
    if first.places and second.places:
        pair = first.places, second.places
        parts = []
        # Each point is held by a cell of either, and the smaller one is kept.
        for own, other, keeps_ties in ((*pair, True), (*pair[::-1], False)):
            holder = _holders(other, own.centres)
            ratio = own.sizes.sum(axis=1) / other.sizes[holder].sum(axis=1)
            kept = (ratio < 0.9) | ((ratio < 1.1) & keeps_ties)
            summed = own.likelihoods + other.likelihoods[holder]
            parts.append([each[kept] for each in (*own[:3], summed)])
        places = Places._make(map(np.concatenate, zip(*parts, strict=True)))
    return Posterior(first.sites + second.sites, places, first.noise + second.noise)


def _holders(places: Places, points: Array) -> Array:
    """The cell that each point lies in."""
    offsets = np.abs(points[:, None] - places.centres) / places.sizes.clip(1e-300)
    return np.argmin(offsets.max(axis=2), axis=1)
