"""Single series that are wrapped over several values a row, as seismologists store them."""

import re

import numpy as np

from detector._arrays import Array
from detector._errors import InputError
from detector._files.recording.cells import to_numbers
from detector._files.recording.source import Rate, Request

# Fixed-width values run together at their minus signs.
_BETWEEN_VALUES = re.compile(r"\s+|(?<=[\d.])(?=-)")
_STATED_COUNT = re.compile(r"\bNPTS\s*[=:]\s*(\d{1,12})|^\s*(\d{1,12})\s.{0,40}NPTS", re.IGNORECASE)
_HEADER_ROWS = 30

# The USGS's SMC format: 11 rows of text, 6 of integers and 10 of reals, then comments.
_SMC_TITLE = re.compile(r"\d (?:(?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|UNKNOWN)\s*")
_SMC_COUNT_ROW, _SMC_RATE_ROW, _SMC_HEADER_ROWS = 13, 17, 27
_SMC_UNDEFINED = 1e38


def read_wrapped(request: Request, lines: list[str]) -> tuple[Array, int, Rate | None] | None:
    """The series, the index of its first line and any rate in a fixed place; None for a table."""
    if _SMC_TITLE.fullmatch(lines[0]) and len(lines) > _SMC_HEADER_ROWS:
        count = _values(lines[_SMC_COUNT_ROW])[0]
        hertz = float(np.append(_values(lines[_SMC_RATE_ROW]), np.nan)[1])
        rate = Rate(hertz, "from the SMC header") if 0 < hertz < _SMC_UNDEFINED else None
        return _series(request, lines, _SMC_HEADER_ROWS, count), _SMC_HEADER_ROWS, rate
    for start, line in enumerate(lines[:_HEADER_ROWS], start=1):
        if stated := _STATED_COUNT.search(line):
            count = int(stated[1] or stated[2])
            rows = [row for row in lines[start:] if row.strip()]
            if len(rows) < count and rows and _is_long_row(rows[0]):
                return _series(request, lines, start, count), start, None
    return None


def _is_long_row(line: str) -> bool:
    values = _values(line)
    return len(values) > 2 and bool(np.isfinite(values).all())


def _values(line: str) -> Array:
    return to_numbers(_BETWEEN_VALUES.split(line.strip()), ".")


def _series(request: Request, lines: list[str], start: int, count: float) -> Array:
    parts = []
    for row, line in enumerate(lines[start:], start=start + 1):
        if line.strip() and not line.startswith("|"):
            parts.append(_values(line))
            if not (np.abs(parts[-1]) < _SMC_UNDEFINED).all():
                raise request.fault(row, "a value is missing or is not a number", "Correct it.")
    if not parts:
        raise request.empty()
    series = np.concatenate(parts)
    if len(series) != count:
        raise InputError(
            f"{request.path} holds {len(series):,} values, but its header says {count:,.0f}. "
            "Copy it again, or export it as CSV."
        )
    return series
