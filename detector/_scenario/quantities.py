"""Values with a unit, such as "500 Hz", and the numbers of the model that they stand for."""

import decimal
import functools
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from enum import Enum
from typing import Any, Self

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler, ValidationError
from pydantic_core import CoreSchema, core_schema

from detector._base.errors import InputError

# Checks do not know their key. They leave this mark for it in their messages.
KEY = "\0key\0"

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
# Pint would evaluate any arithmetic, so it is given only names with small powers.
_FACTOR = r"[^\W\d⁰¹²³]{1,30}(?:(?:\^|\*\*)-?\d|⁻?[¹²³])?"
_UNIT = re.compile(rf"(?:1? ?/ ?)?{_FACTOR}(?:(?: ?[/*·] ?| ){_FACTOR}){{0,3}}")
_EXACT = decimal.Context(prec=40, traps=[])  # so that "0.07 s" at speed 100 is 7
_speed: ContextVar[float | None] = ContextVar("speed", default=None)


class Written(float):
    """A number that remembers the text it came from, so that a scenario is saved as it was typed.

    A `text` of None marks a value that is taken from another key, and is not saved at all.
    """

    text: str | None

    @classmethod
    def of(cls, number: float, text: str | None) -> Self:
        written = cls(number)
        written.text = text
        return written


class Quantity(Enum):
    """Marks a key that takes text with a unit. Its value: a name, an example and a base unit."""

    TIME = "a time", "0.25 s", "s"
    FREQUENCY = "a frequency", "500 Hz", "Hz"  # angular, as a bare number
    RATE = "a rate", "1/h", "Hz"
    VELOCITY = "a velocity", "343 m/s", "m/s"
    # These two belong to a recording, and need no speed.
    SECONDS = "a time", "250 ms", "s"
    HERTZ = "a rate", "48 kHz", "Hz"

    def read(self, value: Any, speed: float | None, key: str = KEY) -> Any:
        """The model's number for a `value` with a unit. Any other value is left for its check."""
        if not has_unit(value):
            return value
        text = as_text(value)
        return Written.of(self._in_model(self._in_base(text, key), speed, text, key), text)

    def physical(self, value: Any, key: str) -> float:
        """A `value` with a unit in seconds, hertz or metres a second."""
        return float(self._in_base(as_text(value), key))

    def written(self, number: float, speed: float) -> Written:
        """The model's `number`, with the shortest text in the base unit that gives it back."""
        amount = _EXACT.divide(decimal.Decimal(number), self._scale(speed))
        for digits in range(1, 20):
            short = amount.normalize(decimal.Context(prec=digits))
            if self._in_model(short, speed, "", KEY) == number:
                break
        return Written.of(number, f"{short:f} {self.value[2]}")

    def _in_base(self, text: str, key: str) -> decimal.Decimal:
        noun, example, base = self.value
        wanted = f'{key} is {noun}, as in "{example}"'
        typed = " ".join(text.replace("−", "-").split())
        number, unit = re.fullmatch(rf"({_NUMBER})? ?(.*)", typed).groups()  # type: ignore[union-attr]
        if re.match(r",\d|\d{3}", unit):
            raise InputError(f"{wanted}, not {text!r}. Write a decimal point, and group no digits.")
        unit = re.sub(r"(?i)^(?:per|an?) | per ", "/", unit)
        if not number or not _UNIT.fullmatch(unit):
            raise InputError(f"{wanted}: one number and its unit, not {text!r}.")
        # Letter case counts only where it could change the meaning, as between mHz and MHz.
        relaxed = re.sub(r"\b(k?)hz", r"\1Hz", unit.lower())
        for spelling in (unit, relaxed):
            if factor := _factor(spelling, base, turns=self is Quantity.FREQUENCY):
                return _EXACT.multiply(decimal.Decimal(number), factor)
        raise InputError(f"{wanted}, and {unit!r} in {text!r} is no unit of {noun[2:]}.")

    def _in_model(self, amount: decimal.Decimal, speed: float | None, text: str, key: str) -> float:
        if speed is None and self not in (Quantity.SECONDS, Quantity.HERTZ):
            raise InputError(
                f"{key} is {text!r}, and a unit needs a speed. Give the scenario one, in time "
                "units a second, as speed = 400 above its first table. Or write a bare number."
            )
        return float(_EXACT.multiply(amount, self._scale(speed or 1)))

    def _scale(self, speed: float) -> decimal.Decimal:
        """The model's number for one base unit."""
        exact = decimal.Decimal(repr(float(speed)))
        if self in (Quantity.SECONDS, Quantity.HERTZ):
            return decimal.Decimal(1)
        if self is Quantity.TIME:
            return exact
        return _EXACT.divide(decimal.Decimal(math.tau if self is Quantity.FREQUENCY else 1), exact)

    def _validate(self, value: Any, check: core_schema.ValidatorFunctionWrapHandler) -> Any:
        is_list = isinstance(value, list | tuple)
        items = [self.read(item, _speed.get()) for item in (value if is_list else [value])]
        if not any(map(has_unit, value if is_list else [value])):
            return check(value)
        try:
            checked = check(items if is_list else items[0])
        except ValidationError as faults:
            cause = faults.errors()[0].get("ctx", {}).get("error", f"{KEY} is out of range.")
            raise InputError(f"{cause} It was given as {value!r}.") from None
        return tuple(map(_kept, checked, items)) if isinstance(checked, tuple) else items[0]

    def __get_pydantic_core_schema__(self, source: Any, inner: GetCoreSchemaHandler) -> CoreSchema:
        as_it_is = core_schema.plain_serializer_function_ser_schema(lambda value: value)
        return core_schema.no_info_wrap_validator_function(
            self._validate, inner(source), serialization=as_it_is
        )

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, inner: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        bare = inner(schema)
        text = {"type": "string", "pattern": r"^\s*[-+]?\.?\d.*[^\d.\s]"}
        options = [
            option | {"items": {"anyOf": [option["items"], text]}} if "items" in option else option
            for option in bare.get("anyOf", [bare])
        ]
        return {"anyOf": [*options, text | {"examples": [self.value[1]]}]}


