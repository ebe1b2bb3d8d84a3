"""Where a bank's lines stand in an area, and which tone stands where."""

import math

import numpy as np
from scipy.optimize import minimize

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._model.field import Field

_PROBES = 48  # sources, over which a placement is judged
_SIGNAL_TO_NOISE = 1e3  # of a line beside the source, about that of a burst of 1e-6
_FARTHEST = 3  # reaches, over which a source loses 26 dB
_STARTS = 6
_MOST_SWAPS, _WORK = 600, 5e5  # the swaps that are tried, and their number × lines²
_HARDNESS = 4  # the power of the distance with which lines repel each other


def placed(tones: Array, field: Field) -> Array:
    """A position for each tone: [line, axis]."""
    low, high = np.array(field.area)
    if len(tones) <= len(low):
        raise InputError(
            f"In {len(low)} dimension{'s' * (len(low) > 1)}, it takes {len(low) + 1} lines to "
            "place a source at all, and twice as many to do it well. Take more --lines."
        )
    generator = np.random.default_rng(0)  # the same request gives the same design
    digits = 3 - np.floor(np.log10(high - low)).astype(int)
    places = low + (high - low) * _spread(len(tones), high - low, generator)
    places = np.column_stack(list(map(np.round, places.T, digits))).clip(low, high)
    places = _best_order(tones, places, field, generator)
    sources = generator.uniform(low, high, (_PROBES, len(low)))
    nearest = float(np.median(np.linalg.norm(sources[:, None] - places, axis=-1).min(axis=1)))
    if nearest > _FARTHEST * field.reach:
        warn(
            f"Half of the area lies over {nearest / field.reach:.2g} times the reach from any "
            "line, where few sources are heard. Take more --lines or a smaller --area, or check "
            "--reach."
        )
    return places


def position_errors(tones: Array, places: Array, field: Field, sources: Array) -> Array:
    """The Cramér–Rao bound on the rms error for `sources` [source, axis], at one loudness.

    Each line gives one complex number: the burst's spectrum at its tone, with the loss and the
    phase of its path. That spectrum is unknown, but alike at tones less than 2π apart. So lines
    that are near in tone act as an interferometer, which needs them far apart in space.
    """
    offsets = sources[:, None] - places
    directions = offsets / np.linalg.norm(offsets, axis=-1, keepdims=True)
    factors = field.paths(sources, places)[0]
    alike = np.sinc(np.subtract.outer(tones, tones) / (2 * math.pi))
    signal = _SIGNAL_TO_NOISE * factors[:, :, None] * alike * factors[:, None]
    identity = np.eye(len(tones))
    inverse = np.linalg.inv(identity + signal)
    share = identity - inverse

    # What each parameter does to the lines' phases and log amplitudes. The last two are the
    # source's onset and loudness, which are unknown too.
    none = np.zeros_like(directions[..., :1])
    phases = tones[:, None] * np.dstack([directions / field.velocity, none + 1, none])
    levels = np.dstack([directions / field.reach, none, none + 1])
    information = phases.mT @ (inverse * (identity + signal) - identity) @ phases
    information += levels.mT @ (share**2 + inverse * (signal - share)) @ levels
    # A source that is not heard is still somewhere in the area, and within a time unit or so.
    known = np.append(12 / np.ptp(field.area, axis=0) ** 2, [1, 1])
    variances = np.linalg.inv(2 * information + np.diag(known)).diagonal(axis1=1, axis2=2)
    return np.sqrt(variances[:, :-2].sum(axis=1))


def _spread(count: int, sides: Array, generator: np.random.Generator) -> Array:
    """Points of the unit box that repel each other, and so reach its corners and edges."""
    # A narrow side counts as wide as the lines are apart, so that they zigzag across it.
    longest_first = np.sort(sides)[::-1] / sides.max()
    apart = ((np.cumprod(longest_first) / count) ** (1 / np.arange(1, len(sides) + 1))).max()
    scale = np.maximum(sides / sides.max() / apart, 1)

    def log_energy(flat: Array) -> tuple[float, Array]:
        points = flat.reshape(count, -1) * scale
        offsets = points[:, None] - points
        squares = (offsets**2).sum(axis=-1) + 1e-9
        np.fill_diagonal(squares, np.inf)
        terms = squares ** (-_HARDNESS / 2)
        slope = -2 * _HARDNESS * np.einsum("ij,ijk->ik", terms / squares, offsets) * scale
        return math.log(terms.sum()), slope.ravel() / terms.sum()

    starts = generator.random((_STARTS, count * len(sides)))
    bounds = [(0, 1)] * starts.shape[1]
    found = [minimize(log_energy, start, jac=True, bounds=bounds) for start in starts]
    layouts = [each.x.reshape(count, -1) for each in sorted(found, key=lambda each: each.fun)]
    # Lines in a row or a plane could not tell a source from its mirror image.
    return max(layouts, key=lambda points: min(_thickness(points), 0.2))


def _thickness(points: Array) -> float:
    """The rms distance from the row or plane that fits best."""
    offsets = points - points.mean(axis=0)
    return float(np.linalg.svd(offsets, compute_uv=False)[-1]) / math.sqrt(len(points))


def _best_order(tones: Array, places: Array, field: Field, generator: np.random.Generator) -> Array:
    """`places`, after the swaps that lower the mean bound on the error."""
    low, high = np.array(field.area)
    sources = generator.uniform(low, high, (_PROBES, len(low)))
    places = generator.permutation(places)
    least = position_errors(tones, places, field, sources).mean()
    for _ in range(min(_MOST_SWAPS, int(_WORK / len(tones) ** 2))):
        pair, tried = generator.choice(len(tones), 2, replace=False), places.copy()
        tried[pair] = places[pair[::-1]]
        if (error := position_errors(tones, tried, field, sources).mean()) < least:
            places, least = tried, error
    return places
