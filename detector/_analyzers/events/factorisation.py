"""A sound's envelope s and colour c, for each of some paths.

The spectrogram X is exponential about V(t, ω) = 1 + c(ω) (K ∗ s)(t, ω), where K is the path's own.
This is convolutive factorisation under the Itakura–Saito divergence (Févotte, Bertin and Durrieu,
2009), by multiplicative updates. ln c is a random walk over frequency, and both factors are
integrated out by Laplace's method. A real sound is no exact product, so each cell's variance may
also have a random factor of its own, which makes X a Student's t.
"""

import math
from typing import NamedTuple

import numpy as np

from detector._analyzers.events.frames import WORTH
from detector._base.arrays import Array
from detector._base.jit import kernel

_COLOUR_SPREAD = 4.5  # of ln c: 20 dB
_ENVELOPE_SPREAD = 1.5  # of ln s, from one hop to the next
_LOWEST_BIN = 4  # below it, steps of the walk get no larger
RANGE = 1e12  # that single precision is asked to hold


class Texture(NamedTuple):
    """A kind of sound."""

    roughness: float  # the variance of ln c over a factor of e in frequency; 0 is white
    scatter: float  # the relative variance of a cell's own factor
    prior: float
    # No sound is just as its model has it. So the odds between its paths are tempered, and with
    # the chance `doubt` they say nothing.
    temper: float = 1
    doubt: float = 0


# Noise; a knock or a rustle; and a voice or a whistle.
WHITE = Texture(roughness=0, scatter=0, prior=0.5, temper=1.6, doubt=1e-3)
SMOOTH = Texture(roughness=4, scatter=0.1, prior=0.3, temper=2.5, doubt=0.02)
TONAL = Texture(roughness=40, scatter=0.6, prior=0.2, temper=10, doubt=0.5)


class Factors(NamedTuple):
    """By path."""

    evidence: Array  # ln of the odds against no sound
    envelopes: Array  # [path, hop], from as many hops before the first frame as K has, less one
    colours: Array  # [path, bin of one channel]: ln c


def factorise(
    power: Array,
    scale: Array,
    base: Array,
    kernels: Array,
    texture: Texture,
    start: Factors,
    rounds: int,
) -> Factors:
    """Fit `power` [frame, bin], which is `base` + `scale` × the sound, from one `start` for all.

    `kernels` are [path, lag, bin], with values of about 1.
    """
    unit = float(scale.max()) or 1.0
    envelopes = np.repeat(_single(start.envelopes[:1] * unit), len(kernels), axis=0)
    colours = np.repeat(start.colours[:1] * bool(texture.roughness), len(kernels), axis=0)
    steps = texture.roughness / np.arange(1, colours.shape[1]).clip(_LOWEST_BIN)
    evidence, data = (
        np.empty(len(kernels)),
        tuple(map(_single, (power, scale / unit, base))),
    )
    kernels = np.maximum(kernels, 1 / RANGE, dtype=np.float32)
    _fit(data, kernels, steps, texture.scatter, rounds, Factors(evidence, envelopes, colours))
    # A path that cannot give the sound at all may overflow on the way.
    evidence, envelopes = np.nan_to_num(evidence, nan=-1e30, neginf=-1e30), np.nan_to_num(envelopes)
    colours = np.nan_to_num(colours)
    return Factors(evidence, envelopes.astype(float) / unit, colours)


def recoloured(
    power: Array, variance: Array, added: Array, bins: int, spread: float
) -> tuple[Array, float]:
    """A factor [bin] on `added`, if `variance` + `added` then fits `power` better; and its cost."""
    colour, steps = np.zeros(bins), np.full(bins - 1, spread**2 / 2)
    for moves in (True, True, False):
        factor = np.resize(np.exp(colour), added.shape[1])
        total = variance + factor * added
        shares = factor * added / total
        sums = np.array([shares * power / total, shares, shares**2]).sum(axis=1)
        cost = _smoothed(colour, _single(sums), steps, spread, moves)
    plain = variance + added
    gain = WORTH / 2 * np.sum(np.log(plain / total) + power / plain - power / total)
    return (factor, cost) if gain > cost else (np.ones(len(factor)), 0)


def first_guess(power: Array, scale: Array, kernel_: Array, bins: int) -> Factors:
    """A white sound, with the least-squares strength of each hop on its own."""
    top = float(scale.max()) or 1.0
    weighted = (power - 1).clip(0.1) * (scale / top) @ kernel_.T, (scale / top) ** 2 @ kernel_.T**2
    above, below = (sum_by_hop(np.ascontiguousarray(each)) for each in weighted)
    envelope = above / (below + 1e-3 * below.max() * (below < 1e-300) + 1e-300) / top
    # A hop of which only the very front or tail is seen would get any strength.
    seen = sum_by_hop(np.tile(np.sum(kernel_**2, axis=1, dtype=float), (len(power), 1)))
    return Factors(np.zeros(1), (envelope * seen / seen.max() / 2)[None], np.zeros((1, bins)))


