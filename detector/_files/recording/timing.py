"""Reading the sample rate off a recording's times: their unit, and which of two rates wins."""

import math
from dataclasses import dataclass, replace

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._files.recording.clock import Clock, read_clock
from detector._files.recording.source import Rate, Request
from detector._files.recording.steps import LONGEST_TIME, Pace

_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_UNITS |= {"days": 86400.0}
_SPREADSHEET_DAYS = (36_000, 70_000)  # the years 1998 to 2091
_UNIX_SECONDS = (9e8, 4e9)  # the years 1998 to 2096
_ROUGHLY, _CLOSELY = 0.1, 0.01


@dataclass(frozen=True)
class Times:
    """The times of a recording's rows."""

    values: Array
    rows: Array  # in the file, from 1
    name: str  # of where they stand, as a phrase
    unit: float | None  # in seconds, if the file says
    simulated: bool = False

    def start(self, clock: Clock | None, rate: Rate | None) -> float | None:
        """The first time in seconds, if its unit is known."""
        unit = self.unit or (clock and rate and _UNITS.get(_unit_that_fits(clock, rate.hertz)))
        return float(self.values[0] * unit) if unit else None


def read_timing(
    request: Request, times: Times, stated: Rate | None
) -> tuple[Rate | None, Clock | None]:
    """The rate that the file gives, and the clock that puts its rows on the grid."""
    if request.rate is not None:
        return None, _clock_at_given_rate(request, times, request.rate)
    clock = _clock(request, times, stated.hertz if stated else None)
    if times.unit:
        rate = clock.rate(f"from {times.name}", times.unit)
    else:
        name = _guess_unit(times.values[0], clock, stated)
        rate = clock.rate(f"from {times.name}, taken as {name or 'seconds'}", _UNITS.get(name, 1))
        if not name:
            _warn_if_too_slow(request, times, rate)
    if stated is None:
        return rate, clock
    if clock.pace is Pace.BUNCHED and math.isclose(stated.hertz, rate.hertz, rel_tol=_ROUGHLY):
        origin = f"{stated.origin}; taken at that rate, as the times come in bunches"
        return Rate(stated.hertz, origin), clock
    if not math.isclose(stated.hertz, rate.hertz, rel_tol=_CLOSELY):
        warn(f"{request.path} gives two rates. Using {rate}, not {stated}; `rate` overrides both.")
    return rate, clock


def unix_unit(time: float) -> str | None:
    """The unit in which `time` is a date of our age, counted from 1970."""
    for name, unit in _UNITS.items():
        if name != "days" and _UNIX_SECONDS[0] < time * unit < _UNIX_SECONDS[1]:
            return name
    return None


def _clock(request: Request, times: Times, hertz: float | None) -> Clock:
    expected = None
    usable = times.values[np.abs(times.values) < LONGEST_TIME]
    if hertz and len(usable) > 1 and (mean := np.ptp(usable) / (len(usable) - 1)) > 0:
        steps = [1 / hertz / unit for unit in ([times.unit] if times.unit else _UNITS.values())]
        expected = min(steps, key=lambda step: abs(math.log(step) - math.log(mean)))
    return read_clock(request, times.values, times.rows, expected, times.simulated)


def _clock_at_given_rate(request: Request, times: Times, hertz: float) -> Clock | None:
    """The rows are evenly spaced. Gaps stay open only where the rate confirms the clock."""
    try:
        clock = _clock(request, times, hertz)
        if _unit_that_fits(clock, hertz):
            return replace(clock, resampled=False)
        if len(clock.stretches) > 1:
            _clock(replace(request, gaps=False), times, hertz)
    except InputError as error:
        if len(times.values) > 1:
            warn(f"{str(error).rpartition('. ')[0]}. The rows are taken as evenly spaced.")
    return None


def _unit_that_fits(clock: Clock, hertz: float) -> str:
    products = {name: hertz * clock.step * unit for name, unit in _UNITS.items()}
    return next(
        (name for name in products if math.isclose(products[name], 1, rel_tol=_ROUGHLY)), ""
    )


def _guess_unit(first: float, clock: Clock, stated: Rate | None) -> str:
    """The unit that agrees with the stated rate, or that makes dates; else nothing."""
    if name := (stated and _unit_that_fits(clock, stated.hertz)) or unix_unit(first):
        return name
    is_date = _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]
    is_round_as_days = _is_round(clock.step * _UNITS["days"]) and not _is_round(clock.step)
    return "days" if is_date and is_round_as_days and clock.step < 1 and not stated else ""


def _warn_if_too_slow(request: Request, times: Times, rate: Rate) -> None:
    """Transients are seldom sampled under once a second, but timers often count milliseconds."""
    counts_seconds = math.isclose(rate.hertz, 1, rel_tol=_CLOSELY) and times.values[0] in (0, 1)
    if rate.hertz < 1 + _CLOSELY and not counts_seconds:
        warn(
            f"{request.path}: {times.name} has no unit, and as seconds it gives only "
            f"{rate.hertz:.6g} Hz. Give `rate` ({1e3 * rate.hertz:.9g} for milliseconds, "
            f"{1e6 * rate.hertz:.9g} for microseconds), or name the unit, as in 'time (ms)'."
        )


def _is_round(step: float) -> bool:
    return any(
        math.isclose(value, float(f"{value:.1e}"), rel_tol=1e-4) for value in (step, 1 / step)
    )
