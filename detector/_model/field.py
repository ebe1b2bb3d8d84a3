"""How a disturbance travels from its source to the lines."""

import math
from dataclasses import dataclass

import numpy as np

from detector._base.arrays import Array

Point = tuple[float, ...]

_NEAR_FIELD = 0.01  # of the area's diagonal: a source has a size, within which it spreads no more


@dataclass(frozen=True)
class Field:
    """A source u(τ) reaches a line at the distance d as g(d) × u(τ − d / velocity), with echoes.

    Attributes:
        area: The lowest and the highest corner of where sources may be.
        echo: The energy of a line's echoes, over that of its direct sound.
        reverberation: The time in which they fall by 60 dB.
        ambient: The standard deviation of white noise on every line's input.
    """

    reach: float
    velocity: float
    area: tuple[Point, Point]
    spreading: float = 0.0
    echo: float = 0.0
    reverberation: float = 0.0
    ambient: float = 0.0

    def log_gains(self, distances: Array) -> Array:
        """ln g, where g(d) = exp(−d / reach) × d^−spreading."""
        nearest = _NEAR_FIELD * (math.dist(*self.area) or 1)
        return -distances / self.reach - self.spreading * np.log(np.maximum(distances, nearest))

    def paths(self, sources: Array, places: Array) -> tuple[Array, Array]:
        """The factors and delays [..., place] from `sources` [..., axis] to `places`."""
        distances = np.linalg.norm(sources[..., None, :] - places, axis=-1)
        return np.exp(self.log_gains(distances)), distances / self.velocity

    def crossing(self, places: Array) -> float:
        """The most by which the arrivals at two of `places` [place, axis] can differ."""
        return float(np.linalg.norm(places[:, None] - places, axis=-1).max()) / self.velocity
