"""What a file states about its samples: their rate, their unit of time, and how many there are."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from detector._files.recording.cells import Kind, decimal_mark, kind_of, to_numbers
from detector._files.recording.header import seconds_in
from detector._files.recording.layout import is_row, split
from detector._files.recording.source import Rate

_LONGEST_SETTING = 500

_UNIT = r"[^\W\d_]+(?:/s(?:ec)?)?"
# Atomic, so that no part of a date, a time or a fraction passes for the number.
_NUMBER = (
    r"(?P<value>(?>(?:\d{1,3}(?:[ ,.']\d{3}(?!\d))+|\d*)[.,]?\d+(?:e[-+]?\d+)?|\d))(?![-/:]\d)"
)
_NO_RATE = r"[ -]?(?:bits?|channels?)\b"
_VALUE = (
    rf"[\s_]*(?:(?:in )?[(\[]?(?P<before>{_UNIT})(?!\w*\d\s*[:=])[)\]]?)?[\s:=,;\"]*"
    r"(?:(?:(?:for|of) )?(?:ch|chan|channel|c|ai|analog) ?\d+\s*[:=]\s*)?"
    rf"\+?{_NUMBER}(?!{_NO_RATE}(?!\s*[=:]))[\s\"(\[]*(?P<after>{_UNIT})?"
)
_RATE_NAME = (
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|(?:sampled|recorded) at|samples per second"
    r"|abtastrate|(?:scan|data|acquisition|frame)[ _]?rate"
    r"|\b(?:fs|f_s|sr|srate|sfreq|sps)(?![a-z])|^\W*rate)"
)
_INTERVAL_NAME = (
    r"(?:sampl(?:e|ing)[ _-]?(?:interval|period|spacing)|time[ _]?(?:step|increment|interval)"
    r"|delta[ _]?[xt]|(?:x|wf)[ _]?(?:increment|spacing)|spaced at(?: intervals of)?"
    r"|\b(?:dt|Δt|tinc|xincr?|tinterval)(?![a-z])|^\W*(?:interval|increment|delta(?![a-z ]*[a-z])))"
)
_RATE = re.compile(_RATE_NAME + _VALUE, re.IGNORECASE)
_INTERVAL = re.compile(_INTERVAL_NAME + _VALUE, re.IGNORECASE)
_SETTING_NAME = re.compile(
    rf"(?:{_RATE_NAME}|{_INTERVAL_NAME})[\s_]*[(\[]?(?P<unit>{_UNIT})?[)\]]?", re.IGNORECASE
)
# These units can only be a sample rate's, and so need no name before them. Hz can be anything's.
_BARE_RATE = re.compile(
    rf"(?<![\w.:/-]){_NUMBER} ?(?P<after>[kmg]?(?:sps|sa/s|samples(?:/| per )s(?:ec(?:ond)?)?))\b"
    r"(?![ \t]*[:=])(?P<before>)",
    re.IGNORECASE,
)
_RATE_UNIT = re.compile(
    r"([kmg]?)(?:hz|hertz|sps|(?:s|sa|samples?)(?:(?:/| per )s(?:ec(?:ond)?)?)?|)", re.IGNORECASE
)
# The number that the unit belongs to, where another stands nearer to the name.
_HERTZ = rf"(?<![\w.]){_NUMBER} ?(?P<after>[kmg]?hz)\b(?P<before>)"
_RATE_BEFORE_NAME = re.compile(rf"^[^=:]*?{_HERTZ} {_RATE_NAME}(?!\s*[=:])", re.IGNORECASE)
_RATE_LATER = re.compile(rf"{_RATE_NAME}\W*\d+{_NO_RATE}\W*{_HERTZ}", re.IGNORECASE)
_TIME_UNIT = re.compile(
    r"^\W*(?:(?:time(?:stamp)?s?|x)[ _]?units?|time(?:stamp)?s? (?:is |are )?in)\W+(\w+)\W*$",
    re.IGNORECASE,
)
# As in "4096  0.01  NPTS, DT".
_NAMES_LAST = re.compile(r"\W*?((?:[\d.][\d.,;eE+-]*+\s++){2,})([A-Za-z][A-Za-z\s,;]*)")

_COUNT = r"(?P<count>\d{1,12})(?![\d.:/-])"
_SERIES_COUNTS = [
    rf"\bNPTS\s*[=:\s]\s*{_COUNT}",
    rf"^\s*{_COUNT}\s.{{0,40}}NPTS",
    rf"^\W*TIMESERIES\b.*?\b{_COUNT} samples",
    rf"^\W*LENGTH:\s*{_COUNT}\W*$",
]
_OTHER_COUNTS = [
    rf"(?:samples|points|values|\bnsamp|\bndata|\bnpoints|^\W*(?:n|count|length))\W*[=:\s]\W*{_COUNT}",
    rf"(?<![\w.]){_COUNT} +(?:[a-z]+ )?(?:samples|points|pts|values)\b(?! per|/)",
]
_DURATION = re.compile(r"^\W*duration(?P<knet> time\(s\))?[^\d\n]{0,12}(\d+\.?\d*)", re.IGNORECASE)


class Count(NamedTuple):
    """A stated number of samples. A `certain` one is worded as only formats of one series do."""

    samples: int
    certain: bool


def stated_rate(lines: Sequence[str], separator: str | None, first_row: int = 1) -> Rate | None:
    """The sample rate that the `lines` of a header state, as a rate or as an interval."""
    for row, text in _settings(lines, separator):
        if hertz := _rate_in(text):
            return Rate(hertz, f"stated in row {first_row + row}")
    return None


def stated_time_unit(lines: Sequence[str]) -> float | None:
    """The unit of the times, in seconds, where a header gives it a line of its own."""
    found = (_TIME_UNIT.search(line[:_LONGEST_SETTING]) for line in lines)
    return next(filter(None, (seconds_in(match[1]) for match in found if match)), None)


def named_rate(name: str, value: float) -> float | None:
    """The sample rate, if a variable or an attribute called `name` holds one, or an interval."""
    match = _SETTING_NAME.fullmatch(name)
    if not match or (
        (unit := match["unit"]) and not (_RATE_UNIT.fullmatch(unit) or seconds_in(unit))
    ):
        return None
    return _rate_in(f"{name} = {value:.17e}")


def stated_count(lines: Sequence[str]) -> Count | None:
    """The number of samples that the `lines` of a header state, outright or as a duration."""
    texts = [line[:_LONGEST_SETTING] for line in reversed(lines)]
    for pattern in _SERIES_COUNTS + _OTHER_COUNTS:
        for text in texts:
            if match := re.search(pattern, text, re.IGNORECASE):
                return Count(int(match["count"]), pattern in _SERIES_COUNTS)
    for match in filter(None, map(_DURATION.match, texts)):
        if rate := stated_rate(lines, None):
            return Count(round(min(float(match[2]) * rate.hertz, 1e30)), bool(match["knet"]))
    return None


def _settings(lines: Sequence[str], separator: str | None) -> Iterator[tuple[int, str]]:
    """Each line, and each name with its value where the two stand apart, with its index."""
    above: list[str] = []
    for row, line in enumerate(lines):
        text = line[:_LONGEST_SETTING]
        cells = split(text, separator)
        if names_last := _NAMES_LAST.fullmatch(text):
            names, values = re.findall(r"[A-Za-z]+", names_last[2]), names_last[1].split()
            for name, value in zip(names, values, strict=False):
                yield row, f"{name} = {value.strip(',;')}"
        if separator and is_row(text) and not re.search(r"\d", cells[0]):
            text = "\t".join(cells)  # so that "100,100" is two values
        yield row, text
        for name, value in zip(above, cells, strict=False):
            if _SETTING_NAME.fullmatch(name.strip()) and kind_of(value) is Kind.NUMBER:
                yield row, f"{name} = {value}"
        above = cells if separator and is_row(line) else above


def _rate_in(text: str) -> float | None:
    patterns = (_BARE_RATE, _RATE_BEFORE_NAME, _RATE, _RATE_LATER, _INTERVAL)
    if not (match := next(filter(None, (pattern.search(text) for pattern in patterns)), None)):
        return None
    units = [unit for unit in (match["after"], match["before"]) if unit]
    seconds = next(filter(None, map(seconds_in, units)), None)
    # Loggers say "Sample rate: 10 ms" too.
    per_second = any(re.search("(?i)hz|/|sps", unit) for unit in units)
    is_interval = match.re is _INTERVAL or (seconds is not None and not per_second)
    if is_interval:
        scale = seconds or 1.0
    else:
        prefixes = [found[1] for unit in units if (found := _RATE_UNIT.fullmatch(unit))] or [""]
        scale = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[prefixes[0].lower()]
        if "mHz" in units:
            scale = 1e-3
    # "44,100 Hz" has a thousands separator, but "44,100 kHz" has a decimal comma.
    comma_is_decimal = "," in match["value"] and (scale != 1 or is_interval)
    mark = decimal_mark([match["value"]]) or ("," if comma_is_decimal else ".")
    value = scale * float(to_numbers([match["value"]], mark)[0])
    if not 1e-30 < value < 1e30:
        return None
    if not is_interval:
        return value
    tidy = float(f"{1 / value:.9g}")  # 1 / 1e-5 is not quite 100,000
    return tidy if math.isclose(tidy * value, 1, rel_tol=1e-15) else 1 / value
