"""Where a source is: its posterior over the area, on cells that are split where it is sharp."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from detector._analyzers.sources.array import SensorArray
from detector._analyzers.sources.matching import Matcher, Matches
from detector._base.arrays import Array

COVERAGE = 0.9
_RADIANS, _MOST_CELLS = 1.3, 1500
_SPLITS_A_ROUND, _ROUNDS = 200, 14  # new cells, and halvings
_NEGLIGIBLE = 6.0  # in ln of the posterior
_FLAT = 1.0  # the most that this may change within a cell that is not split


class Placement(NamedTuple):
    position: Array
    radius: float
    evidence: float  # ln of the odds for a source anywhere, against none
    misfit: float  # the energy that the best source leaves, over what noise would
    worth: float  # the factor by which gains were scaled
    best: Matches  # of the likeliest point


def place(array: SensorArray, matcher: Matcher, data: Array, temper: float) -> Placement:
    """From projected `data`, whose gains are overstated by the factor `temper`."""
    points, size = array.cells(_RADIANS, _MOST_CELLS)
    sizes = np.tile(size, (len(points), 1))
    tones = np.mean([tone for channel in array.channels for tone in channel.tones])
    turns = tones / array.field.velocity  # how fast the lines' phases part with distance

    def matched(at: Array) -> Array:
        return np.column_stack(matcher.matches(data, *array.paths(at)[:2]))

    axes = np.flatnonzero(size)
    corners = np.zeros((2 ** len(axes), len(size)))
    corners[:, axes] = list(itertools.product((-0.25, 0.25), repeat=len(axes)))
    found, shares = matched(points), np.full(len(points), -math.log(len(points)))
    ranges = np.zeros(len(points))  # of the gain, among the parts of each cell's parent
    for round_ in range(_ROUNDS + 1):
        best = Matches(*found[found[:, 0].argmax()])
        misfit = matcher.misfit(data, float(best.explained))
        # Noise that is louder than was foreseen makes every difference of gain worth less.
        worth = 1 / max(temper * misfit, 1)
        logs = worth * found[:, 0] + shares
        # The share of a peak's height that is lost at the edge of its cell.
        loss = -np.expm1(-np.sum((sizes * turns) ** 2, axis=1) / 8)
        hidden = worth * np.maximum(loss * best.gain, ranges / 2)
        hope = logs + hidden - logsumexp(logs)
        worthwhile = (hidden > _FLAT) & (hope > -_NEGLIGIBLE) if round_ else logs > -np.inf
        chosen = np.flatnonzero(worthwhile)
        chosen = chosen[np.argsort(-hope[chosen])[: _SPLITS_A_ROUND // len(corners)]]
        if not len(chosen) or round_ == _ROUNDS:
            break
        new = (points[chosen, None] + corners * sizes[chosen, None]).reshape(-1, len(size))
        parents, parts = np.repeat(chosen, len(corners)), matched(new)
        family = np.hstack([parts[:, 0].reshape(len(chosen), -1), found[chosen, :1]])
        points, sizes, shares, found, ranges = (
            np.concatenate([np.delete(old, chosen, axis=0), added])
            for old, added in (
                (points, new),
                (sizes, sizes[parents] / 2),
                (shares, shares[parents] - math.log(len(corners))),
                (found, parts),
                (ranges, np.repeat(np.ptp(family, axis=1), len(corners))),
            )
        )
    position, radius = _summary(points, sizes, softmax(logs))
    return Placement(position, radius, float(logsumexp(logs)), float(misfit), worth, best)


def _summary(centres: Array, sizes: Array, chances: Array) -> tuple[Array, float]:
    """The point with the least mean distance from the truth, and the radius that covers that."""
    blur, position = np.sum(sizes**2, axis=1) / 12 + 1e-18, chances @ centres
    for _ in range(50):  # Weiszfeld's iteration
        distances = np.sqrt(np.sum((centres - position) ** 2, axis=1) + blur)
        position = (chances / distances) @ centres / np.sum(chances / distances)
    order = np.argsort(distances)
    return position, float(
        np.interp(COVERAGE, np.cumsum(chances[order]) - chances[order] / 2, distances[order])
    )
