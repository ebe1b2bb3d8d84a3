"""A bank of chains side by side."""

import math
from dataclasses import dataclass

import numpy as np

from detector._base.arrays import Array
from detector._model.chain import Chain
from detector._model.field import Field, Point


@dataclass(frozen=True)
class Line:
    """A named chain, and the weight with which its last node enters the readout."""

    name: str
    chain: Chain
    weight: float
    position: Point | None = None


@dataclass(frozen=True)
class Tolerance:
    """The relative standard deviations by which a built bank is off its drawing."""

    D: float = 0.0
    r: float = 0.0
    weight: float = 0.0
    velocity: float = 0.0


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

    @property
    def names(self) -> list[str]:
        return [line.name for line in self.lines]

    @property
    def chains(self) -> list[Chain]:
        return [line.chain for line in self.lines]

    @property
    def places(self) -> Array:
        """Where the lines of a field stand: [line, axis]."""
        return np.array([line.position for line in self.lines], float)

    def nearest(self, position: Point) -> Line:
        return self.lines[int(np.linalg.norm(self.places - position, axis=1).argmin())]

    @property
    def has_background(self) -> bool:
        """Whether a quiet wire carries any noise, from a line or from the sensor."""
        return self.sensor_noise > 0 or any(math.isfinite(chain.volume) for chain in self.chains)
