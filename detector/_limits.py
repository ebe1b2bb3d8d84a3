"""Limits on the size of a job, and checks that refuse bad numbers before any work is done."""

import math
import numbers
from collections.abc import Collection
from contextlib import suppress

import psutil

from detector._errors import InputError, suggest

MAX_LINES = 1024
MAX_NODES = 1000
MAX_ALERTS = 100_000
MAX_SAMPLES = 2_000_000_000
MAX_TRIALS = 10_000_000_000
MAX_SEED = 2**63 - 1
MAX_SWEEP_POINTS = 10_000
MAX_SCENARIO_BYTES = 16 * 2**20
MAX_TABLE_BYTES = 2 * 2**30
MAX_AUDIO_BYTES = 64 * 2**30


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse a job that needs `size` bytes when the machine does not have them to spare."""
    available = psutil.virtual_memory().available
    if size > 0.8 * available:
        raise InputError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is free. "
            f"{remedy}"
        )


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    """`value` as an int within the bounds, or an error that names it."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not lowest <= value <= highest  # type: ignore[operator]
        or value % 1
    ):
        raise InputError(
            f"{name} must be a whole number from {lowest:,} to {highest:,}, not {value!r}."
        )
    return int(value)  # type: ignore[call-overload]


def positive_number(name: str, value: object, *, or_zero: bool = False) -> float:
    """`value` as a finite positive float, or an error that names it."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):  # an int may be larger than any float
            number = float(value)
            if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
                return number
    bound = "of 0 or more" if or_zero else "above 0"
    raise InputError(f"{name} must be a finite number {bound}, not {value!r}.")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """The choice that `value` spells, in any letter case, or an error that offers the nearest."""
    for choice in choices:
        if str(value).strip().casefold() == choice.casefold():
            return choice
    raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), choices)}")