def sound_power(kernel_: Array, factors: Factors, path: int = 0) -> Array:
    """c (K ∗ s): [frame, bin]."""
    recent = np.lib.stride_tricks.sliding_window_view(factors.envelopes[path], len(kernel_))
    colour = np.exp(factors.colours[path])
    return recent[:, ::-1] @ (kernel_ * np.tile(colour, kernel_.shape[1] // len(colour)))


def _single(values: Array) -> Array:
    return np.ascontiguousarray(values.clip(1e-20, 1e30), np.float32)


@kernel
def sum_by_hop(by_lag: Array) -> Array:
    """[frame, lag] -> [hop]: the sum of all that each hop of the envelope bears on."""
    count, lags = by_lag.shape
    sums = np.zeros(count + lags - 1)
    for frame in range(count):
        for lag in range(lags):
            sums[frame + lags - 1 - lag] += by_lag[frame, lag]
    return sums


@kernel
def _fit(
    data: tuple[Array, ...],
    kernels: Array,
    steps: Array,
    scatter: float,
    rounds: int,
    out: Factors,
) -> None:
    power, scale, base = data
    (count, width), lags, bins = power.shape, kernels.shape[1], out.colours.shape[1]
    one, spread = np.float32(1), np.float32(scatter)
    recent, coloured = np.empty((count, lags), np.float32), np.empty((lags, width), np.float32)
    pulls = np.empty((2 * count, width), np.float32)  # up, and then down: the gradient's two parts
    sums = np.empty((3, width), np.float32)
    for path in range(len(kernels)):
        envelope, colour, occam = out.envelopes[path], out.colours[path], 0.0
        for round_ in range(rounds + 1):
            if round_ == 0 or (steps[0] > 0 and round_ % 2 == 0):
                for at in range(width):
                    sums[0, at] = math.exp(colour[at % bins])
                for lag in range(lags):
                    for at in range(width):
                        coloured[lag, at] = kernels[path, lag, at] * sums[0, at]
            for frame in range(count):
                for lag in range(lags):
                    recent[frame, lag] = envelope[frame + lags - 1 - lag]
            sound = recent @ coloured
            for frame in range(count):
                for at in range(width):
                    precision = one / (base[frame, at] + sound[frame, at] * scale[frame, at])
                    ratio, tail = power[frame, at] * precision, spread * (one - precision) ** 2
                    down = scale[frame, at] * precision
                    pulls[frame, at] = down * ratio * (one + tail) / (one + tail * ratio)
                    pulls[count + frame, at] = down
            if steps[0] > 0 and (round_ % 2 == 1 or round_ == rounds):
                sums[:] = 0
                for frame in range(count):
                    for at in range(width):
                        share = pulls[count + frame, at] * sound[frame, at]
                        sums[0, at] += pulls[frame, at] * sound[frame, at]
                        sums[1, at] += share
                        sums[2, at] += share * share
                occam = _smoothed(colour, sums, steps, _COLOUR_SPREAD, round_ < rounds)
            elif round_ < rounds:
                by_lag = pulls @ coloured.T
                ups, downs = sum_by_hop(by_lag[:count]), sum_by_hop(by_lag[count:])
                for hop in range(len(envelope)):
                    envelope[hop] = max(envelope[hop] * ups[hop] / (downs[hop] + 1e-300), 1e-20)
        gain = 0.0
        for frame in range(count):
            for at in range(width):
                added = base[frame, at] - 1 + sound[frame, at] * scale[frame, at]
                pulls[frame, at] = pulls[count + frame, at] ** 2
                if added < 0.01:
                    gain += added * (power[frame, at] - 1)
                    continue
                ratio, tail = power[frame, at] / (1 + added), scatter * (added / (1 + added)) ** 2
                cost = (1 + 1 / tail) * math.log1p(tail * ratio) if tail else ratio
                gain += power[frame, at] - math.log1p(added) - cost
        information = sum_by_hop(pulls[:count] @ (coloured * coloured).T)
        for hop in range(len(envelope)):
            known = WORTH / 2 * information[hop] * float(envelope[hop]) ** 2
            occam += math.log1p(_ENVELOPE_SPREAD**2 * known) / 2
        out.evidence[path] = WORTH / 2 * gain - occam


@kernel
def _smoothed(colour: Array, sums: Array, steps: Array, spread: float, moves: bool) -> float:
    """Move ln c to its posterior mode, by Thomas's algorithm. Return −ln of its Occam factor.

    `sums` [3, bin] are the gradient's upward and downward parts, and Fisher's information.
    """
    bins, cost = len(colour), 0.0
    pivots, targets = np.empty((3, bins)), np.empty(bins)
    for at in range(bins):
        up = down = known = 1e-30
        for each in range(at, sums.shape[1], bins):
            up, down, known = up + sums[0, each], down + sums[1, each], known + sums[2, each]
        before, after = 1 / steps[at - 1] if at else 0.0, 1 / steps[at] if at < bins - 1 else 0.0
        prior = before + after + spread**-2
        targets[at] = WORTH / 2 * down * (colour[at] + math.log(up / down))
        for row, data in enumerate((down, known, 0.0)):
            pivots[row, at] = (
                prior + WORTH / 2 * data - (before**2 / pivots[row, at - 1] if at else 0)
            )
        if at:
            targets[at] += before * targets[at - 1] / pivots[0, at - 1]
            cost += before * (colour[at] - colour[at - 1]) ** 2
        cost += (colour[at] / spread) ** 2 + math.log(pivots[1, at] / pivots[2, at])
    for at in range(bins - 1 if moves else -1, -1, -1):
        following = colour[at + 1] / steps[at] if at < bins - 1 else 0.0
        colour[at] = min(max((targets[at] + following) / pivots[0, at], -25.0), 25.0)
    return cost / 2
