"""Series that are wrapped over several values a row, as seismologists store them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._files.recording.cells import is_missing, to_numbers, to_seconds
from detector._files.recording.layout import is_row
from detector._files.recording.series import Series, Trace, held, joined, open_traces, source_of
from detector._files.recording.settings import Count, stated_count, stated_rate
from detector._files.recording.source import Label, Rate, Request, Source
from detector._files.recording.steps import looks_like_axis, only_rises

_STAMP = r"\d{4}-\d\d-\d\dT[\d:.]+"
# Numbers, and no word but NaN. TSPAIR puts a timestamp before each.
_VALUES_ROW = re.compile(rf"(?:{_STAMP}\s)?(?:[-+−\d.,;\s\"]|(?<=[\d.])[eEdD]|(?i:nan))*")
# Fixed-width values run together at their minus signs.
_RUN_TOGETHER = re.compile(r"(?<=[\d.])(?=-)")
_HEADER_ROWS = 200
_JUDGED_ROWS = (20, 2000)  # the fewest and the most from which the order of the values is judged
_TIMESERIES = re.compile(r"TIMESERIES +([^\s,]+)")
_HANDLER_CODES = re.compile(r"^(STATION|CHAN1|CHAN2|COMP): *(\S+)", re.MULTILINE)

# The USGS's SMC format: 11 rows of text, 6 of integers and 10 of reals, then comments.
_SMC_TITLE = re.compile(r"\d (?:(?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|UNKNOWN)\s*")
_SMC_COUNT_ROW, _SMC_RATE_ROW, _SMC_HEADER_ROWS = 13, 17, 27
_SMC_UNDEFINED = 1e38


@dataclass(frozen=True)
class _Section:
    """A header, and the values below it."""

    header: list[str]
    rows: dict[int, str]  # by their row in the file, from 1
    count: Count | None
    rate: Rate | None

    def cells(self, most_rows: int | None = None) -> list[list[str]]:
        """The cells of each row, with decimal points."""
        rows = [re.sub(rf'^{_STAMP}|"', "", row) for row in list(self.rows.values())[:most_rows]]
        first = rows[0].strip(" ,") if rows else ""
        comma = "." if re.search(r"\d[\s;]", first) and not re.search(r"\.|,\s", first) else " "
        rows = [row.replace(",", comma).replace(";", " ") for row in rows]
        return [_RUN_TOGETHER.sub(" ", row).split() for row in rows]


def open_wrapped(request: Request, lines: list[str]) -> Source | None:
    """The wanted series of the file, or None if it is a table."""
    sections = _smc_sections(lines) or _counted_sections(lines) or _smooth_sections(request, lines)
    if not sections:
        return None
    if len(sections) == 1 and not _names(sections[0]):
        request.choose_channels([[]])
        series = _series(request, sections)
        return source_of(request, [series], [Label(1)], "one series, wrapped over the rows,")
    # The segments of one trace repeat its code.
    by_trace: dict[object, list[_Section]] = {}
    for number, section in enumerate(sections):
        code = _TIMESERIES.search("\n".join(section.header))
        hertz = section.rate.hertz if section.rate else None
        by_trace.setdefault((code[1], hertz) if code else number, []).append(section)
    traces = [Trace(_names(own[0]), partial(_series, request, own)) for own in by_trace.values()]
    return open_traces(request, traces, "trace")


def _sections(lines: list[str]) -> Iterator[_Section]:
    """Each run of values. The search ends where no run begins within the length of a header."""
    top = 0
    while True:
        heading = range(top, min(top + _HEADER_ROWS, len(lines)))
        start = next((index for index in heading if _holds_values(lines[index])), None)
        if start is None:
            return
        header, rows, stop = lines[top:start], {}, start
        for stop in range(start, len(lines) + 1):
            if stop < len(lines) and _holds_values(lines[stop]):
                rows[stop + 1] = lines[stop]
            elif stop < len(lines) and (is_row(lines[stop]) or stated_count([lines[stop]])):
                break
        yield _Section(header, rows, stated_count(header), stated_rate(header, None, top + 1))
        top = stop


def _holds_values(line: str) -> bool:
    return bool(_VALUES_ROW.fullmatch(line) and re.search(r"\w", line))


def _smc_sections(lines: list[str]) -> list[_Section]:
    if not _SMC_TITLE.fullmatch(lines[0]) or len(lines) <= _SMC_HEADER_ROWS:
        return []
    counts, rates = (
        to_numbers([*_RUN_TOGETHER.sub(" ", lines[row]).split(), "", ""], ".")
        for row in (_SMC_COUNT_ROW, _SMC_RATE_ROW)
    )
    header = lines[:_SMC_HEADER_ROWS]
    rate = Rate(float(rates[1]), "from the SMC header") if 0 < rates[1] < _SMC_UNDEFINED else None
    below = enumerate(lines[_SMC_HEADER_ROWS:], start=_SMC_HEADER_ROWS + 1)
    rows = {row: line for row, line in below if line.strip() and not line.startswith("|")}
    count = Count(int(counts[0]) if np.isfinite(counts[0]) else 0, certain=True)
    return [_Section(header, rows, count, rate or stated_rate(header, None))]


def _counted_sections(lines: list[str]) -> list[_Section]:
    """The sections, from the first whose stated count is one of values and not of rows."""
    if not stated_count([line for line in lines[:_HEADER_ROWS] if not _holds_values(line)]):
        return []
    sections = _sections(lines)
    for section in sections:
        if section.count is None:
            continue
        wanted, certain = section.count
        first = section.cells(_JUDGED_ROWS[1])
        if len(first[0]) == 1 or len(section.rows) >= wanted:
            # One value a row is a table too, unless other series follow.
            later = [one for one in sections if one.count] if certain and len(first[0]) == 1 else []
            return [section, *later] if later else []
        fits = sum(map(len, section.cells())) == wanted
        if (fits and certain) or ((fits or certain) and not _has_columns(section, first)):
            return [section, *(one for one in sections if one.count)]
    return []


def _smooth_sections(request: Request, lines: list[str]) -> list[_Section]:
    """Without a count, a series shows by running on from the end of each row into the next."""
    fewest, most = _JUDGED_ROWS
    section = next(_sections(lines[: _HEADER_ROWS + most]), None)
    if section is None or request.channel not in (None, 1, "1"):
        return []
    cells = section.cells()[:-1]
    if len(cells) < fewest or len(set(map(len, cells))) > 1 or len(cells[0]) < 3:
        return []
    values = to_numbers([cell for row in cells for cell in row], ".").reshape(len(cells), -1)
    if _has_columns(section, cells) or not (np.abs(values) < _SMC_UNDEFINED).all():
        return []
    along = np.abs(np.diff(values.ravel()))[: values[1:].size].reshape(values[1:].shape)
    if not along.mean(axis=0).max() < np.abs(np.diff(values, axis=0)).mean() / 2:
        return []
    section, *others = _sections(lines)
    if others or (section.count and section.count.samples == len(section.rows)):
        return []
    warn(
        f"{request.path} is read as one series wrapped over its rows, as its values run on from "
        "row to row. If it has columns, name them in a first row."
    )
    return [section]


def _has_columns(section: _Section, cells: list[list[str]]) -> bool:
    """Whether the header names or counts as many columns as a row has, or the first is a time."""
    width = len(cells[0])
    last = next((line for line in reversed(section.header) if re.search(r"\w", line)), "")
    last = re.sub(r"\([^()]*\)|\[[^][]*\]", "", last).strip("#%!*/ ")
    readings = (re.split(r"[\t,;]", last.strip("\t,;")), last.split())
    is_setting = re.search(r"[=:]|(?<![\w.])\.?\d", last)
    if not is_setting and any(len(names) == width for names in readings):
        return True
    channels = rf"(?i)(?:channels|columns)\W+{width}\b|\b{width} (?:channels|columns)"
    if re.search(channels, "\n".join(section.header)):
        return True
    leading = to_numbers([row[0] for row in cells], ".")
    whole = to_numbers([cell for row in cells for cell in row], ".")
    return looks_like_axis(leading) and only_rises(leading) and not only_rises(whole)


def _names(section: _Section) -> list[str]:
    """The trace's code, as SLIST or Seismic Handler gives it, and its channel alone."""
    text = "\n".join(section.header)
    if code := _TIMESERIES.search(text):
        parts = code[1].split("_")
        return [code[1], ".".join(parts[:4]), *parts[3:4]]
    codes = dict(_HANDLER_CODES.findall(text))
    if channel := "".join(codes.get(key, "") for key in ("CHAN1", "CHAN2", "COMP")):
        return [f"{codes.get('STATION', '')}.{channel}".lstrip("."), channel]
    return []


