"""Numbers and timestamps, as people and programs spell them in the cells of a table."""

import math
import re
from collections.abc import Iterable, Sequence
from enum import Enum

import numpy as np

from detector._base.arrays import Array

_NUMBER = re.compile(
    r"[-+]?(?:\d{1,3}(?:[.,' ]\d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
)
_WITH_UNIT = re.compile(rf"{_NUMBER.pattern} ?[^\d\s.,:/-]\S{{0,7}}")
_ABSENT = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?|∞)|n/?a|n\.a\.|null|none|nil|missing|[-?.]|--+|#(?:N/A|[A-Z/0]+[!?])",
    re.IGNORECASE,
)
_TIMESTAMP = re.compile(
    r"(?=.*\d)"  # both parts are optional, and a lone "t" is a name
    r"(?P<date>\d{1,4}(?P<mark>[-/.])\d{1,2}(?P=mark)\d{1,4}"
    r"|\d{1,2}[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d{1,2},? \d{4})?(?:^|,? +|T|_|$)"
    r"(?:(?P<first>\d{1,4}):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r" ?\(?(?P<zone>(?-i:[A-Z]{2,4}[TZ]|MSK|UTC))?\)?)?",
    re.IGNORECASE,
)
# Within one file, all that matters of a zone is whether it is an hour ahead for the summer.
_SUMMER = re.compile(r"[CEMW]ES[TZ]|[BI]ST|[A-Z]{1,2}DT")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_TYPOGRAPHY = str.maketrans("−–’\u00a0\u202f\u2009", "--'   ")
_TYPOGRAPHY |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
_PLAIN = str.maketrans({"d": "e", "D": "e", "'": None, " ": None})
_LONGEST_CELL = 100
_DAY = 86400.0


class Kind(Enum):
    """What a cell holds."""

    EMPTY = "empty"
    TEXT = "text"
    ABSENT = "a mark for a missing number"
    NUMBER = "number"
    TIMESTAMP = "timestamp"


def kind_of(cell: str) -> Kind:
    """What `cell` holds, in any convention."""
    cell = _tidy(cell)
    if not cell:
        return Kind.EMPTY
    if len(cell) > _LONGEST_CELL:
        return Kind.TEXT
    if _NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if _ABSENT.fullmatch(cell):
        return Kind.ABSENT
    return Kind.TIMESTAMP if _TIMESTAMP.fullmatch(cell) else Kind.TEXT


def is_missing(cell: str) -> bool:
    """Whether `cell` is empty, or marks a number that was not measured. Infinity was."""
    return kind_of(cell) in (Kind.EMPTY, Kind.ABSENT) and not re.search("(?i)inf|∞", cell)


def has_unit_attached(cell: str) -> bool:
    """Whether `cell` is a number with a unit after it, such as "1.5 V"."""
    return bool(_WITH_UNIT.fullmatch(_tidy(cell)[:_LONGEST_CELL]))


def _tidy(cell: str) -> str:
    """Without padding, typographic signs, or the wrapping that makes a spreadsheet see text."""
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY).replace("\u200b", "")
    return cell.strip().removeprefix('="').strip("'\" ")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by the first number that can be read in only one way."""
    for cell in map(_tidy, cells):
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if mark in cell and kind_of(cell) is Kind.NUMBER:
            if not _GROUPED[mark].fullmatch(cell):
                return mark
            if cell.count(mark) > 1:
                return "," if mark == "." else "."
    return None


def to_numbers(cells: Sequence[str], mark: str) -> Array:
    """The numbers in `cells`, whose decimal mark is `mark`. Anything else becomes NaN."""
    joined = "\n".join(cells)
    if cells and "_" not in joined and (mark == "." or "." not in joined):
        try:
            return np.array(cells if mark == "." else joined.replace(",", ".").split("\n"), float)
        except ValueError:
            pass  # some cell needs the slow way
    return np.array([_to_number(cell, mark) for cell in cells], float)


def _to_number(cell: str, mark: str) -> float:
    if kind_of(cell) is not Kind.NUMBER:
        return math.nan
    grouping = "," if mark == "." else "."
    whole, _, fraction = _tidy(cell).partition(mark)
    if grouping in whole and not _GROUPED[grouping].fullmatch(whole):
        return math.nan
    digits = whole.replace(grouping, "") + (f".{fraction}" if fraction else "")
    try:
        return float(digits.translate(_PLAIN))
    except ValueError:
        return math.nan


def to_seconds(cells: Sequence[str]) -> Array:
    """The timestamps in `cells` as seconds from some midnight. Anything else becomes NaN."""
    clock, day = np.full(len(cells), np.nan), np.zeros(len(cells), int)
    dates: dict[str | None, int] = {None: 0}
    for row, cell in enumerate(map(_tidy, cells)):
        if cell and (match := _TIMESTAMP.fullmatch(cell)):
            clock[row] = _time_of_day(match)
            day[row] = dates.setdefault(match["date"], len(dates))
    if len(dates) == 1:
        turn = _DAY if (clock >= 3600).any() else 3600  # a spreadsheet's mm:ss.0 drops the hour
        return clock + turn * np.cumsum(np.diff(clock, prepend=clock[0]) < -0.9 * turn)
    return clock + np.append(np.nan, _midnights([date for date in dates if date]))[day]


def _time_of_day(match: re.Match[str]) -> float:
    first, second, third, fraction, half = match.group(
        "first", "second", "third", "fraction", "half"
    )
    if first is None:
        return 0.0
    part = float(f"0.{fraction or 0}")
    if third is None and fraction:  # a stopwatch's minutes and seconds
        return 60 * int(first) + int(second) + part
    hours = int(first) % 12 + 12 * (half.lower() == "pm") if half else int(first)
    zone = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    zone += 3600 * bool(not match["sign"] and _SUMMER.fullmatch(match["zone"] or ""))
    seconds = 3600 * hours + 60 * int(second) + int(third or 0)
    return seconds + (zone if match["sign"] == "-" else -zone) + part


def _midnights(dates: list[str]) -> Array:
    """Seconds from the first date to each. 1/2/03 is read in the order that keeps them closest."""
    if len(dates) == 1:
        return np.zeros(1)
    import pandas as pd

    readings = []
    for order in ({}, {"dayfirst": True}, {"yearfirst": True}):
        days = pd.to_datetime(dates, format="mixed", errors="coerce", **order)
        readings.append(np.asarray((days.to_numpy() - days.to_numpy()[0]) / np.timedelta64(1, "s")))
    return min(readings, key=lambda seconds: np.nan_to_num(np.ptp(seconds), nan=np.inf))
