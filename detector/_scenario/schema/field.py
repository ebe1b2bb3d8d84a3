"""The tables of what surrounds the drawing: the medium, and the errors of a build."""

from typing import Annotated

from pydantic import Field

from detector._base.limits import MAX_SEED
from detector._scenario.values import (
    Corners,
    Quantity,
    Scale,
    Spread,
    Table,
    whole,
)


class FieldTable(Table):
    """How a disturbance travels from its source to the lines."""

    reach: Scale = 1
    """The distance over which it falls by 1/e."""
    velocity: Annotated[Scale, Quantity.VELOCITY] = 1
    """Distance per time unit."""
    area: Corners | None = None
    """Opposite corners of where sources may be. By default, round the lines."""


class ToleranceTable(Table):
    """Relative standard deviations by which the built bank is off its drawing."""

    D: Spread = 0
    r: Spread = 0
    weight: Spread = 0
    velocity: Spread = 0
    """Drawn once for the field, where the others are drawn for each line."""
    seed: Annotated[int, Field(ge=0), whole(0, MAX_SEED)] | None = None
    """Which build. By default the scenario's seed."""
