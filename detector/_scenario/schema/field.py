"""The tables of what surrounds the drawing: the medium, and the errors of a build."""

import math
from typing import Annotated

from pydantic import (
    AfterValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from detector._base.errors import InputError
from detector._base.limits import MAX_SEED
from detector._scenario.values import (
    KEY,
    SQUARABLE,
    Corners,
    NotNegative,
    Positive,
    Quantity,
    Scale,
    Spread,
    Table,
    unquoted,
    whole,
)


def _endless_or(value: object, finite: ValidatorFunctionWrapHandler) -> float:
    return math.inf if unquoted(value) == math.inf else finite(value)


def _audible(ambient: float) -> float:
    if ambient and not 1e-20 <= ambient <= 1:  # fainter noise would underflow float32
        raise InputError(f"{KEY} must be 0, or from 1e-20 to 1, not {ambient:g}.")
    return ambient


Reach = Annotated[
    Scale,
    WrapValidator(_endless_or),
    WithJsonSchema({"anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"const": "inf"}]}),
]


class FieldTable(Table):
    """How a disturbance travels from its source to the lines."""

    reach: Reach = 1
    """The distance over which it falls by 1/e. inf is a medium that absorbs nothing."""
    velocity: Annotated[Scale, Quantity.VELOCITY] = 1
    """Distance per time unit."""
    area: Corners | None = None
    """Opposite corners of where sources may be. By default, round the lines."""
    spreading: Annotated[NotNegative, Field(le=2)] = 0
    """Amplitude also falls as distance^−spreading: 1 in air, and 0.5 on a plate."""
    echo: Annotated[NotNegative, Field(le=1000)] = 0
    """The energy of the echoes on each line, over that of its direct sound."""
    reverberation: Annotated[Positive | None, Quantity.TIME] = None
    """The time in which echoes fall by 60 dB."""
    ambient: Annotated[NotNegative, AfterValidator(_audible)] = 0
    """White noise on every line's input: the amplitude of a gaussian burst that never ends."""


class ToleranceTable(Table):
    """Relative standard deviations by which the built bank is off its drawing."""

    D: Spread = 0
    r: Spread = 0
    weight: Spread = 0
    velocity: Spread = 0
    """Drawn once for the field, where the others are drawn for each line."""
    position: Annotated[NotNegative, SQUARABLE] = 0
    """Not relative: the distance by which a line stands off its place, on each axis."""
    seed: Annotated[int, Field(ge=0), whole(0, MAX_SEED)] | None = None
    """Which build. By default the scenario's seed."""
