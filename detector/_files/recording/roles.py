"""Telling a table's clocks and counters from its data."""

from dataclasses import dataclass

import numpy as np

from detector._base.arrays import Array
from detector._files.recording.body import Body
from detector._files.recording.cells import (
    Kind,
    decimal_mark,
    has_unit_attached,
    kind_of,
    to_numbers,
    to_seconds,
)
from detector._files.recording.header import Column
from detector._files.recording.layout import Layout
from detector._files.recording.steps import (
    counts_packets,
    counts_rows,
    looks_like_axis,
    only_rises,
    runs_on,
    ticks,
)
from detector._files.recording.timing import unix_unit


@dataclass(frozen=True)
class Roles:
    """A table's columns by their use. Labels and spare clocks have none."""

    data: list[Column]  # those that `channel` can choose
    signals: list[Column]  # of the data, those that are read unasked
    time: list[Column]  # one of numbers, those that spell a timestamp together, or none
    stamped: bool
    counter: Column | None  # a leading one


def assign_roles(columns: list[Column], layout: Layout, body: Body) -> Roles:
    """Sort the columns by their names, and by rows from all over the table."""
    stamps = [columns[i] for i, kind in enumerate(layout.kinds) if kind is Kind.TIMESTAMP]
    numeric = [column for column in columns if _holds_numbers(column, layout, body)]
    times: list[Column] = []
    others: list[Column] = []
    labels: list[Column] = []
    counter = None
    for column in numeric:
        first = column is numeric[0] and len(numeric) > 1
        # Row numbers, and the number of a device or a person, may stand before the time.
        early = not times and all(_is_constant(other, body) for other in others)
        leads = first or (early and not column.name and column is not numeric[-1])
        if _is_time(column, body, leads and not stamps):
            labels += others if early else []
            times.append(column)
        elif first and _is_counter(column, body):
            counter = column
        else:
            others.append(column)
    if times:
        named = [column for column in times if column.is_named_time] or times
        time = [max(named, key=lambda column: bool(column.unit))]
        reference = _numbers(time[0], body.spread)
    else:
        time = _spelling_one_stamp(stamps, body)
        reference = to_seconds(_cells(time[-1], body.spread)) if time else np.empty(0)
    spare = [column for column in others if _keeps_time(column, body, reference)]
    signals = [column for column in others if column not in spare + labels] or others
    # A second clock has no number among the data, unless it has a name to be asked for by.
    clocks = [one for one in spare if not (one in signals or one.name or _is_counter(one, body))]
    data = [column for column in others if column not in clocks]
    return Roles(data, signals, time, not times, counter)


def first_numbers(column: Column, body: Body) -> Array:
    """The numbers in a column's first rows."""
    return _numbers(column, body.sample)


def _is_time(column: Column, body: Body, leads: bool) -> bool:
    """A named time must lead or rise. Any other column must lead, and rise as data seldom do."""
    values = first_numbers(column, body)
    if column.is_named_time:
        rises = looks_like_axis(values) or (column.has_time_word and _always_rises(column, body))
        return rises or (leads and (column.has_time_word or len(values) < 3))
    if not leads or (column.unit and not column.has_time_word):
        return False
    if _is_counter(column, body) and not column.has_time_word:
        return False
    may_be_time = column.has_time_word or column.name.lower() in ("", "x", "t")
    if not looks_like_axis(values):
        rises = _always_rises(column, body)
        return may_be_time and rises and (runs_on(values) or unix_unit(values[0]) is not None)
    steps = np.diff(values)
    if np.mean(np.isclose(steps, np.median(steps), rtol=1e-5, atol=0)) > 0.75:
        return True
    return may_be_time and int(np.count_nonzero(np.diff(_numbers(column, body.spread)) < 0)) <= 1


def _keeps_time(column: Column, body: Body, times: Array) -> bool:
    """Whether it is a counter, or a clock beside the table's own `times`."""
    if column.unit and not column.is_named_time:
        return False
    values, spread = first_numbers(column, body), _numbers(column, body.spread)
    if _is_counter(column, body) and (counts_packets(values) or column.is_named_counter):
        return True
    if not _always_rises(column, body):
        return False
    is_marked = column.is_named_counter or column.has_time_word or unix_unit(spread[0])
    return bool(is_marked) or ticks(spread) or _in_step(spread, times)


def _in_step(values: Array, times: Array) -> bool:
    """Whether two columns tell the same time, in seconds or in any of their thousandths."""
    if len(values) != len(times) or not runs_on(values) or not only_rises(times):
        return False
    own, other = values - values[0], times - times[0]
    with np.errstate(all="ignore"):
        scale = 1000 ** np.round(np.log10(own[-1] / other[-1]) / 3)
        return bool(np.abs(own - scale * other).max() < 0.02 * own[-1])


def _always_rises(column: Column, body: Body) -> bool:
    first = first_numbers(column, body)
    starts_rising = len(first) > 0 and not (np.diff(first) < 0).any()
    return starts_rising and only_rises(_numbers(column, body.spread))


def _is_counter(column: Column, body: Body) -> bool:
    """Whole numbers that rise by more than 1 are times, unless they wrap or are named otherwise."""
    values = first_numbers(column, body)
    may_stride = column.is_named_counter or (not column.name and (np.diff(values) < 0).any())
    return not column.unit and (counts_rows(values) or bool(may_stride and counts_packets(values)))


def _is_constant(column: Column, body: Body) -> bool:
    return len(set(_cells(column, body.sample + body.spread))) == 1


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
