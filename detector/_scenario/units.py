"""How the model's numbers are shown: in seconds, hertz and metres, where a scenario says how."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self, TypeVar

import numpy as np

from detector._base.arrays import Array
from detector._scenario.quantities import Written
from detector._scenario.schema import Scenario

Number = TypeVar("Number", float, Array)

_HOUR = 3600


class Units(NamedTuple):
    """`speed` is in time units a second. Without one, all stays in the model's own units."""

    speed: float | None = None
    metres: bool = False

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        field = scenario.field
        return cls(scenario.speed, field is not None and isinstance(field.velocity, Written))

    def time(self, time: Number) -> Number:
        return time / self.speed if self.speed else time

    def frequency(self, omega: Number) -> Number:
        return omega * (self.speed / math.tau) if self.speed else omega

    def rate(self, rate: Number) -> Number:
        return rate * (self.speed * _HOUR) if self.speed else rate

    @property
    def time_unit(self) -> str:
        return "s" if self.speed else "time units"

    @property
    def rate_unit(self) -> str:
        return "an hour" if self.speed else "per time unit"

    @property
    def frequency_label(self) -> str:
        return "Frequency (Hz)" if self.speed else "Angular frequency ω"

    def time_label(self, name: str = "Time") -> str:
        """For an axis or a column."""
        return f"{name} (s)" if self.speed else name

    @property
    def time_axis(self) -> str:
        return "Time (s)" if self.speed else "Time τ"

    def length_label(self, name: str) -> str:
        return f"{name} (m)" if self.metres else name

    def time_cell(self, time: float, sign: str = "") -> str:
        """To a tenth of a time unit or better, under a `time_label`. `sign` is "+" or nothing."""
        decimals = max(0, math.ceil(math.log10(self.speed or 1)) + 1)
        return f"{self.time(time):{sign}z.{decimals}f}"

    def moment(self, time: float) -> str:
        """As in "at 0.2513 s", or "at 100.5"."""
        return self.time_cell(time) + " s" * bool(self.speed)

    def instant(self, time: float) -> str:
        """As `moment`, where a bare number would not be known for a time: "at τ = 100.5"."""
        return "τ = " * (not self.speed) + self.moment(time)

    def between(self, start: float, stop: float) -> str:
        """As in "0.25 to 1.5 s", or "τ = 100 to 600"."""
        ends = f"{figure(self.time(start), 5)} to {figure(self.time(stop), 5)}"
        return f"{ends} s" if self.speed else f"τ = {ends}"

    def band(self, low: float, high: float) -> str:
        """As in "480 to 520 Hz", or "ω = 7.54 to 8.17"."""
        ends = " to ".join(dict.fromkeys(figure(self.frequency(x), 3) for x in (low, high)))
        return f"{ends} Hz" if self.speed else f"ω = {ends}"

    def span(self, time: float) -> str:
        """As in "for 2.5 s", "for 12 ms" or "for 1,000 time units"."""
        if self.speed and 0 < abs(self.time(time)) < 0.1:
            return f"{figure(1000 * self.time(time))} ms"
        return f"{figure(self.time(time))} {self.time_unit}"

    def pitch(self, omega: float, digits: int = 4) -> str:
        """As in "at 500 Hz", or "at ω = 7.854"."""
        number = figure(self.frequency(omega), digits)
        return f"{number} Hz" if self.speed else f"ω = {number}"

    @property
    def tone_label(self) -> str:
        return "Tone (Hz)" if self.speed else "Tone ω"

    def tone_cell(self, omega: float, decimals: int = 2) -> str:
        """Under `tone_label`, with `decimals` of ω, or about as finely in hertz."""
        return (
            figure(self.frequency(omega), decimals + 2) if self.speed else f"{omega:.{decimals}f}"
        )

    def how_often(self, rate: float) -> str:
        return f"{figure(self.rate(rate), 3)} {self.rate_unit}"

    def distance(self, length: float, digits: int = 2) -> str:
        return figure(length, digits) + " m" * self.metres

    def velocity(self, velocity: float) -> str:
        if self.speed:
            return f"{figure(velocity * self.speed)}{' m/s' if self.metres else ' a second'}"
        return f"{figure(velocity)} per time unit"


MODEL_UNITS = Units()


def figure(number: float, digits: int = 4) -> str:
    """To `digits` significant digits, but with all before the point, and seldom an exponent."""
    if not 1e-5 <= abs(number) < 1e15:
        return f"{number:z.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(number))))
    text = f"{number:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def coordinates(position: Iterable[float], within: float | None = None) -> str:
    """A position in full, as "(5464281.5, 12)", or to a tenth of the distance `within`."""
    if within and math.isfinite(within):
        decimals = max(0, 1 - math.floor(math.log10(within)))
        return f"({', '.join(f'{x:z.{decimals}f}' for x in position)})"
    # Twelve digits hold a millimetre anywhere on Earth, and drop the dust of arithmetic.
    texts = (np.format_float_positional(x + 0.0, 12, fractional=False, trim="-") for x in position)
    return f"({', '.join(texts)})"
