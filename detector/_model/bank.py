"""A bank of chains side by side."""

import math
from dataclasses import dataclass, replace

import numpy as np

from detector import theory
from detector._base.arrays import Array
from detector._model.field import Field, Point
from detector._model.network import Circuit, Network
from detector.theory._fluctuations import sigma_of_x
from detector.theory._graph import heard_nodes
from detector.theory._quadrature import driven_sigma, held_spectrum
from detector.theory._response import output_spectrum

AMBIENT_HOLD = 0.1  # the time for which each draw of ambient noise lasts
_LINEAR_UP_TO = 0.2  # r × σ of x
_BEND = 0.7  # r × (x − 1/2), where the sigmoid falls 4% short of its tangent


@dataclass(frozen=True)
class Line:
    """A named chain or network, and the weight with which its output enters the readout."""

    name: str
    chain: Circuit
    weight: float
    position: Point | None = None
    ambient: float = 0.0  # the field's: noise on its input, which is part of its background

    @property
    def tone(self) -> float:
        return theory.tone(self.chain)

    @property
    def sigma(self) -> float:
        """The standard deviation of ξ at the output."""
        return float(theory.sigma(self.chain)[self.chain.output - 1])

    @property
    def is_noisy(self) -> bool:
        return self.ambient > 0 or math.isfinite(self.chain.volume)

    @property
    def is_linear(self) -> bool:
        """Whether the linear-noise theory gives the line's background."""
        return bool(self.chain.r * self.deviations[heard_nodes(self.chain)].max() < _LINEAR_UP_TO)

    @property
    def deviations(self) -> Array:
        """The standard deviation of x in the linear theory: [node]."""
        driven = self.ambient and self.ambient * driven_sigma(self.chain, AMBIENT_HOLD)
        return np.hypot(sigma_of_x(self.chain), driven)

    @property
    def deviation(self) -> float:
        """That at the output, before the weight."""
        return float(self.deviations[self.chain.output - 1])

    @property
    def bend(self) -> float:
        """The x − 1/2 at the output from which the line's response is no longer linear."""
        if not isinstance(self.chain, Network):
            return _BEND / self.chain.r
        # A node on the way may be louder than the output, and so bend first.
        levels = theory.sigma(self.chain) / np.sqrt(self.chain.gamma)
        loudest = levels[heard_nodes(self.chain)].max()
        return float(_BEND / self.chain.r * levels[self.chain.output - 1] / loudest)

    def spectrum(self, omega: Array) -> Array:
        """The two-sided power spectrum of x at the output, before the weight."""
        volume = self.chain.volume * self.chain.gamma[self.chain.output - 1]
        power = output_spectrum(self.chain, omega) / volume
        if self.ambient:
            heard = np.abs(self.ambient * self.transfer(omega, 0)) ** 2
            power += heard * held_spectrum(omega, AMBIENT_HOLD)
        return power

    def transfer(self, omega: Array, node: int) -> Array:
        """The output's response to an input on x of `node` (from 0), before the weight."""
        return theory.transfer(self.chain, omega, node + 1)[..., self.chain.output - 1]


@dataclass(frozen=True)
class Tolerance:
    """The relative standard deviations by which a built bank is off its drawing."""

    D: float = 0.0
    r: float = 0.0
    weight: float = 0.0
    velocity: float = 0.0
    position: float = 0.0  # not relative: a distance, on each axis


@dataclass(frozen=True)
class Bank:
    """Parallel lines, and how they are simulated and read: all that an analyzer may know."""

    lines: tuple[Line, ...]
    method: str = "langevin"
    step: float | None = None
    precision: str = "float32"
    separate: bool = False
    sample_interval: float = 0.1
    sensor_noise: float = 0.0
    tolerance: Tolerance = Tolerance()
    field: Field | None = None  # given if and only if the lines have positions
    pickup: float = 0.0  # white noise on each sample of each line's output, before its weight

    @property
    def names(self) -> list[str]:
        return [line.name for line in self.lines]

    @property
    def chains(self) -> list[Circuit]:
        return [line.chain for line in self.lines]

    @property
    def places(self) -> Array:
        """Where the lines of a field stand: [line, axis]."""
        return np.array([line.position for line in self.lines], float)

    @property
    def output_taps(self) -> Array:
        """Where each line's output is, among all nodes of every line in turn."""
        firsts = np.cumsum([0] + [chain.nodes for chain in self.chains[:-1]])
        return firsts + [chain.output - 1 for chain in self.chains]

    def nearest(self, position: Point) -> Line:
        return self.lines[int(np.linalg.norm(self.places - position, axis=1).argmin())]

    def alone(self, line: Line) -> "Bank":
        """A bank of that line only, read without any white noise."""
        return replace(self, lines=(line,), sensor_noise=0.0, pickup=0.0)

    @property
    def white_noise(self) -> Array:
        """The standard deviation of sensor noise and pickup together, on a sample: [channel]."""
        weights = [line.weight for line in self.lines]
        gains = np.array(weights if self.separate else [math.hypot(*weights)])
        return np.hypot(self.sensor_noise, self.pickup * gains)

    @property
    def has_background(self) -> bool:
        """Whether a quiet wire carries any noise, from a line or from what reads it."""
        is_read_noisily = self.sensor_noise > 0 or self.pickup > 0
        return is_read_noisily or any(line.is_noisy for line in self.lines)
