"""The rows of data in a table, read column by column."""

import re
from functools import cached_property

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import warn
from detector._base.progress import track
from detector._files.recording.cells import (
    Kind,
    decimal_mark,
    is_missing,
    kind_of,
    to_numbers,
    to_seconds,
)
from detector._files.recording.header import Column
from detector._files.recording.layout import Layout, is_row, split
from detector._files.recording.source import Request

_SAMPLED_ROWS = 200
# More would wake the garbage collector, whose walks over the whole table take quadratic time.
_ROWS_AT_ONCE = 256
_SHOWN_CHARACTERS = 40


class Body:
    """The data of a table. `rows` holds each one's row in the file, counted from 1."""

    def __init__(self, request: Request, lines: list[str], layout: Layout) -> None:
        self._request, self._layout = request, layout
        # Loggers repeat the header when they start again.
        header = {line for line in lines[: layout.start] if re.search(r"[^\W\deE]", line)}
        kept = [
            index
            for index in range(layout.start, layout.stop)
            if is_row(lines[index]) and lines[index] not in header
        ]
        self.rows = np.array(kept) + 1
        self._lines = [lines[index] for index in kept]
        self._cells: dict[int, list[str]] = {}
        self._all_lines = lines
        if closing := [index for index in range(layout.stop, len(lines)) if is_row(lines[index])]:
            shown = lines[closing[0]][:_SHOWN_CHARACTERS]
            warn(
                f"{request.path}: row {closing[0] + 1} ({shown!r}) is not data, and ends the table."
            )

    def warn_of_empty_rows(self) -> None:
        """Without times, nothing else tells whether a stray empty row stands for a sample."""
        if len(np.unique(np.diff(self.rows))) < 2:
            return
        for index in range(self._layout.start, self._layout.stop):
            if not is_row(line := self._all_lines[index]) and not re.search(r"\w", line):
                warn(
                    f"{self._request.path}: row {index + 1} holds no value, and is skipped. If a "
                    "sample is missing there, fill it in."
                )
                return

    @cached_property
    def spread(self) -> list[list[str]]:
        """The cells of rows from all over the table."""
        stride = max(1, len(self._lines) // _SAMPLED_ROWS)
        return [split(line, self._layout.separator) for line in self._lines[::stride]]

    @cached_property
    def sample(self) -> list[list[str]]:
        """The cells of the first rows."""
        return [split(line, self._layout.separator) for line in self._lines[:_SAMPLED_ROWS]]

    def load(self, wanted: list[Column], width: int) -> None:
        """Split the rows, which may have up to `width` cells, and keep the wanted columns."""
        separator, usual = self._layout.separator, len(self.sample[0])
        self._cells = {column.index: [] for column in wanted}
        with track("Reading the table", len(self._lines)) as advance:
            for start in range(0, len(self._lines), _ROWS_AT_ONCE):
                lines = self._lines[start : start + _ROWS_AT_ONCE]
                rows = [split(line, separator) for line in lines]
                for offset, cells in enumerate(rows):
                    if len(cells) != usual or usual != width:
                        self._even_up(cells, width, start + offset)
                for index, column in self._cells.items():
                    column.extend([cells[index] for cells in rows])
                advance(len(rows))

    def _even_up(self, cells: list[str], width: int, position: int) -> None:
        """Pad a short row, unless its values may have slipped out of their columns."""
        needed = self._layout.value_columns[-1] + 1
        extra = len(cells) > width and cells[width] and kind_of(cells[width]) is Kind.NUMBER
        unplaced = self._layout.separator is None or position == len(self._lines) - 1
        if extra or (len(cells) < needed and unplaced):
            problem = "has an extra value" if extra else "is missing a value"
            raise self._request.fault(
                self.rows[position],
                f"the row {problem}: it has {len(cells)} cells, and the others have {needed}",
                "Correct or remove it.",
            )
        cells.extend([""] * (width - len(cells)))

    def numbers(self, column: Column) -> Array:
        """A loaded column's numbers, with NaN for anything else."""
        cells = self._cells[column.index]
        if "," not in (joined := "".join(cells)) and ("." not in joined or self._mark != ","):
            return to_numbers(cells, ".")
        mark = (
            decimal_mark(cells)
            or self._mark
            or {";": ",", ",": "."}.get(self._layout.separator or "")
        )
        if mark is None:
            position = next(i for i, cell in enumerate(cells) if "," in cell)
            if kind_of(cells[position]) is Kind.NUMBER:
                raise self._request.fault(
                    self.rows[position],
                    f"the comma in {cells[position].strip()!r} may mark decimals or thousands",
                    "Save the table with decimal points and no thousands separators.",
                )
        return to_numbers(cells, mark or ".")

    @cached_property
    def _mark(self) -> str | None:
        """The table's decimal mark. Semicolons are used where that is a comma."""
        cells = [cell for row in self.sample for cell in row if kind_of(cell) is Kind.NUMBER]
        implied = self._layout.separator == ";" and "," in "".join(cells)
        return decimal_mark(cells) or ("," if implied else None)

    def seconds(self, columns: list[Column]) -> Array:
        """The timestamps that loaded columns spell together, such as a date and a time."""
        parts = zip(*(self._cells[column.index] for column in columns), strict=True)
        return to_seconds([" ".join(map(str.strip, cells)) for cells in parts])

    def values(self, column: Column) -> Array:
        """A loaded column's numbers, with NaN for missing ones if the request takes gaps."""
        values = self.numbers(column)
        for position in np.flatnonzero(~np.isfinite(values)):
            cell = self._cells[column.index][position].strip()[:_SHOWN_CHARACTERS]
            problem = f"{column} holds {cell!r}, which is not a finite number"
            if is_missing(cell):
                if self._request.gaps:
                    continue
                problem = f"a value is missing in {column}" + (f" ({cell!r})" if cell else "")
            raise self._request.fault(
                self.rows[position], problem, "Put a number there, or cut the file at that row."
            )
        return values
