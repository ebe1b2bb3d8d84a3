"""Tables of text, from spreadsheets, loggers and instruments."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from detector._arrays import Array
from detector._errors import InputError
from detector._files.recording.body import Body
from detector._files.recording.cells import Kind
from detector._files.recording.header import name_columns, stated_rate
from detector._files.recording.layout import Layout, find_layout, is_row, join_broken_cells
from detector._files.recording.source import BLOCK_VALUES, Rate, Request, Source
from detector._files.recording.timing import assign_roles, read_timing
from detector._files.recording.wrapped import read_wrapped
from detector._files.text import decode
from detector._limits import MAX_TABLE_BYTES, require_memory

_MEMORY_PER_BYTE, _MEMORY_PER_ROW = 4, 250
_WIDEST_UNNAMED = 8  # columns for each row
_INTEGER_PAIR = re.compile(r"\s*([-+]?\d{1,18})(?:,(\d+)([eE][-+]?\d+)?)?\s*")
_SMALLER = "Cut it into shorter files, or save it as .npy, WAV or FLAC, which are streamed."


def open_table(request: Request) -> Source:
    """Read a table's wanted columns into memory."""
    lines = _read_lines(request)
    if wrapped := read_wrapped(request, lines):
        series, start, stated = wrapped
        request.choose_channels([[]])
        rate = request.choose_rate(stated or stated_rate(lines, Layout(None, (), start, start)))
        return _in_memory(series[:, None], "one series, wrapped over the rows,", rate)
    layout = _layout(request, lines)
    columns = name_columns(lines, layout)
    body = Body(request, lines, layout)
    roles = assign_roles(columns, layout, body)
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
    chosen = [roles.data[i] for i in request.choose_channels([c.aliases for c in roles.data])]
    body.load(chosen + roles.time, len(columns))
    values = np.column_stack([body.values(column) for column in chosen])
    stated, clock = read_timing(request, body, roles, stated_rate(lines, layout))
    which = str(chosen[0]) if len(chosen) == 1 else f"all {len(chosen)} data columns"
    if len(chosen) == 1 and not chosen[0].name:
        which = f"data column {roles.data.index(chosen[0]) + 1}"
    return _in_memory(
        clock.even_out(values) if clock else values, which, request.choose_rate(stated)
    )


def _read_lines(request: Request) -> list[str]:
    path = request.path
    size = path.stat().st_size
    if size > MAX_TABLE_BYTES:
        limit = MAX_TABLE_BYTES // 2**30
        raise InputError(f"{path} is larger than the limit of {limit} GiB for a table. {_SMALLER}")
    with path.open("rb") as file:
        head = file.read(2**20)
    rows = max(head.count(b"\n"), head.count(b"\r")) * size / len(head)
    require_memory(_MEMORY_PER_BYTE * size + _MEMORY_PER_ROW * rows, f"Reading {path}", _SMALLER)
    lines = decode(path.read_bytes(), str(path)).split("\n")
    join_broken_cells(lines)
    return lines


def _layout(request: Request, lines: list[str]) -> Layout:
    layout = find_layout(lines)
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


def _in_memory(values: Array, which: str, rate: Rate) -> Source:
    def blocks() -> Iterator[Array]:
        step = max(1, BLOCK_VALUES // values.shape[1])
        for start in range(0, len(values), step):
            yield values[start : start + step].copy()

    return Source(blocks, rate.hertz, len(values), values.shape[1], f"{which} at {rate}")
