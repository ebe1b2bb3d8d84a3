"""What the rows above a table's data say: the columns' names and units."""

import re
from dataclasses import dataclass

from detector._files.recording.cells import Kind, kind_of
from detector._files.recording.layout import Layout, split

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
    r"t|tau|τ|(?:date|rel|abs|up|run)?time(?:stamps?|s|r)?|elapsed|epoch|seconds?|secs?|millis|micros"
    r"|zeit(?:stempel)?|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間"
)
_COUNTER_WORDS = {"index", "idx", "counter", "sequence", "seq", "sample", "packet", "frame", "tick"}
_COUNTER_WORDS |= {"ticks", "clock", "row", "id", "no", "nr", "number"}
_SLASHED = re.compile(r"(.*\S) / (\S+)")  # a quantity over its unit, as in "t / ms"
# Leybold's CASSY gives each column a title, a symbol and a unit, and writes µ as &m.
_DEFINITIONS = re.compile(r'"?DEF=(?=")')
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
# "timeMs" and "timems" are two words, but "mS" is one.
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?<!(?<![a-z])[mun])(?=[A-Z])|(?i:(?<=time)(?=[mun]s$))")
_AROUND_UNIT = re.compile(r"^in | (?:since|from|after|elapsed)\b.*")
_OTHER_UNIT = re.compile(r"[mkµμun]?(?:v|a|g|n|pa|m|hz)|volts?|counts?|gal|°.|%|-|.{1,4}/.{1,4}")
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Column:
    """A column's place from 0, its name as written, and its unit if a row of units gives one."""

    index: int
    name: str = ""
    units_cell: str = ""
    other_names: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.index + 1}"

    @property
    def aliases(self) -> list[str]:
        """The names that it answers to: with its unit, and without."""
        bare = _BRACKETED.fullmatch(self.name) or _SLASHED.fullmatch(self.name)
        return [name for name in (self.name, *self.other_names, bare[1] if bare else "") if name]

    @property
    def unit(self) -> str:
        """Its unit as written, or nothing."""
        if self.units_cell:
            return self.units_cell.strip("()[] ")
        if bracketed := _BRACKETED.fullmatch(self.name) or _SLASHED.fullmatch(self.name):
            return _AROUND_UNIT.sub("", bracketed[2].strip())
        words = words_in(self.name)
        if len(words) > 1 and not self.has_time_word:  # "speed m/s" is not in seconds
            return ""
        return next((word for word in words[::-1] if word != "h" and seconds_in(word)), "")

    @property
    def has_time_word(self) -> bool:
        """Whether its name speaks of time. T alone is as often a temperature."""
        bare = self.aliases[0 if self.other_names else -1] if self.name else ""
        return bare != "T" and any(_TIME_WORDS.fullmatch(word) for word in words_in(bare))

    @property
    def is_named_counter(self) -> bool:
        """Whether its name speaks of numbering."""
        return not _COUNTER_WORDS.isdisjoint(words_in(self.name))

    @property
    def is_named_time(self) -> bool:
        """Whether its unit is one of time or, if it has none, its name is."""
        return seconds_in(self.unit) is not None if self.unit else self.has_time_word


def words_in(name: str) -> list[str]:
    """The words of a heading, in lower case."""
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
    if above and _DEFINITIONS.match(above[-1]):
        return _defined_columns(above[-1], layout)
    rows = [cells for line in above if (cells := _heading_cells(line, layout))]
    names = rows[-1] if rows else []
    units: list[str] = []
    for rank in range(1, len(rows)):
        if _are_units([cell for cell in rows[rank][: len(layout.kinds)] if cell]):
            names, units = rows[rank - 1], rows[rank]
    width = max(len(layout.kinds), len(names))
    names, units = (cells + [""] * width for cells in (names, units))
    units = ["" if _counts(unit) else unit for unit in units]
    return [Column(index, names[index], units[index]) for index in range(width)]


def _defined_columns(line: str, layout: Layout) -> list[Column]:
    found = re.findall(r'"+([^"\t,;]+)"+ *([^\s",;]*)(?: / ([^\s",;]+))?', line.partition("=")[2])
    found += [("", "", "")] * (len(layout.kinds) - len(found))
    return [
        Column(index, title, unit.replace("&m", "µ"), (symbol,))
        for index, (title, symbol, unit) in enumerate(found)
    ]


def _counts(unit: str) -> bool:
    """Whether a cell in the row of units only says that its column numbers the rows."""
    return unit.strip("()[] ").lower() in _COUNTER_WORDS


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
        or all(_OTHER_UNIT.fullmatch(cell) for cell in bare[_counts(bare[0]) :] or bare)
    )
