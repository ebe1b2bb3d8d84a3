"""What the rows above a table's data say: the columns' names and units, and the sample rate."""

import re
from dataclasses import dataclass

from detector._files.recording.cells import Kind, decimal_mark, kind_of, to_numbers
from detector._files.recording.layout import Layout, is_row, split
from detector._files.recording.source import Rate

# µ is spelled in many ways, and garbled in more by legacy code pages.
_TIME_UNITS = {
    r"s|secs?|seconds?|sek(?:unden?)?|秒": 1.0,
    r"ms|msecs?|millis(?:ec(?:ond)?s?)?": 1e-3,
    r"(?:u|[^\x00-\x7f]{1,2}|ƒÊ)s(?:ecs?)?|micros(?:ec(?:ond)?s?)?": 1e-6,
    r"ns|nsecs?|nanos(?:ec(?:ond)?s?)?": 1e-9,
    r"ps|picoseconds?": 1e-12,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"days?": 86400.0,
}
_TIME_WORDS = re.compile(
    r"t|tau|τ|(?:date|rel|abs|up|run)?time(?:stamps?|s)?|elapsed|epoch|seconds?|secs?|millis|micros"
    r"|zeit(?:stempel)?|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
# "timeMs" and "timems" are two words, but "mS" is one.
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?<!(?<![a-z])[mun])(?=[A-Z])|(?i:(?<=time)(?=[mun]s$))")
_AROUND_UNIT = re.compile(r"^in | (?:since|from|after|elapsed)\b.*")
_OTHER_UNIT = re.compile(r"[mkµμun]?(?:v|a|g|n|pa|m|hz)|volts?|counts?|gal|°.|%|-|.{1,4}/.{1,4}")
_LONGEST_NAME = 200
_LONGEST_SETTING = 500

