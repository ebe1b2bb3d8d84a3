"""Excel's `.xlsx` workbooks, through openpyxl. Each sheet is read as a table of text is."""

import datetime
import re
from contextlib import closing
from dataclasses import replace
from typing import Any

from detector._base.errors import InputError
from detector._files.recording.library import load_library, parsing
from detector._files.recording.lines import require_room
from detector._files.recording.series import long_ones
from detector._files.recording.source import Request, Source, UnknownChannelError
from detector._files.recording.table import open_table

_KIND = "an Excel workbook"
_CHECKED_CHARACTERS = 2**24


def read_sheets(request: Request, unpacked_size: int) -> dict[str, list[str]]:
    """The lines of each sheet, by its title. A hidden one is read only if `channel` names it."""
    openpyxl = load_library(request, "openpyxl", _KIND)
    require_room(request, unpacked_size, 0)
    with (
        parsing(request, _KIND),
        request.path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        asked = str(request.channel or "").partition("/")[0].strip().casefold()
        return {
            sheet.title: _lines(request, sheet)
            for sheet in book.worksheets
            if sheet.sheet_state == "visible" or sheet.title.strip().casefold() == asked
        }


def open_workbook(request: Request, unpacked_size: int) -> Source:
    """Open the sheet that `channel` names or is found in, or else the first long one."""
    sheets = read_sheets(request, unpacked_size)
    counts = [sum(bool(re.search(r"(?:^|\t)-?\d", line)) for line in s) for s in sheets.values()]
    titles = [title for title, count in zip(sheets, counts, strict=True) if count]
    if not titles:
        raise InputError(
            f"{request.path} is empty: no visible sheet holds samples. If a hidden one does, give "
            "its title as `channel`."
        )
    usual = list(sheets)[long_ones(counts)[0]]
    if len(sheets) > 1 and (named := _named_sheet(request, titles)):
        return _open_sheet(named[1], named[0], sheets)
    try:
        return _open_sheet(request, usual, sheets)
    except UnknownChannelError:
        wanted = str(request.channel).strip().casefold()
        for title in titles:
            if title != usual and any(wanted in line.casefold() for line in sheets[title]):
                return _open_sheet(request, title, sheets)
        raise


def _named_sheet(request: Request, titles: list[str]) -> tuple[str, Request] | None:
    """The sheet that a `channel` such as "Run 2" or "Run 2/Force" names, and what it asks of it."""
    if isinstance(request.channel, str) and not request.channel.isdecimal():
        sheet, _, column = request.channel.partition("/")
        for title in titles:
            if title.strip().casefold() == sheet.strip().casefold():
                return title, replace(request, channel=column or None)
    return None


def _open_sheet(request: Request, title: str, sheets: dict[str, list[str]]) -> Source:
    source = open_table(request, sheets[title], "\t")
    return replace(source, description=f"sheet {title!r}, {source.description}")


def _lines(request: Request, sheet: Any) -> list[str]:
    sheet.reset_dimensions()  # some programs state too few rows
    lines: list[str] = []
    size = checked = 0
    for row in sheet.iter_rows(values_only=True):
        lines.append("\t".join(map(_text, row)))
        size += len(lines[-1]) + 1
        if size > checked + _CHECKED_CHARACTERS:  # empty cells take no room in the file
            require_room(request, checked := size, len(lines))
    return lines or [""]


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())
