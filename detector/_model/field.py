"""How a disturbance travels from its source to the lines."""

from dataclasses import dataclass

import numpy as np

from detector._base.arrays import Array

Point = tuple[float, ...]


@dataclass(frozen=True)
class Field:
    """A source u(τ) reaches a line at the distance d as exp(−d / reach) × u(τ − d / velocity)."""

    reach: float
    velocity: float
    area: tuple[Point, Point]  # the lowest and the highest corner of where sources may be

    def paths(self, sources: Array, places: Array) -> tuple[Array, Array]:
        """The factors and delays [..., place] from `sources` [..., axis] to `places`."""
        distances = np.linalg.norm(sources[..., None, :] - places, axis=-1)
        return np.exp(-distances / self.reach), distances / self.velocity
