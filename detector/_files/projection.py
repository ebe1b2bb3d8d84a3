"""Latitude and longitude as metres east and north, on the WGS84 ellipsoid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detector._base.arrays import Array

_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_SEMI_AXES = _RADIUS * np.array([1, 1, 1 - _FLATTENING])


@dataclass(frozen=True)
class Projection:
    """The plane that touches the ellipsoid at a point. 50 km out, it is short by half a metre.

    Points are [..., 2 or 3]: latitude then longitude, or east then north. A height passes through.
    """

    latitude: float
    longitude: float

    @classmethod
    def about(cls, degrees: Array) -> "Projection":
        """The projection about the centre of some points [point, 2 or 3]."""
        return cls(*_degrees_of(_geocentric(degrees).mean(axis=0)).tolist())

    def to_metres(self, degrees: ArrayLike) -> Array:
        """East and north, from latitude and longitude."""
        points = np.array(degrees, float)
        origin, axes = self._frame()
        points[..., :2] = (_geocentric(points) - origin) @ axes[:2].T
        return points

    def to_degrees(self, metres: ArrayLike) -> Array:
        """Latitude and longitude, from east and north."""
        points = np.array(metres, float)
        origin, axes = self._frame()
        # Drop from the plane to the ellipsoid, which is the unit sphere on these scales.
        above, up = (origin + points[..., :2] @ axes[:2]) / _SEMI_AXES, axes[2] / _SEMI_AXES
        along, excess = above @ up, (above**2).sum(axis=-1) - 1
        drop = excess / (along + np.sqrt(along**2 - excess * (up @ up)))
        points[..., :2] = _degrees_of((above - np.multiply.outer(drop, up)) * _SEMI_AXES)
        return points

    def _frame(self) -> tuple[Array, Array]:
        """The point of contact, and the directions east, north and up."""
        centre = np.array([self.latitude, self.longitude])
        east, up = _normal(np.array([0, self.longitude + 90])), _normal(centre)
        return _geocentric(centre), np.array([east, np.cross(up, east), up])


def _normal(degrees: Array) -> Array:
    latitude, longitude = np.radians(degrees[..., 0]), np.radians(degrees[..., 1])
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)


def _geocentric(degrees: Array) -> Array:
    scaled = _normal(degrees) * _SEMI_AXES
    return _SEMI_AXES * scaled / np.linalg.norm(scaled, axis=-1, keepdims=True)


def _degrees_of(geocentric: Array) -> Array:
    x, y, z = np.moveaxis(geocentric / _SEMI_AXES**2, -1, 0)
    return np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], axis=-1))
