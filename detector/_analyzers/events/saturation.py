"""How far each line of a path is saturated, by the spectrogram that the other events leave."""

import math
from typing import NamedTuple

import numpy as np

from detector._analyzers.events.frames import WORTH
from detector._analyzers.events.likelihood import Fit
from detector._analyzers.events.paths import Path, Paths
from detector._analyzers.training.saturation import LEVEL_STEP, RING
from detector._base.arrays import Array

_STEP = LEVEL_STEP**2  # in power
# Of Student's t. With lighter tails, a level would rise to cover the events yet to be found.
_FREEDOM = 2.0
_LARGEST = 1e30  # in single precision


class Levels(NamedTuple):
    """Of a short input. Spectrograms are over the frames from number `first`."""

    onset: float
    first: int
    density: float
    rungs: tuple[int, ...]  # of each line's ladder, or −1 where it is linear
    fidelities: Array
    error: Array
    linear: Array  # the power of each line's linear part, summed


def levels_of(fit: Fit, path: Path, onset: float) -> Levels:
    """The likeliest for a burst along `path` that begins at about the sample `onset`."""
    stretch, paths = fit.stretch, fit.stretch.paths
    numbers = _frames_of(paths, path, onset)
    part = stretch.overlap(numbers[0], len(numbers))[1]
    numbers, left = stretch.numbers[part], fit.leftover[part]
    scale = stretch.visible[part] / fit.variance[part]
    lines = list(zip(*path, strict=True))
    total = scale * sum(g**2 * paths.power(site, onset + d, numbers) for site, g, d in lines)
    top = float(total.max(initial=0)) or 1.0
    total /= top
    density = max(np.sum((left - 1) * total) / (np.sum(total**2) or 1), 1) / top
    ladders = [paths.ladder(site).densities for site in path.sites]
    reached = [
        own[[0, -1]] / g**2 for own, g in zip(ladders, path.gains, strict=True) if len(own) and g
    ]
    if not reached or density * _STEP < min(each[0] for each in reached):
        return _levels(paths, path, onset, np.full(len(lines), density))

    def powers(line: int, densities: Array) -> Array:
        site, gain, delay = lines[line]
        return _single(
            scale * sum(_parts(paths, site, gain**2 * densities, onset + delay, numbers))
        )

    # All lines hear one input, but each only what falls near its own tone.
    highest = max(min(each[1] for each in reached), density)
    tried = density * _STEP ** np.arange(-2, math.log(highest / density, _STEP) + 1)
    left = _single(left)
    each = np.array([powers(line, tried) for line in range(len(lines))])
    rung = int(_costs(left, each.sum(axis=0)).argmin())
    rungs = np.full(len(lines), rung)
    for line in [*range(len(lines))] * 2 * (len(lines) > 1):
        near = np.arange(max(rungs[line] - 1, 0), min(rungs[line] + 2, len(tried)))
        others = np.delete(each[np.arange(len(lines)), rungs], line, axis=0).sum(axis=0)
        rungs[line] = near[_costs(left, others + each[line, near]).argmin()]
    return _levels(paths, path, onset, tried[rungs])


def _levels(paths: Paths, path: Path, onset: float, densities: Array) -> Levels:
    numbers, rungs, fidelities = _frames_of(paths, path, onset), [], []
    both = np.zeros((2, len(numbers), paths.framing.bins * len(paths.channels)))
    for site, gain, delay, density in zip(*path, densities, strict=True):
        own = np.array([gain**2 * density])
        both += np.array(_parts(paths, site, own, onset + delay, numbers))[:, 0]
        rungs.append(int(_rungs(paths, site, own)[0]))
        fidelities.append(np.append(paths.ladder(site).fidelities, 1)[rungs[-1]])
    density = float(np.median(densities))
    return Levels(onset, numbers[0], density, tuple(rungs), np.array(fidelities), both[1], both[0])


def _frames_of(paths: Paths, path: Path, onset: float) -> Array:
    first, hop = math.floor(onset / paths.framing.hop), paths.framing.hop
    return np.arange(first, first + 4 + (paths.pace.spans(RING) + int(path.delays.max())) // hop)


def _rungs(paths: Paths, site: int, densities: Array) -> Array:
    return np.searchsorted(paths.ladder(site).densities / LEVEL_STEP, densities) - 1


def _parts(
    paths: Paths, site: int, densities: Array, onset: float, numbers: Array
) -> tuple[Array, Array]:
    """The power [density, frame, bin] of a burst's linear part, and that of its error."""
    ladder, rungs = paths.ladder(site), _rungs(paths, site, densities)
    kept, bent = densities.copy(), rungs >= 0
    kept[bent] = (ladder.densities * ladder.fidelities**2)[rungs[bent]]
    linear = kept[:, None, None] * paths.power(site, onset, numbers)
    error = np.zeros(linear.shape)
    if bent.any():
        error[bent] = paths.framing.shifted(ladder.errors[rungs[bent]], onset, numbers)
    return linear, ladder.unit * error


def _single(values: Array) -> Array:
    return values.clip(1 / _LARGEST, _LARGEST).astype(np.float32)


def _costs(power: Array, added: Array) -> Array:
    """−ln of the likelihood of `power` [frame, bin], for each of `added` over unit noise."""
    variance = 1 + added
    costs = np.log(variance) + (_FREEDOM + 1) * np.log(1 + power / (_FREEDOM * variance))
    return WORTH / 2 * costs.sum(axis=(1, 2))
