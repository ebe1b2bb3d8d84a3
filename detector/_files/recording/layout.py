"""Finding a table's shape: what separates its cells, and where its data begin and end."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice, pairwise

from detector._files.recording.cells import Kind, kind_of

# In order of preference. None stands for runs of spaces.
SEPARATORS = ("\t", ";", "|", ",", None)
_COMMENT_MARKS = ("#", "%", "//", "!", "*")
_VALUES = (Kind.NUMBER, Kind.TIMESTAMP)
_PROBED_ROWS = 1000
_PROBED_CHARACTERS = 200_000
_FOOTER_ROWS = 20
_LINES_A_CELL = 10
_OPENS_TEXT = re.compile(r'(?:^|[,;\t])"[^"\w]{0,9}[^\W\d][^"]*$')
_CLOSES_TEXT = re.compile(r'[^"]*[^",;\t]"(?:$|[,;\t])')
_FILLED = re.compile(r'[^\s,;|=_+"-]|^\s*(?:-|"")\s*$')


@dataclass(frozen=True)
class Layout:
    """The shape of a table."""

    separator: str | None
    kinds: tuple[Kind, ...]  # of a typical row of data
    start: int  # the index of the first line of data
    stop: int

    @property
    def value_columns(self) -> list[int]:
        """The columns that hold numbers or timestamps."""
        return [column for column, kind in enumerate(self.kinds) if kind in _VALUES]


def split(line: str, separator: str | None) -> list[str]:
    """The cells of a line."""
    if '"' in line:
        try:
            text = line if separator else line.strip()
            return next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error:
            pass  # a cell too long to be a number
    return line.split(separator)


def join_broken_cells(lines: list[str]) -> None:
    """Mend the line breaks within quoted text, leaving comments so that rows keep their numbers."""
    unclosed = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(unclosed):
        is_cell = _OPENS_TEXT.search(lines[first]) and _CLOSES_TEXT.match(lines[last])
        if is_cell and last - first < _LINES_A_CELL:
            joined = " ".join(lines[first : last + 1])
            lines[first : last + 1] = [joined] + ["# continued"] * (last - first)


def is_row(line: str) -> bool:
    """Whether a line is neither empty, nor a rule, nor a comment."""
    if line[:1].isdigit():
        return True
    if line.lstrip().startswith(_COMMENT_MARKS):
        return kind_of(re.split(r"[\s,;|]", line.lstrip(), maxsplit=1)[0]) is Kind.ABSENT
    return bool(_FILLED.search(line))


def find_layout(lines: list[str], separators: tuple[str | None, ...] = SEPARATORS) -> Layout | None:
    """The layout that reads the most digits as values, or None if there are no values."""
    probed = _probe(lines)
    text = "".join(lines[index] for index in probed[len(probed) // 2 :])
    candidates = [separator for separator in separators if not separator or separator in text]
    candidates = candidates or list(separators)
    separator = max(candidates, key=lambda one: _digits_read([lines[i] for i in probed], one))
    shapes = {index: _shape(lines[index], separator) for index in probed}
    # Later rows count for more, as a short table can have more rows of settings than of data.
    votes: Counter[tuple[Kind, ...]] = Counter()
    for rank, shape in enumerate(shapes.values(), start=1):
        if any(kind in _VALUES for kind in shape):
            votes[shape] += rank * (1 + sum(kind in _VALUES for kind in shape))
    if not votes:
        return None
    kinds = votes.most_common(1)[0][0]
    typical = next(rank for rank, index in enumerate(probed) if shapes[index] == kinds)
    while typical and _may_be_data(lines[probed[typical - 1]], separator, kinds):
        typical -= 1
    return Layout(separator, kinds, probed[typical], _stop(lines, separator, kinds))


def _probe(lines: list[str]) -> list[int]:
    """The indices of the first rows: enough of them to outnumber any header."""
    probed, characters = [], 0
    for index in islice((i for i, line in enumerate(lines) if is_row(line)), _PROBED_ROWS):
        probed.append(index)
        characters += len(lines[index])
        if characters > _PROBED_CHARACTERS and len(probed) >= 50:
            break
    return probed


def _digits_read(lines: list[str], separator: str | None) -> int:
    """Digits in values, over the later rows. Words split off a label's digits count against."""
    cells = [cell for line in lines[len(lines) // 2 :] for cell in split(line, separator)]
    digits = sum(sum(map(str.isdigit, cell)) for cell in cells if kind_of(cell) in _VALUES)
    return digits if separator else digits - sum(kind_of(cell) is Kind.TEXT for cell in cells)


def _shape(line: str, separator: str | None) -> tuple[Kind, ...]:
    kinds = [kind_of(cell) for cell in split(line, separator)]
    while kinds and kinds[-1] is Kind.EMPTY:
        kinds.pop()
    return tuple(Kind.NUMBER if kind is Kind.ABSENT else kind for kind in kinds)


def _may_be_data(line: str, separator: str | None, kinds: tuple[Kind, ...]) -> bool:
    """Whether a row at the edge of the data belongs to them, even if it is faulty."""
    cells = [cell.strip() for cell in split(line, separator)]
    if cells == ["", *map(str, range(len(kinds) - 1))]:  # the names that pandas gives by default
        return False
    shape = _shape(line, separator) + (Kind.EMPTY,) * len(kinds)
    pairs = [(kind, shape[column]) for column, kind in enumerate(kinds) if kind in _VALUES]
    if separator is None and Kind.TEXT in shape and Kind.TEXT not in kinds:
        return shape[0] is kinds[0] and len(cells) == len(kinds)
    usual, first = pairs[0]
    if first is Kind.TEXT and len(pairs) > 1 and all(kind is found for kind, found in pairs[1:]):
        return bool(re.search(r"\b\d", cells[kinds.index(usual)]))  # a spoilt number, not a label
    return first in (usual, Kind.EMPTY) and any(usual is found for usual, found in pairs)


def _stop(lines: list[str], separator: str | None, kinds: tuple[Kind, ...]) -> int:
    """The index past the last line of data, above any closing remarks or totals."""
    last_rows = (index for index in reversed(range(len(lines))) if is_row(lines[index]))
    for index in islice(last_rows, _FOOTER_ROWS):
        if _may_be_data(lines[index], separator, kinds):
            return index + 1
    return len(lines)