@contextmanager
def at_speed(speed: float | None) -> Iterator[None]:
    """Read the tables that are checked meanwhile at this speed."""
    token = _speed.set(speed)
    try:
        yield
    finally:
        _speed.reset(token)


def has_unit(value: object) -> bool:
    """Whether `value` is a Pint quantity, or text that is more than a number."""
    if isinstance(value, str):
        with suppress(ValueError):
            float(value.replace("−", "-"))
            return False
        return bool(re.search(r"\d", value))
    return hasattr(value, "magnitude") and hasattr(value, "units")


def as_typed(number: float) -> str:
    """A scenario's value for a message: with its unit, if it was given one."""
    return getattr(number, "text", None) or f"{number:g}"


def as_text(value: Any) -> str:
    """Of a value that `has_unit`."""
    return value.strip() if isinstance(value, str) else f"{value.magnitude} {value.units:~C}"


def _kept(checked: float, given: object) -> float:
    return given if isinstance(given, Written) else checked


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.lru_cache(maxsize=256)
def _factor(unit: str, base: str, turns: bool) -> decimal.Decimal | None:
    """One `unit` in the `base` unit, or None. With `turns`, an angle counts in whole turns."""
    registry = _registry()
    try:
        size, root = registry.get_root_units(re.sub("^/", "1/", unit))
    except Exception:  # Pint's parser raises errors of many kinds
        return None
    wanted = registry.get_root_units(base)[1]
    # Pint takes a radian for 1, and so would take a hertz for a radian a second.
    if turns and root == wanted * registry.radian:
        return _EXACT.divide(decimal.Decimal(size), decimal.Decimal(math.tau))
    return decimal.Decimal(repr(size)) if root in (wanted, wanted * registry.count) else None
