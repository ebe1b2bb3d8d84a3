"""Tables of text, from spreadsheets, loggers and instruments."""

import re
from itertools import pairwise

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._files.recording.body import Body
from detector._files.recording.cells import Kind
from detector._files.recording.header import Column, name_columns, seconds_in
from detector._files.recording.layout import Layout, find_layout, is_row
from detector._files.recording.roles import Roles, assign_roles
from detector._files.recording.series import Series, held, source_of
from detector._files.recording.settings import stated_count, stated_rate, stated_time_unit
from detector._files.recording.source import Label, Rate, Request, Source
from detector._files.recording.steps import counts_rows
from detector._files.recording.timing import Times, read_timing
from detector._files.recording.waveform import check_columns, check_header
from detector._files.recording.wrapped import open_wrapped

_WIDEST_UNNAMED = 8  # columns for each row
_INTEGER_PAIR = re.compile(r"\s*([-+]?\d{1,18})(?:,(\d+)([eE][-+]?\d+)?)?\s*")
# SPICE names a node's voltage or a part's current. "V(mV)" is a quantity with its unit.
_SPICE_PROBE = re.compile(r"[VI]\w?\((?![mkµun]?[VA]\)).+\)", re.IGNORECASE)


def open_table(request: Request, lines: list[str], separator: str | None = None) -> Source:
    """Read the wanted columns of a table's `lines` into memory. `separator` spares a guess."""
    check_header(request, lines)
    if wrapped := open_wrapped(request, lines):
        return wrapped
    layout = _layout(request, lines, separator)
    columns = name_columns(lines, layout)
    body = Body(request, lines, layout)
    roles = assign_roles(columns, layout, body)
    chosen = _choose(request, layout, body, roles)
    check_columns(request, body, roles, chosen)
    body.load(chosen + (roles.time or [*filter(None, [roles.counter])]), len(columns))
    values = np.column_stack([body.values(column) for column in chosen])
    header = lines[: layout.start]
    if (count := stated_count(header)) and count.certain and count.samples > len(values):
        warn(
            f"{request.path} holds {len(values):,} rows, but its header says {count.samples:,}. "
            "If it was cut short, copy it again."
        )
    stated = stated_rate(header, layout.separator)
    if roles.time:
        rate, clock = read_timing(request, times := _times(body, roles, header), stated)
        series = held(
            clock.even_out(values) if clock else [(0, values)], rate, times.start(clock, rate)
        )
    else:
        series = _untimed(request, body, roles, values, stated)
    which = str(chosen[0]) if len(chosen) == 1 else f"all {len(chosen)} data columns"
    if len(chosen) == 1 and not chosen[0].name:
        which = f"data column {roles.data.index(chosen[0]) + 1}"
    labels = [Label(roles.data.index(column) + 1, column.aliases) for column in chosen]
    return source_of(request, [series], labels, which)


def _choose(request: Request, layout: Layout, body: Body, roles: Roles) -> list[Column]:
    if not roles.data:
        raise InputError(
            f"{request.path} has times, but no column of numbers beside them (see row "
            f"{layout.start + 1}). Keep units and other text out of the cells of data."
        )
    if len(roles.data) > _WIDEST_UNNAMED * len(body.rows) and not roles.data[-1].name:
        raise request.fault(
            body.rows[0],
            f"the samples seem to run along the row, which holds {len(layout.kinds):,} values",
            "Transpose the table, so that it has one row for each sample.",
        )
    signals = [index for index, column in enumerate(roles.data) if column in roles.signals]
    wanted = request.choose_channels([column.aliases for column in roles.data], signals)
    return [roles.data[index] for index in wanted]


def _times(body: Body, roles: Roles, header: list[str]) -> Times:
    column = roles.time[-1]
    return Times(
        body.seconds(roles.time) if roles.stamped else body.numbers(column),
        body.rows,
        str(column),
        1.0 if roles.stamped else seconds_in(column.unit) or stated_time_unit(header),
        simulated=any(_SPICE_PROBE.fullmatch(one.name) for one in roles.data),
    )


def _untimed(
    request: Request, body: Body, roles: Roles, values: Array, stated: Rate | None
) -> Series:
    """The rows are evenly spaced, unless their numbers show that some are lost."""
    body.warn_of_empty_rows()
    if roles.counter and (rate := request.choose_rate(stated)):
        with np.errstate(all="ignore"):
            steps = np.diff(numbers := body.numbers(roles.counter))
        steps = np.where((steps > 1) & (steps < np.inf), steps, 1)  # a counter may start again
        if counts_rows(numbers) and steps.max() > 1:
            counted = np.append(0, np.cumsum(steps)) / rate.hertz
            times = Times(counted, body.rows, str(roles.counter), 1.0)
            if clock := read_timing(request, times, None)[1]:
                return held(clock.even_out(values), stated)
    return held([(0, values)], stated)


def _layout(request: Request, lines: list[str], separator: str | None) -> Layout:
    layout = find_layout(lines, (separator,)) if separator else find_layout(lines)
    if layout is None:
        if sum(map(is_row, lines)) < 2:
            raise request.empty()
        raise InputError(
            f"{request.path} holds no columns of numbers, so it is empty or is not a recording. "
            "Give an audio file, a .npy array, or a table with one row for each sample."
        )
    if layout.separator == "," and _has_decimal_commas(request, lines, layout):
        return find_layout(lines, (None,)) or layout
    return layout


def _has_decimal_commas(request: Request, lines: list[str], layout: Layout) -> bool:
    """Whether rows such as "12,5" hold one number, and not two whole ones."""
    if set(layout.kinds) != {Kind.NUMBER} or len(layout.kinds) > 2:
        return False
    rows = filter(is_row, lines[layout.start : min(layout.stop, layout.start + 1000)])
    pairs = [_INTEGER_PAIR.fullmatch(line) for line in rows]
    matched = [pair for pair in pairs if pair]
    if len(matched) < 0.9 * len(pairs) or any(
        ",-" in line for line in lines[layout.start :][:1000]
    ):
        return False
    if any(column.name for column in name_columns(lines, layout)[1:]):
        return False
    if any(pair[1] == "-0" or pair[3] or re.match(r"0\d", pair[2] or "") for pair in matched):
        return True
    if all(int(earlier[1]) < int(later[1]) for earlier, later in pairwise(matched)):
        return False
    if name_columns(lines, Layout(None, (Kind.NUMBER,), layout.start, layout.stop))[0].name:
        return True
    raise request.fault(
        layout.start + 1,
        f"{lines[layout.start].strip()!r} may be one number with a decimal comma, or two columns",
        "Add a first row that names the columns.",
    )
