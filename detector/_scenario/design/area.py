"""Reading an area as people write it."""

import math
import re
from typing import Any

import numpy as np

from detector._base.errors import InputError
from detector._base.limits import positive_number
from detector._model.field import Field

_FORMS = (
    "Give its sides, as 10, 4x3 or 4x3x2.5, or two opposite corners, as [[0, 0], [4, 3]], "
    "without units."
)
_SCALES = (1e-30, 1e30)


def field_for(area: object, reach: float | None) -> Field:
    """The field over `area`. By default, a square of side 2 has a reach and velocity of 1."""
    low, high = _corners(area)
    usual = float(f"{math.dist(low, high) / math.sqrt(8):.2g}")
    return Field(
        usual if reach is None else positive_number("reach", reach),
        usual,
        (tuple(low), tuple(high)),
    )


def _corners(area: object) -> tuple[list[float], list[float]]:
    try:
        numbers = np.array(_from_text(area) if isinstance(area, str) else area, float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.empty(0)
    if numbers.shape == (2,) and 0 < numbers[0] < numbers[1]:
        a, b = numbers
        raise InputError(
            f"The area {area!r} could be a rectangle or a stretch. Write {a:g}x{b:g} for the one, "
            f"and [[{a:g}], [{b:g}]] for the other."
        )
    if numbers.shape in ((4,), (6,)) or (numbers.shape == (2,) and numbers.min() <= 0):
        numbers = numbers.reshape(2, -1)
    elif numbers.ndim < 2:
        numbers = np.stack([np.zeros(numbers.size), numbers.ravel()])
    if numbers.shape not in ((2, 1), (2, 2), (2, 3)) or not (np.abs(numbers) < _SCALES[1]).all():
        raise InputError(f"Cannot read the area {area!r}. {_FORMS}")
    low, high = np.sort(numbers, axis=0)
    if (high - low).min() < _SCALES[0]:
        raise InputError(f"The area {area!r} has a side of no length. {_FORMS}")
    return low.tolist(), high.tolist()


def _from_text(text: str) -> Any:
    text = text.strip().casefold().replace("−", "-")
    if len(sides := re.split(r"x|×|\*|by", text)) > 1:
        return [[0.0] * len(sides), [float(side) for side in sides]]
    ranges = [re.split(r":|\.\.|to", part) for part in text.split(",")]
    if all(len(ends) == 2 for ends in ranges):
        return np.array(ranges, float).T
    groups = re.findall(r"[\[(]([^][()]*)[\])]", text)
    if len(groups) < 2:
        groups = re.split(r"[:;]|\.\.|to", text.strip("[]()"))
    numbers = [[float(number) for number in group.replace(",", " ").split()] for group in groups]
    return numbers if len(numbers) > 1 else numbers[0]
