"""A short table of places, as people write it: which column is which, and what its cells say."""

import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, product
from pathlib import Path

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._files.recording.cells import Kind, decimal_mark, is_missing, kind_of, to_numbers
from detector._files.recording.header import Column, seconds_in, words_in
from detector._files.recording.layout import SEPARATORS, find_layout, is_row, split
from detector._files.recording.lines import read_lines
from detector._files.recording.source import Request
from detector._files.recording.workbook import read_sheets

ANGLES = ("latitude", "longitude")
_COORDINATES = ("x", "y", "z", "depth", *ANGLES)
# The words that head each kind of column. Of two such columns, the earlier word wins.
_HEADINGS = {
    "x": "x easting eastings east rechtswert ostwert ost este est e",
    "y": "y northing northings north hochwert nordwert nord norte n",
    "z": "z elevation elev ele altitude alt altitud height höhe hoehe hauteur altura up h",
    "depth": "depth tiefe profondeur profundidad",
    "latitude": "latitude lat latitud breite breitengrad",
    "longitude": "longitude lon long lng longitud länge laenge längengrad",
    "name": "name names nom nombre label station sta sensor mic microphone mikrofon receiver "
    "geophone hydrophone recorder capteur id code site",
    "channel": "channel chan ch kanal canal track",
    "file": "file filename recording datei fichier path",
    "unit": "unit units einheit",
}
_FILLERS = re.compile(
    r"pos(?:ition)?|loc(?:ation|al)?|[ck]oord\w*|axis|utm|gps|wgs|decimal|dd|in|true|source|src|"
    r"point|number|no|nr"
)
_METRES = {
    r"m|met(?:er|re|ro)s?|mètres?|masl|m a\.?s\.?l\.?": 1.0,
    r"mm|millimet(?:er|re)s?": 1e-3,
    r"cm|centimet(?:er|re)s?": 1e-2,
    r"dm": 0.1,
    r"km|kilomet(?:er|re)s?": 1e3,
    r"[uµμ]m|microns?|micromet(?:er|re)s?": 1e-6,
    r"ft|feet|foot": 0.3048,
    r"in|inch(?:es)?": 0.0254,
    r"yd|yards?": 0.9144,
    r"mi|miles?": 1609.344,
}
_DEGREES = re.compile(
    r"(?i)(?:decimal )?(?:[°º]|deg(?:rees?)?|grad|dd|dms|wgs ?84)[ _]?([NSEW])?.*"
)
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d_]+)")
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([-−+NSEW]?) ?{_PART}(?:[°ºd: ] ?(?:{_PART}(?:['′’m: ] ?"
    rf"(?:{_PART}[\"″”'′’s]*)?)?)?)? ?([NSEW]?)"
)
_STATED_UNIT = re.compile(r"(?i)(?:\bin |\bunits?\W+|[(\[])([^\W\d_]+)\b(?! [a-z]+ [a-z])")
_LARGEST_FILE = 2**22  # bytes
_PROBED_LINES, _ROWS_BENEATH = 200, 3
_MARKDOWN = re.compile(r"^```\w*$|\*\*(?=\w)|(?<=\w)\*\*")
ADD_HEADER = "Add a first row that names the columns, such as: name,x,y or name,latitude,longitude."


def metres_in(unit: str) -> float | None:
    """The length of a unit of length, or None if it is not one."""
    return next((m for name, m in _METRES.items() if re.fullmatch(name, unit, re.IGNORECASE)), None)


@dataclass(frozen=True)
class PositionTable:
    """The rows of a table by their numbers from 1, each as wide as `columns`."""

    origin: str
    columns: list[Column]
    rows: dict[int, list[str]]
    titles: list[str]

    @classmethod
    def read(cls, path: Path) -> "PositionTable":
        """Read text, or the first sheet of a workbook that holds any."""
        request = Request(path, None, None, False, None)
        try:
            if not path.is_file() or not 0 < (size := path.stat().st_size) <= _LARGEST_FILE:
                raise InputError(
                    f"{path} is {'empty, or too large' if path.is_file() else 'not a file'}. Give "
                    "a table with a row for each position."
                )
            if not zipfile.is_zipfile(path):
                return cls.parse(str(path), read_lines(request))
            return cls.parse(str(path), next(filter(any, read_sheets(request, size).values()), []))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None

    @classmethod
    def parse(cls, origin: str, lines: list[str]) -> "PositionTable":
        """Find the header, if there is one, and the rows of data."""
        lines = [_MARKDOWN.sub("", line) for line in lines]
        if not any(is_row(line) and re.search(r"\d", line) for line in lines):
            lines = [re.sub(r"^#(?=\d)", "No. ", line) for line in lines]  # a name, not a comment
        if headed := _find_header(lines):
            start, separator, columns = headed
        elif layout := find_layout(lines):
            start, separator, columns = layout.start, layout.separator, []
            # A first row whose name holds a space, or is a number, is data too.
            shapes = [list(map(_is_number, _cells(line, separator, 0))) for line in lines]
            while (
                start
                and is_row(lines[start - 1])
                and shapes[start - 1][1:] == shapes[start][1:] != []
            ):
                start -= 1
        else:
            raise InputError(f"{origin} holds no positions. Give a row for each, such as: A,0,1.5")
        rows = {
            index + 1: _cells(line, separator, len(columns))
            for index, line in enumerate(lines)
            if index >= start and is_row(line)
        }
        names = [column.name for column in columns]
        rows = {row: cells for row, cells in rows.items() if cells and cells != names}
        while len(rows) > 1 and _is_remark(rows[max(rows)], rows[min(rows)]):
            rows.popitem()
        columns = columns or [Column(index) for index in range(max(map(len, rows.values())))]
        for row, cells in rows.items():
            if any(kind_of(cell) is Kind.NUMBER for cell in cells[len(columns) :]):
                raise InputError(
                    f"{origin}, row {row}: it has {len(cells)} cells, but the header names "
                    f"{len(columns)}. Name every column. If commas mark decimals, part the cells "
                    "with semicolons."
                )
            cells += [""] * (len(columns) - len(cells))
        return cls(origin, columns, rows, lines[: start - bool(headed)])

    @property
    def has_header(self) -> bool:
        """Whether its columns have names."""
        return any(column.name for column in self.columns)

    def cells(self, column: Column) -> list[str]:
        """A column's text."""
        return [cells[column.index] for cells in self.rows.values()]

    def holds_numbers(self, column: Column) -> bool:
        """Whether at least half of a column's filled cells do."""
        filled = [_is_number(cell) for cell in self.cells(column) if cell]
        return bool(filled) and 2 * sum(filled) >= len(filled)

    def headed(self, role: str) -> Column | None:
        """The column with that role, which is a key of `_HEADINGS`."""
        ranked = [(rank, one) for one in self.columns if (rank := _rank(one, role)) is not None]
        ranked.sort(key=lambda pair: pair[0])
        if role in _COORDINATES and len(ranked) > 1:
            both = f"{self.origin} has both {ranked[0][1]} and {ranked[1][1]} for {role}."
            if ranked[0][0] == ranked[1][0]:
                raise InputError(f"{both} Remove or rename one.")
            if len(ranked[1][1].name) > 1:
                warn(f"{both} The first is used.")
        return ranked[0][1] if ranked else None

    def is_in_degrees(self, column: Column) -> bool:
        """Whether a column's unit says so."""
        return bool(_DEGREES.fullmatch(_unit(column)))

    def unit_of(self, column: Column) -> float | None:
        """The metres in the unit that a column's heading, or else a title, states."""
        if unit := _unit(column):
            if metres := metres_in(unit) or next(filter(None, map(metres_in, unit.split())), None):
                return metres
            if not re.match(r"(?i)utm|wgs|epsg|nad|etrs|local|east|north|up", unit):
                raise InputError(
                    f"{self.origin}: {unit!r} in {column} is no unit of length. Use m, mm, cm, km, "
                    "ft or in."
                )
        stated = {metres_in(unit) for line in self.titles for unit in _STATED_UNIT.findall(line)}
        return stated.pop() if len(stated := stated - {None}) == 1 else None

    def lengths(self, column: Column, unit: float, others: Sequence[Column]) -> Array:
        """A column in metres. A row may state a unit of its own. `others` show the decimal mark."""
        by_row = self.headed("unit")
        units = self.cells(by_row) if by_row else [""] * len(self.rows)
        parts = [_without_unit(cell) for cell in self.cells(column)]
        scales = [own or metres_in(row) or unit for (_, own), row in zip(parts, units, strict=True)]
        numbers = to_numbers([number for number, _ in parts], self.decimal_mark([column, *others]))
        return self.checked(column, numbers * scales, "a number")

    def angles(self, column: Column, role: str) -> Array:
        """A column of latitudes or longitudes, in degrees north or east."""
        sides, most = ("NS", 90) if role == "latitude" else ("EW", 360)
        values = np.array([_angle(cell, sides) for cell in self.cells(column)])
        if (unit := _DEGREES.fullmatch(_unit(column))) and unit[1] == sides[1]:
            values = -abs(values)
        return self.checked(column, np.where(abs(values) <= most, values, np.nan), f"a {role}")

    def decimal_mark(self, columns: Sequence[Column]) -> str:
        """That of the numbers in `columns`."""
        cells = [_without_unit(cell)[0] for column in columns for cell in self.cells(column)]
        mark = decimal_mark(cells)
        unclear = [cell for cell in cells if "," in cell and kind_of(cell) is Kind.NUMBER]
        if unclear and not mark:
            raise InputError(
                f"{self.origin}: the comma in {unclear[0]!r} may mark decimals or thousands. Save "
                "the table with decimal points."
            )
        return mark or "."

    def checked(self, column: Column, values: Array, wanted: str) -> Array:
        """The `values` of a column, if all are finite."""
        for row, cell, value in zip(self.rows, self.cells(column), values, strict=True):
            if not np.isfinite(value):
                fault = "no value" if is_missing(cell) else f"{cell[:40]!r}, which is not {wanted}"
                raise InputError(
                    f"{self.origin}, row {row}: {column} has {fault}. Correct or remove the row."
                )
        return values


def _find_header(lines: list[str]) -> tuple[int, str | None, list[Column]] | None:
    """The first line of data, the separator and the columns, if a row names a coordinate."""
    filled = [index for index, line in enumerate(lines) if re.search(r"\w", line)][:_PROBED_LINES]
    rows = [index for index in filled if is_row(lines[index])]
    readings = []
    for index, separator in product(filled, SEPARATORS):
        names = _cells(lines[index].lstrip("#%!*/ "), separator, 0, heading=True)
        below = [row for row in rows if row > index][:_ROWS_BENEATH]
        if not below or any(kind_of(name) is Kind.NUMBER for name in names):
            continue
        cells = [_cells(lines[row], separator, len(names)) + [""] * len(names) for row in below]
        has_units = any(_is_unit(cell) or seconds_in(cell.strip("()[]")) for cell in cells[0])
        has_units = has_units and not any(map(_is_coordinate, cells[0]))
        columns = [Column(i, name, cells[0][i] * has_units) for i, name in enumerate(names)]
        # A title may speak of x and y too, but no numbers stand right beneath those words.
        axes = sum(
            any(_is_coordinate(row[column.index]) for row in cells)
            for column in columns
            if any(_rank(column, role) is not None for role in _COORDINATES)
        )
        if axes:
            start = below[0] + 1 if has_units else index + 1
            fit = axes, sum(any(map(_is_coordinate, row)) for row in cells) / len(cells)
            readings.append((fit, (start, separator, columns)))
    return max(readings, key=lambda reading: reading[0])[1] if readings else None


def _cells(line: str, separator: str | None, width: int, heading: bool = False) -> list[str]:
    """A line's cells, up to its last filled one. Where spaces part them, names may hold spaces."""
    cells = split(line if heading else re.sub(r"\s+(?:#|//) .*", "", line), separator)
    if separator is None and '"' not in line:
        aligned = re.split(r"\s\s+|\t", line.strip())
        if heading:
            cells = re.findall(r"\S+(?: +[(\[][^()\[\]]*[)\]])?", line)
            cells = aligned if len(aligned) > 1 else cells
        elif len(cells) != width and len(aligned) == width:
            cells = aligned
        elif len(cells) != width:
            runs = groupby(cells, key=lambda cell: kind_of(cell) is Kind.TEXT)
            cells = [
                cell for is_text, run in runs for cell in ([" ".join(run)] if is_text else run)
            ]
    cells = [re.sub(r"^=?([\"'])(.*)\1$|^'", r"\2", cell.strip()).strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_remark(cells: list[str], first: list[str]) -> bool:
    """Whether a last row is a closing remark or a total, and not a place."""
    is_total = re.fullmatch(r"(?i)(?:totals?|sum|summe|mean|average|count)\W*", cells[0])
    has_numbers = any(map(_is_coordinate, cells))
    return bool(is_total) or (not has_numbers and (" " in cells[0] or len(first) == 1))


def _is_number(cell: str) -> bool:
    return kind_of(_without_unit(cell)[0]) is Kind.NUMBER or bool(re.search(r"\d[°º]", cell))


def _is_coordinate(cell: str) -> bool:
    return _is_number(cell) or bool(_SEXAGESIMAL.fullmatch(cell))


def _is_unit(cell: str) -> bool:
    return bool(metres_in(bare := cell.strip("()[] ")) or _DEGREES.fullmatch(bare))


def _without_unit(cell: str) -> tuple[str, float | None]:
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], metres) if match and (metres := metres_in(match[2])) else (cell, None)


def _unit(column: Column) -> str:
    if column.unit.strip("-") and (column.units_cell or len(column.aliases) > 1):
        return column.unit
    return next((word for word in words_in(column.name)[:0:-1] if _is_unit(word)), "")


def _rank(column: Column, role: str) -> int | None:
    """How well a column's name fits a role, from 0 for the best; None if it does not."""
    known = _HEADINGS[role].split()
    words = words_in(column.aliases[-1]) if column.name else []
    words = words[:1] + [word for word in words[1:] if not _is_unit(word)]
    words = [word for word in words if not _FILLERS.fullmatch(word)]
    if role != "name":  # as in "sensor x" and "file name"
        words = [word for word in words if word not in _HEADINGS["name"].split()]
    if not words or any(word not in known for word in words):
        return None
    return min(map(known.index, words))


def _angle(cell: str, sides: str) -> float:
    """Degrees from "-79.98", "79.98 W" or "79°58'48"W". `sides` are the letters for + and −."""
    if not (match := _SEXAGESIMAL.fullmatch(cell)):
        return float(to_numbers([cell], "," if "," in cell else ".")[0])
    parts = [float((part or "0").replace(",", ".")) for part in match.groups()[1:4]]
    side = match[1] + match[5]
    if max(parts[1:]) >= 60 or side not in ("", "+", "-", "−", *sides):
        return np.nan
    return (parts[0] + parts[1] / 60 + parts[2] / 3600) * (
        -1 if side in ("-", "−", sides[1]) else 1
    )
