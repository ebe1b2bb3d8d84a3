"""The posterior over paths: sites, and places on cells that are split where it is sharp."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._model.field import Field

COVERAGE = 0.9
_OUTSIDE = 0.03  # the prior chance that a source lies outside the area
_BEYOND = 1.5  # how far outside it is sought, in lengths of the area
_CLEAR = 1e3  # whitened energy: up to here, noise limits what is known of an input
_MOST_CELLS = 600
_NEW_CELLS, _ROUNDS = 64, 12  # in a round; and rounds, which is at most how often a cell is halved
_FLAT = 1.0  # the most that ln of the likelihood may change within a cell that is not split
_NEGLIGIBLE = 5.0  # in ln of the posterior


class Places(NamedTuple):
    """Cells that tile an area and its surroundings."""

    centres: Array  # [cell, axis]
    sizes: Array
    priors: Array  # ln of the chance of each
    likelihoods: Array  # ln, at the centre

    @property
    def logs(self) -> Array:
        return self.priors + self.likelihoods

    @property
    def best(self) -> Array:
        """Where the posterior is densest, in so far as all places in the area are alike."""
        volumes = np.log(np.where(self.sizes > 0, self.sizes, 1)).sum(axis=1)
        return self.centres[np.argmax(self.logs - volumes)]

    def summary(self) -> tuple[Array, float]:
        """The point with the least mean distance from the truth, and the radius that holds it."""
        chances = np.exp(self.logs - log_sum(self.logs))
        centres, sizes, chances = (each[chances > 1e-6] for each in (*self[:2], chances))
        blur, position = np.sum(sizes**2, axis=1) / 12 + 1e-18, chances @ centres
        for _ in range(20):  # Weiszfeld's iteration
            distances = np.sqrt(np.sum((centres - position) ** 2, axis=1) + blur)
            position = (chances / distances) @ centres / np.sum(chances / distances)
        order = np.argsort(distances)
        held = np.cumsum(chances[order]) - chances[order] / 2
        return position, float(np.interp(COVERAGE, held, distances[order]))


class Posterior(NamedTuple):
    """Not normalised: each entry is ln of a prior times a likelihood."""

    sites: Array
    places: Places | None = None
    noise: float = -math.inf  # for what has passed through no line

    @property
    def sources(self) -> float:
        return log_sum(self.places.logs) if self.places else -math.inf

    @property
    def total(self) -> float:
        return log_sum(np.append(self.sites, [self.sources, self.noise]))

    @property
    def is_source(self) -> bool:
        return self.sources > log_sum(self.sites)

    @property
    def is_noise(self) -> bool:
        return self.noise > self.total - math.log(2)

    def raised(self, by: float) -> "Posterior":
        places = self.places and self.places._replace(likelihoods=self.places.likelihoods + by)
        return Posterior(self.sites + by, places, self.noise + by)

    def scaled(self, by: float) -> "Posterior":
        places = self.places and self.places._replace(likelihoods=self.places.likelihoods * by)
        return Posterior(self.sites * by, places, self.noise * by)

    def tempered(self, priors: Array, temper: float) -> "Posterior":
        """With each difference of ln of the likelihood worth `temper` times less.

        `priors` are the sites'.
        """
        flatter = self._replace(sites=self.sites - priors).raised(-self.total).scaled(1 / temper)
        return flatter._replace(sites=flatter.sites + priors)

    def for_any_colour(self, priors: Array, energy: float, temper: float = 1) -> "Posterior":
        """The louder an input, the more of the odds between lines rest on its unknown colour.

        They have already been divided by `temper`.
        """
        more = (1 + math.log1p(energy / _CLEAR)) / temper
        if more <= 1 or self.is_source or self.is_noise:
            return self
        sites = Posterior(self.sites).tempered(priors, more).sites
        return self._replace(sites=sites + log_sum(self.sites) - log_sum(sites))

    def doubted(self, priors: Array, doubt: float) -> "Posterior":
        """Normalised, and with the chance `doubt` no more than the prior."""
        sites, places, noise = self.raised(math.log1p(-doubt) - self.total)
        least = math.log(doubt) if doubt else -math.inf
        places = places and places._replace(likelihoods=np.logaddexp(places.likelihoods, least))
        return Posterior(np.logaddexp(sites, priors + least), places, noise)


def log_sum(logs: Array) -> float:
    """ln Σ exp. SciPy's takes ten times as long on so few values."""
    top = float(logs.max(initial=-np.inf))
    return top + math.log(np.exp(logs - top).sum()) if math.isfinite(top) else top


