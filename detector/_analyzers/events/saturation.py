"""How far each line of a path is saturated, by the spectrogram that the other events leave."""

import math
from collections.abc import Callable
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
    gain: float  # in ln of the likelihood, where a line is bent


class _Line:
    """One line of a path, for a burst that reaches it at the sample `onset`."""

    def __init__(self, paths: Paths, site: int, gain: float, onset: float, numbers: Array) -> None:
        self._framing, self._onset, self._numbers = paths.framing, onset, numbers
        self._ladder, self._square = paths.ladder(site), gain**2
        self.unit = self._square * paths.power(site, onset, numbers)
        # The densities of the burst at which the line leaves its linear range, and its ladder ends.
        ends = (
            self._ladder.densities[[0, -1]] if len(self._ladder.densities) else np.full(2, np.inf)
        )
        self.bend, self.top = ends / (self._square or 1e-300) * [1 / LEVEL_STEP, 1]
        # A line that saturates on its own noise has no linear range.
        self.least = (
            self.bend * _STEP
            if np.all(self._ladder.fidelities[:1] < 0.5) and np.isfinite(self.bend)
            else 0
        )
        self._errors: dict[int, Array] = {}

    def rung(self, density: float) -> int:
        return int(np.searchsorted(self._ladder.densities, LEVEL_STEP * self._square * density)) - 1

    def fidelity(self, density: float) -> float:
        return float(self._ladder.fidelities[self.rung(density)]) if density > self.bend else 1.0

    def linear(self, density: float) -> Array:
        return density * self.fidelity(density) ** 2 * self.unit

    def error(self, density: float) -> Array:
        if (rung := self.rung(density)) not in self._errors:
            error = np.zeros(self.unit.shape)
            if rung >= 0:
                error += self._framing.shifted(
                    self._ladder.errors[rung], self._onset, self._numbers
                )
            self._errors[rung] = self._ladder.unit * error
        return self._errors[rung]


def levels_of(fit: Fit, path: Path, onset: float, least: float = 0) -> Levels:
    """The likeliest for a burst along `path` that begins at about the sample `onset`.

    Its density is sought from about `least` up.
    """
    stretch, paths = fit.stretch, fit.stretch.paths
    first, hop = math.floor(onset / paths.framing.hop), paths.framing.hop
    numbers = np.arange(first, first + 4 + (paths.pace.spans(RING) + int(path.delays.max())) // hop)
    lines = [_Line(paths, site, g, onset + d, numbers) for site, g, d in zip(*path, strict=True)]
    own, part = stretch.overlap(first, len(numbers))
    left, scale = fit.leftover[part], stretch.visible[part] / fit.variance[part]
    unit = np.sum([line.unit for line in lines], axis=0)
    shape = scale * unit[own]
    top = float(shape.max(initial=0)) or 1.0
    density = max(np.sum((left - 1) * shape / top) / (np.sum((shape / top) ** 2) or 1), 1) / top
    density = max(density, least, *(line.least for line in lines[: len(lines) == 1]))
    densities, gain = [density] * len(lines), 0.0
    if bent := [k for k, line in enumerate(lines) if line.bend < density * _STEP]:
        # All lines hear one input, whose strength a saturated line understates.
        def cost(power: Array) -> float:
            return _cost(_single(left), _single(scale * power[own]))

        def total(density: float) -> Array:
            return np.sum([line.linear(density) + line.error(density) for line in lines], axis=0)

        density = _descended(
            lambda each: cost(total(each)), density, min(line.top for line in lines)
        )
        densities, power = [density] * len(lines), total(density)
        # But each hears only what falls near its own tone.
        for k in bent * (len(lines) > 1):
            line = lines[k]
            others = power - line.linear(density) - line.error(density)
            tried = density * _STEP ** np.array([0, -1, 1])
            powers = [(others + line.linear(each) + line.error(each)).clip(0) for each in tried]
            best = int(np.argmin([cost(each) for each in powers]))
            densities[k], power = tried[best], powers[best]
        gain = cost(0 * power) - cost(power)
    each = list(zip(lines, densities, strict=True))
    rungs = tuple(line.rung(own) for line, own in each)
    fidelities = np.array([line.fidelity(own) for line, own in each])
    error = np.sum([line.error(own) for line, own in each], axis=0)
    linear = np.sum([line.linear(own) for line, own in each], axis=0)
    return Levels(onset, first, density, rungs, fidelities, error, linear, gain)


def _descended(cost: Callable[[float], float], start: float, highest: float) -> float:
    """The density of least cost, in steps from just under `start`, until two in a row are worse."""
    density = best = start / _STEP**2
    least = math.inf
    while density < max(min(best * _STEP**2, highest), start) * LEVEL_STEP:
        if (found := cost(density)) < least:
            least, best = found, density
        density *= _STEP
    return best


def _single(values: Array) -> Array:
    return values.clip(1 / _LARGEST, _LARGEST).astype(np.float32)


def _cost(power: Array, added: Array) -> float:
    """−ln of the likelihood of `power` [frame, bin], with `added` over unit noise."""
    variance = 1 + added
    costs = np.log(variance) + (_FREEDOM + 1) * np.log(1 + power / (_FREEDOM * variance))
    return WORTH / 2 * float(costs.sum())
