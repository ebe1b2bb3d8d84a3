"""The kinds of value in a scenario. Each accepts what people type, and says what it wants."""

import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from detector._base.errors import InputError, suggest
from detector._base.limits import MAX_NODES, one_of, positive_number, whole_number
from detector._scenario.held import Held
from detector._scenario.quantities import KEY as KEY
from detector._scenario.quantities import Quantity as Quantity

_LARGEST = 1e60  # so that products and squares of such values do not overflow
_WIDEST_SPREAD = 0.5
# Controls, line breaks, and marks that would reverse the rest of a row.
_NOT_IN_NAMES = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\u2028-\\u202e\\u2066-\\u2069]")


class Table(BaseModel):
    """A table of a scenario, whose keys may be in any letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @classmethod
    def known_key(cls, key: object) -> str:
        """The key that `key` spells, or an error that offers the nearest."""
        for name in cls.model_fields:
            if str(key).strip().casefold().replace("-", "_") == name.casefold():
                return name
        raise InputError(f"{KEY} has no key {key!r}. {suggest(str(key), cls.model_fields)}")

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, values: object) -> object:
        if not isinstance(values, Mapping):
            raise InputError(f"{KEY} must be a table of keys and values, not {values!r}.")
        spelt = {}
        for key, value in values.items():
            if (name := cls.known_key(key)) in spelt:
                raise InputError(f"{KEY} gives {name!r} twice. Remove one.")
            spelt[name] = value
        return spelt


def unquoted(value: object) -> object:
    """The number that a text spells, or else `value` itself."""
    if isinstance(value, str):
        for number in (int, float):
            try:
                return number(value.replace("−", "-"))
            except ValueError:
                pass
    return value


def whole(lowest: int, highest: int) -> BeforeValidator:
    return BeforeValidator(lambda value: whole_number(KEY, unquoted(value), lowest, highest))


def option(choices: Any) -> BeforeValidator:
    """Any letter case of one of the values of the `Literal` type `choices`."""
    return BeforeValidator(lambda value: one_of(KEY, value, get_args(choices)))


def _number(or_zero: bool) -> Callable[[object], float]:
    return lambda value: positive_number(KEY, unquoted(value), or_zero=or_zero)


def _signed(value: object) -> float:
    number = unquoted(value.item() if isinstance(value, np.generic) else value)
    if isinstance(number, int | float) and -1e300 < number < 0:
        return float(number)
    try:
        return positive_number(KEY, number, or_zero=True)
    except InputError:
        raise InputError(f"{KEY} must be a finite number, not {value!r}.") from None


def _volume(value: object) -> float:
    number = unquoted(value)
    if isinstance(number, numbers.Real) and number == math.inf:
        return math.inf
    if not 1 <= (volume := positive_number(KEY, number)) <= _LARGEST:
        raise InputError(
            f"{KEY} counts agents. Take one from 1 to {_LARGEST:g}, or inf, not {value!r}."
        )
    return volume


def _within(lowest: float, highest: float) -> AfterValidator:
    def check(value: float) -> float:
        if not lowest <= value <= highest:
            raise InputError(f"{KEY} must be from {lowest:g} to {highest:g}, not {value:g}.")
        return value

    return AfterValidator(check)


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{KEY} must be text in quotes, not {value!r}.")
    return str(value)


def _path(value: object) -> str:
    if isinstance(value, Held):
        return value
    return _text(os.fspath(value) if isinstance(value, os.PathLike) else value)


def _name(value: object) -> str:
    name = _text(value).strip()
    # Other invisible characters, such as joiners, belong to some scripts and are kept.
    if not 0 < len(name) <= 100 or _NOT_IN_NAMES.search(name):
        raise InputError(f"{KEY} must be 1 to 100 characters on one line, not {value!r}.")
    return name


def _listed(value: object) -> tuple[object, ...]:
    """A list, or one item that stands for a list of one."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(value) if isinstance(value, list | tuple | range) else (value,)


def _not_empty(value: object) -> tuple[object, ...]:
    if not (items := _listed(value)):
        raise InputError(f"{KEY} is an empty list. Give at least one value.")
    return items


def _coordinates(value: object) -> tuple[object, ...]:
    if not 1 <= len(items := _listed(value)) <= 3:
        raise InputError(f"{KEY} must be one, two or three numbers, as [0, 2], not {value!r}.")
    return items


def _corners(value: object) -> tuple[object, ...]:
    if len(items := _listed(value)) != 2:
        raise InputError(f"{KEY} must be two opposite corners, as [[0, 0], [2, 2]], not {value!r}.")
    return items


def _fraction(value: float) -> float:
    if value > _WIDEST_SPREAD:
        raise InputError(
            f"{KEY} is a fraction of at most {_WIDEST_SPREAD}, not {value:g}. Write 0.02 for 2%."
        )
    return value


ANY_NUMBER_OF = BeforeValidator(_listed)
SQUARABLE = _within(-_LARGEST, _LARGEST)
ONE_OR_MORE = BeforeValidator(_not_empty)

Positive = Annotated[float, Field(gt=0), BeforeValidator(_number(or_zero=False))]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(_number(or_zero=True))]
Signed = Annotated[float, BeforeValidator(_signed)]
Volume = Annotated[
    float,
    BeforeValidator(_volume),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 1}, {"const": "inf"}]}),
]
Node = Annotated[int, Field(ge=1, le=MAX_NODES), whole(1, MAX_NODES)]
Nodes = Annotated[tuple[Node, ...], ONE_OR_MORE]
Factor = Annotated[Positive, _within(1e-6, 1e6)]
Factors = Annotated[tuple[Factor, ...], ONE_OR_MORE]
Text = Annotated[str, BeforeValidator(_text)]
Name = Annotated[str, BeforeValidator(_name)]
Spread = Annotated[NotNegative, AfterValidator(_fraction)]
Scale = Annotated[Positive, _within(1e-60, _LARGEST)]
Position = Annotated[tuple[Annotated[Signed, SQUARABLE], ...], BeforeValidator(_coordinates)]
Corners = Annotated[tuple[Position, ...], BeforeValidator(_corners)]
# pydantic's own text would be a copy, without the samples.
PathOrHeld = Annotated[
    str,
    PlainValidator(_path),
    PlainSerializer(lambda value: value, return_type=Any),
    WithJsonSchema({"type": "string"}),
]
