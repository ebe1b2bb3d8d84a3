"""The table of a fault of the wire."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from detector._base.errors import InputError
from detector._scenario.values import (
    KEY,
    SQUARABLE,
    NotNegative,
    Quantity,
    Scale,
    Signed,
    Table,
    option,
    whole,
)

FaultKind = Literal["hum", "drift", "click", "gap", "gain", "clip"]

# The keys that each kind of fault needs, and those that it may have.
_FAULT_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "hum": (("omega", "level"), ("harmonics",)),
    "drift": (("level",), ()),
    "click": (("level",), ("onset", "rate")),
    "gap": (("onset", "duration"), ()),
    "gain": (("onset", "factor"), ()),
    "clip": (("level",), ()),
}


class Fault(Table):
    """A fault of the wire, of which the analyzer is not told."""

    kind: Annotated[FaultKind, option(FaultKind)]
    level: Annotated[NotNegative, SQUARABLE] | None = None
    """The amplitude of a hum, drift or click, or where the wire clips, over the quiet rms."""
    omega: Annotated[Scale | None, Quantity.FREQUENCY] = None
    """The angular frequency of a hum."""
    harmonics: Annotated[int, Field(ge=0), whole(0, 100)] | None = None
    """The highest multiple of omega in a hum. Multiple k has the amplitude level / k."""
    onset: Annotated[NotNegative | None, Quantity.TIME] = None
    """When a click, a gap or a change of gain comes."""
    rate: Annotated[NotNegative | None, Quantity.RATE] = None
    """Clicks per time unit, at random times and of either sign."""
    duration: Annotated[NotNegative | None, Quantity.TIME] = None
    """Of a gap, in which the wire is zero."""
    factor: Annotated[Signed, SQUARABLE] | None = None
    """The gain from onset on."""

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        needed, optional = _FAULT_KEYS[self.kind]
        takes = f"A {self.kind} takes {' and '.join(needed)}"
        takes += f", and {' or '.join(optional)}." if optional else "."
        for key in type(self).model_fields:
            if getattr(self, key) is not None and key not in ("kind", *needed, *optional):
                raise InputError(f"{KEY}.{key} has no effect on a {self.kind}. Remove it. {takes}")
        for key in needed:
            if getattr(self, key) is None:
                raise InputError(f"{KEY}.{key} is missing. {takes}")
        if self.kind == "click" and (self.onset is None) == (self.rate is None):
            raise InputError(f"{KEY} needs either onset, for one click, or rate, for many.")
        if self.kind == "clip" and self.level == 0:
            raise InputError(f"{KEY}.level is 0, which would leave nothing of the wire. Raise it.")
        return self