def tiling(field: Field, side: float) -> Places:
    """Cells of about that `side` over the area, and ever larger ones around it."""
    low, high = np.array(field.area, float)
    while math.prod(counts := np.ceil((high - low) / side).clip(1).astype(int)) > _MOST_CELLS:
        side *= 1.05
    edges = []
    for start, stop, count in zip(low, high, counts, strict=True):
        steps = np.geomspace(1.5 / count, _BEYOND, max(count // 4, 2)) * (stop - start)
        around = [start - steps[::-1], np.linspace(start, stop, count + 1), stop + steps]
        edges.append(np.concatenate(around) if stop > start else np.array([start, stop]))
    centres = np.array(list(itertools.product(*((each[1:] + each[:-1]) / 2 for each in edges))))
    sizes = np.array(list(itertools.product(*map(np.diff, edges))))
    outside = is_outside(field, centres)
    priors = np.where(outside, _OUTSIDE / max(outside.sum(), 1), (1 - _OUTSIDE) / np.sum(~outside))
    return Places(centres, sizes, np.log(priors), np.zeros(len(priors)))


def is_outside(field: Field, points: Array) -> Array:
    low, high = field.area
    return np.asarray(((points < low) | (points > high)).any(axis=-1))


def refined(
    places: Places, likelihood: Callable[[Array, Array], Array], rounds: int = _ROUNDS
) -> Places:
    """With the cells split that may hold much of the posterior.

    `likelihood` takes centres and sizes. As in the DIRECT method (Jones and others, 1993), a cell
    comes first if the least curvature would give it a peak as high as the best.
    """
    centres, sizes, priors, values = places
    free = sizes.max(axis=0) > 0
    corners = np.array(list(itertools.product(*[(-0.25, 0.25) if f else (0,) for f in free])))
    depths, ranges = np.zeros(len(values)), np.full(len(values), np.inf)
    for _ in range(rounds):
        deficits = log_sum(values + priors) - priors - values
        curvatures = (values.max() - values + _FLAT) * 4**depths
        # A cell of the first tiling has no range of its own yet; it is at most that of all.
        hidden = np.minimum(ranges, np.ptp(values))
        # A peak may lie just across the best cell's side, in one whose centre is far down.
        best = values.argmax()
        touches = (np.abs(centres - centres[best]) <= 0.501 * (sizes + sizes[best])).all(axis=1)
        beside = touches & (depths < depths[best])
        curvatures[beside] = deficits[beside] = 0
        chosen = np.flatnonzero((hidden > _FLAT) & (deficits < _NEGLIGIBLE + hidden))
        chosen = chosen[np.argsort(curvatures[chosen])[: max(_NEW_CELLS // len(corners), 12)]]
        if not len(chosen) or deficits[chosen].min() > _NEGLIGIBLE * 4:
            break
        parents = np.repeat(chosen, len(corners))
        new = (centres[chosen, None] + corners * sizes[chosen, None]).reshape(-1, len(free))
        found = likelihood(new, sizes[parents] / 2)
        family = np.column_stack([found.reshape(len(chosen), -1), values[chosen]])
        kept = np.ones(len(values), bool)
        kept[chosen] = False
        centres, sizes, priors, values, depths, ranges = (
            np.concatenate([old[kept], added])
            for old, added in (
                (centres, new),
                (sizes, sizes[parents] / 2),
                (priors, priors[parents] - math.log(len(corners))),
                (values, found),
                (depths, depths[parents] + 1),
                (ranges, np.repeat(np.ptp(family, axis=1), len(corners))),
            )
        )
    return Places(centres, sizes, priors, values)
