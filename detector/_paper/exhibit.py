"""What a figure is made from, and what it gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL.Image import Image

from detector._base.arrays import Array


@dataclass(frozen=True)
class Effort:
    """The seed of every simulation, and how much to simulate."""

    seed: int
    quick: bool

    def size(self, *, full: int, quick: int) -> int:
        return quick if self.quick else full


class Movie(NamedTuple):
    frames: list[Image]
    frame_milliseconds: int


class Exhibit(NamedTuple):
    """A picture, its data, what it shows, and how far simulation and theory disagree in it."""

    picture: Figure | Movie
    table: pd.DataFrame
    caption: str
    disagreement: str


def new_figure(height: float = 4.4) -> tuple[Figure, Axes]:
    figure = Figure((7.2, height), layout="constrained")
    return figure, figure.add_subplot()


def grid_table(axes: Mapping[str, Array], **columns: Array) -> pd.DataFrame:
    """A row for each point of a grid. Every column has the grid's shape, or broadcasts to it."""
    points = np.meshgrid(*axes.values(), indexing="ij")
    values = dict(zip(axes, points, strict=True)) | columns
    shape = points[0].shape
    return pd.DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in values.items()})


def decibels(amplitude_ratio: Array) -> Array:
    return 20 * np.log10(amplitude_ratio)


def power_of_ten(volume: float) -> str:
    return "10" + f"{np.log10(volume):.0f}".translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