def _series(request: Request, segments: list[_Section]) -> Series:
    stamps = [re.search(_STAMP, "\n".join(segment.header)) for segment in segments]
    starts = to_seconds([stamp[0] if stamp else "" for stamp in stamps])
    values, rate = [_values(request, segment) for segment in segments], segments[0].rate
    if len(segments) == 1:
        return held([(0, values[0][:, None])], rate)
    if rate is None or not np.isfinite(starts).all():
        raise request.damaged("the segments of a trace do not state their rate and start")
    return joined(request, [(*pair, rate.hertz) for pair in zip(starts, values, strict=True)], rate)


def _values(request: Request, section: _Section) -> Array:
    rows = section.cells()
    cells = [cell for row in rows for cell in row]
    if not cells:
        raise request.empty()
    values = to_numbers(cells, ".")
    row_of = np.repeat(list(section.rows), [len(row) for row in rows])
    for at in np.flatnonzero(~(np.abs(values) < _SMC_UNDEFINED)):
        if not (request.gaps and (is_missing(cells[at]) or np.isfinite(values[at]))):
            raise request.fault(row_of[at], "a value is missing or is not a number", "Correct it.")
        values[at] = np.nan
    if section.count and len(values) != section.count.samples:
        raise InputError(
            f"{request.path} holds {len(values):,} values, but its header says "
            f"{section.count.samples:,}. They end at row {row_of[-1]}. Copy it again, or correct "
            "the next row."
        )
    return values
