"""Telling a table's time columns from its data, and reading the sample rate off them."""

import math
from dataclasses import dataclass

import numpy as np

from detector._arrays import Array
from detector._errors import InputError, warn
from detector._files.recording.body import Body
from detector._files.recording.cells import Kind, decimal_mark, kind_of, to_numbers
from detector._files.recording.clock import Clock, looks_like_axis, read_clock
from detector._files.recording.header import Column, seconds_in
from detector._files.recording.layout import Layout
from detector._files.recording.source import Rate, Request

_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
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
        values = _first_values(column, body)
        leads = column is numeric[0] and len(numeric) > 1
        rises = looks_like_axis(values)
        counts = len(values) > 1 and bool((np.diff(values) == 1).mean() > 0.9)
        if column.is_named_time and (rises or (leads and not stamps and _is_no_quantity(column))):
            times.append(column)
        elif leads and counts and (column.is_named_counter or not (stamps or column.unit)):
            continue
        elif leads and rises and not (stamps or _has_other_unit(column)):
            times.append(column)
        else:
            data.append(column)
    if times:
        named = [column for column in times if column.is_named_time] or times
        return Roles(data, [max(named, key=lambda column: bool(column.unit))], stamped=False)
    return Roles(data, _spelling_one_stamp(stamps, body), stamped=True)


def _cells(column: Column, body: Body) -> list[str]:
    return [cells[column.index] for cells in body.sample if column.index < len(cells)]


def _first_values(column: Column, body: Body) -> Array:
    cells = _cells(column, body)
    values = to_numbers(cells, decimal_mark(cells) or ".")
    return values[np.abs(values) < 1e300]


def _holds_numbers(column: Column, layout: Layout, body: Body) -> bool:
    """A named column counts even if most of it is missing, so that the others keep their number."""
    if layout.kinds[column.index : column.index + 1] == (Kind.NUMBER,):
        return True
    kinds = [kind_of(cell) for cell in _cells(column, body)]
    return bool(column.name) and kinds.count(Kind.NUMBER) > kinds.count(Kind.TEXT)


def _is_no_quantity(column: Column) -> bool:
    """T alone is as often a temperature."""
    return column.name != "T"


def _has_other_unit(column: Column) -> bool:
    """A unit beside a word for time may be a format, as in "Time (model)"."""
    return (
        bool(column.unit) and not Column(0, column.aliases[-1] if column.name else "").is_named_time
    )


def _spelling_one_stamp(stamps: list[Column], body: Body) -> list[Column]:
    """The first column with a time of day, after the date if that has a column of its own."""
    clocks = [column for column in stamps if ":" in "".join(_cells(column, body))]
    dates = [column for column in stamps if column not in clocks]
    if clocks and dates:
        joined = " ".join(_cells(column, body)[0].strip() for column in (dates[0], clocks[0]))
        if kind_of(joined) is Kind.TIMESTAMP:
            return [dates[0], clocks[0]]
    return (clocks or dates)[:1]


def read_timing(
    request: Request, body: Body, roles: Roles, stated: Rate | None
) -> tuple[Rate | None, Clock | None]:
    """The rate that the file gives, and the clock of its rows if that is where it came from."""
    if not roles.time:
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
    """The unit that agrees with the stated rate, or that makes Unix times; else seconds."""
    for name, unit in _UNITS.items():
        if stated and math.isclose(stated.hertz * clock.step * unit, 1, rel_tol=0.1):
            return name
        if not stated and _UNIX_SECONDS[0] < first * unit < _UNIX_SECONDS[1]:
            return name
    return "seconds"