_VALUE = (
    r"[\s_]*(?:(?:in )?[(\[]?(?P<before>[^\W\d_]+(?:/s(?:ec)?)?)[)\]]?)?[\s:=,;\"]*"
    r"(?P<value>(?:\d{1,3}(?:[ ,.']\d{3}(?!\d))+|\d*)[.,]?\d+(?:e[-+]?\d+)?|\d)"
    r"[\s\"(\[]*(?P<after>[^\W\d_]+(?:/s(?:ec)?)?)?"
)
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|(?:sampled|recorded) at|samples per second"
    r"|abtastrate|(?:scan|data|acquisition|frame)[ _]?rate"
    r"|\b(?:fs|f_s|sr|srate|sps)(?![a-z])|^\W*rate)" + _VALUE,
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:interval|period)|time[ _]?(?:step|increment|interval)"
    r"|delta[ _]?[xt]|x[ _]?increment|\b(?:dt|Δt)(?![a-z])|^\W*(?:interval|increment))" + _VALUE,
    re.IGNORECASE,
)
_RATE_UNIT = re.compile(r"([kmg]?)(?:hz|hertz|sps|(?:s|sa|samples?)(?:/s(?:ec)?)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """A column's place from 0, its name as written, and its unit if a row of units gives one."""

    index: int
    name: str = ""
    units_cell: str = ""

    def __str__(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.index + 1}"

    @property
    def aliases(self) -> list[str]:
        """The names that it answers to: with its unit, and without."""
        bare = _BRACKETED.fullmatch(self.name)
        return [name for name in (self.name, bare[1] if bare else "") if name]

    @property
    def unit(self) -> str:
        """Its unit as written, or nothing."""
        if self.units_cell:
            return self.units_cell.strip("()[] ")
        if bracketed := _BRACKETED.fullmatch(self.name):
            return _AROUND_UNIT.sub("", bracketed[2].strip())
        words = _words(self.name)
        if len(words) > 1 and not self.has_time_word:  # "speed m/s" is not in seconds
            return ""
        return next((word for word in words[::-1] if word != "h" and seconds_in(word)), "")

    @property
    def has_time_word(self) -> bool:
        """Whether its name speaks of time. T alone is as often a temperature."""
        bare = self.aliases[-1] if self.name else ""
        return bare != "T" and any(_TIME_WORDS.fullmatch(word) for word in _words(bare))

    @property
    def is_named_time(self) -> bool:
        """Whether its unit is one of time or, if it has none, its name is."""
        return seconds_in(self.unit) is not None if self.unit else self.has_time_word


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", _BETWEEN_WORDS.sub(" ", name).lower())


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, or None if it is not one."""
    for pattern, seconds in _TIME_UNITS.items():
        if re.fullmatch(pattern, unit, re.IGNORECASE):
            return seconds
    return None


def name_columns(lines: list[str], layout: Layout) -> list[Column]:
    """Every column, named from the last rows above the data."""
    above = [line for line in lines[: layout.start] if re.search(r"\w", line)][-4:]
    rows = [cells for line in above if (cells := _heading_cells(line, layout))]
    names = rows[-1] if rows else []
    units: list[str] = []
    for rank in range(1, len(rows)):
        if _are_units([cell for cell in rows[rank][: len(layout.kinds)] if cell]):
            names, units = rows[rank - 1], rows[rank]
    width = max(len(layout.kinds), len(names))
    names, units = (cells + [""] * width for cells in (names, units))
    return [Column(index, names[index], units[index]) for index in range(width)]


def _heading_cells(line: str, layout: Layout) -> list[str]:
    """The cells of a line that could name the columns; none for a title or a setting."""
    line = re.sub(r"^[ #%!*/]*(?:(?:labels|columns|fields) ?[:=]+)?", "", line, flags=re.IGNORECASE)
    width = len(layout.kinds)
    if layout.separator:
        readings = [split(line, layout.separator)]
    else:
        with_units = re.findall(r"\S+(?: [(\[][^()\[\]]{0,20}[)\]])?", line)
        readings = [split(line, None), with_units, re.split(r"\s\s+|\t", line.strip())]
        readings = [cells for cells in readings if len(cells) == width]
    for reading in readings:
        cells = [cell.strip().strip("'\"")[:_LONGEST_NAME] for cell in reading]
        named = [cell for cell in cells[:width] if cell]
        if not named or len(cells) <= layout.value_columns[-1] or re.search("=|: ", named[0]):
            continue
        is_setting = len(named) == 2 and kind_of(named[1]) is not Kind.TEXT and cells[0]
        if not is_setting and (len(named) > 1 or width == 1 or not cells[0] or _are_units(named)):
            return cells
    return []


def _are_units(cells: list[str]) -> bool:
    bare = [cell.strip("()[] ").lower() for cell in cells]
    return bool(bare) and (
        seconds_in(bare[0]) is not None
        or all(cell[0] in "([" for cell in cells)
        or all(_OTHER_UNIT.fullmatch(cell) for cell in bare)
    )


def stated_rate(lines: list[str], layout: Layout) -> Rate | None:
    """The sample rate that the rows above the data state, as a rate or as an interval."""
    for row, line in enumerate(lines[: layout.start], start=1):
        text = line[:_LONGEST_SETTING]
        cells = split(text, layout.separator)
        if layout.separator and is_row(text) and not re.search(r"\d", cells[0]):
            text = "\t".join(cells)  # so that "100,100" is two values
        if hertz := _rate_in(text):
            return Rate(hertz, f"stated in row {row}")
    return None


def _rate_in(text: str) -> float | None:
    if not (match := _RATE.search(text) or _INTERVAL.search(text)):
        return None
    units = [unit for unit in (match["after"], match["before"]) if unit]
    if match.re is _RATE:
        prefixes = [found[1] for unit in units if (found := _RATE_UNIT.fullmatch(unit))] or [""]
        scale = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[prefixes[0].lower()]
        if "mHz" in units:
            scale = 1e-3
    else:
        scale = next(filter(None, map(seconds_in, units)), 1.0)
    # "44,100 Hz" has a thousands separator, but "44,100 kHz" has a decimal comma.
    comma_is_decimal = "," in match["value"] and (scale != 1 or match.re is _INTERVAL)
    mark = decimal_mark([match["value"]]) or ("," if comma_is_decimal else ".")
    value = scale * float(to_numbers([match["value"]], mark)[0])
    if not 1e-30 < value < 1e30:
        return None
    return value if match.re is _RATE else 1 / value
