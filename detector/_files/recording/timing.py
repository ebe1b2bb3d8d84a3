"""Telling a table's time columns from its data, and reading the sample rate off them."""

import math
from dataclasses import dataclass

import numpy as np

from detector._arrays import Array
from detector._errors import InputError, warn
from detector._files.recording.body import Body
from detector._files.recording.cells import (
    Kind,
    decimal_mark,
    has_unit_attached,
    kind_of,
    to_numbers,
)
from detector._files.recording.clock import Clock, looks_like_axis, read_clock
from detector._files.recording.header import Column, seconds_in
from detector._files.recording.layout import Layout
from detector._files.recording.source import Rate, Request

_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_UNITS |= {"days": 86400.0}
_SPREADSHEET_DAYS = (36_000, 70_000)  # the years 1998 to 2091
_UNIX_SECONDS = (9e8, 4e9)  # the years 1998 to 2096


@dataclass(frozen=True)
class Roles:
    """A table's columns by their use. Row numbers and labels have none."""

    data: list[Column]
    time: list[Column]  # one of numbers, those that spell a timestamp together, or none
    stamped: bool


def assign_roles(columns: list[Column], layout: Layout, body: Body) -> Roles:
    """Sort the columns by their names and by their first rows."""
    stamps = [columns[i] for i, kind in enumerate(layout.kinds) if kind is Kind.TIMESTAMP]
    numeric = [column for column in columns if _holds_numbers(column, layout, body)]
    data, times = [], []
    for column in numeric:
        leads = column is numeric[0] and len(numeric) > 1
        if _is_time(column, body, leads and not stamps):
            times.append(column)
        elif not (leads and _is_counter(column, body)):
            data.append(column)
    if times:
        named = [column for column in times if column.is_named_time] or times
        return Roles(data, [max(named, key=lambda column: bool(column.unit))], stamped=False)
    return Roles(data, _spelling_one_stamp(stamps, body), stamped=True)


def _is_time(column: Column, body: Body, leads: bool) -> bool:
    """A named time must lead or rise. Any other column must lead, and rise as data seldom do."""
    values = _numbers(column, body.sample)
    if column.is_named_time:
        return looks_like_axis(values) or (leads and (column.has_time_word or len(values) < 3))
    if not leads or not looks_like_axis(values) or (column.unit and not column.has_time_word):
        return False
    if _is_counter(column, body) and not column.has_time_word:
        return False
    steps = np.diff(values)
    if np.mean(np.isclose(steps, np.median(steps), rtol=1e-5, atol=0)) > 0.75:
        return True
    keeps_rising = int(np.count_nonzero(np.diff(_numbers(column, body.spread)) < 0)) <= 1
    return keeps_rising and (column.has_time_word or column.name.lower() in ("", "x", "t"))


def _is_counter(column: Column, body: Body) -> bool:
    """Whether it numbers the rows."""
    steps = np.diff(_numbers(column, body.sample))
    return not column.unit and len(steps) > 0 and bool(np.mean(steps == 1) > 0.9)


def _cells(column: Column, rows: list[list[str]]) -> list[str]:
    return [cells[column.index] if column.index < len(cells) else "" for cells in rows]


def _numbers(column: Column, rows: list[list[str]]) -> Array:
    cells = _cells(column, rows)
    values = to_numbers(cells, decimal_mark(cells) or ("," if "," in "".join(cells) else "."))
    return values[np.abs(values) < 1e300]


def _holds_numbers(column: Column, layout: Layout, body: Body) -> bool:
    """A named column counts even if it is faulty, so that the next is not read in its place."""
    if layout.kinds[column.index : column.index + 1] == (Kind.NUMBER,):
        return True
    cells = [cell for cell in _cells(column, body.sample + body.spread) if cell.strip()]
    numbers = sum(kind_of(cell) is Kind.NUMBER or has_unit_attached(cell) for cell in cells)
    return bool(column.name) and 2 * numbers > len(cells)


def _spelling_one_stamp(stamps: list[Column], body: Body) -> list[Column]:
    """The first column with a time of day, after the date if that has a column of its own."""
    clocks = [column for column in stamps if ":" in "".join(_cells(column, body.sample))]
    dates = [column for column in stamps if column not in clocks]
    if clocks and dates:
        joined = " ".join(
            _cells(column, body.sample)[0].strip() for column in (dates[0], clocks[0])
        )
        if kind_of(joined) is Kind.TIMESTAMP:
            return [dates[0], clocks[0]]
    return (clocks or dates)[:1]


def read_timing(
    request: Request, body: Body, roles: Roles, stated: Rate | None
) -> tuple[Rate | None, Clock | None]:
    """The rate that the file gives, and the clock of its rows if that is where it came from."""
    if not roles.time:
        body.warn_of_empty_rows()
        return stated, None
    column = roles.time[-1]
    times = body.seconds(roles.time) if roles.stamped else body.numbers(column)
    try:
        clock = read_clock(request, times, body.rows)
    except InputError as error:
        if request.rate is None:
            raise
        if len(times) > 1:
            warn(f"{str(error).rpartition('. ')[0]}. The rows are taken as evenly spaced.")
        return None, None
    if request.rate is not None:
        return None, None
    if unit := 1.0 if roles.stamped else seconds_in(column.unit):
        rate = clock.rate(f"from {column}", unit)
    else:
        name = _guess_unit(times[0], clock, stated)
        rate = clock.rate(f"from {column}, taken as {name}", _UNITS[name])
    if stated and not math.isclose(stated.hertz, rate.hertz, rel_tol=0.01):
        warn(f"{request.path} gives two rates. Using {rate}, not {stated}; `rate` overrides both.")
    return rate, clock


def _guess_unit(first: float, clock: Clock, stated: Rate | None) -> str:
    """The unit that agrees with the stated rate, or that makes dates; else seconds."""
    for name, unit in _UNITS.items():
        if stated and math.isclose(stated.hertz * clock.step * unit, 1, rel_tol=0.1):
            return name
        if not stated and name != "days" and _UNIX_SECONDS[0] < first * unit < _UNIX_SECONDS[1]:
            return name
    is_date = _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]
    is_round_as_days = _is_round(clock.step * _UNITS["days"]) and not _is_round(clock.step)
    return "days" if is_date and is_round_as_days and not stated else "seconds"


def _is_round(step: float) -> bool:
    return any(
        math.isclose(value, float(f"{value:.1e}"), rel_tol=1e-4) for value in (step, 1 / step)
    )
