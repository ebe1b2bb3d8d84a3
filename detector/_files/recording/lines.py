"""The lines of a text file, plain or compressed with gzip, within the limits on a table."""

import gzip
import re
import zlib

from detector._base.errors import InputError
from detector._base.limits import MAX_TABLE_BYTES, require_memory
from detector._files.recording.layout import join_broken_cells
from detector._files.recording.source import Request
from detector._files.text import decode

_MEMORY_PER_BYTE, _MEMORY_PER_ROW = 4, 250
_CHUNK = 2**20
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # left in a log that was saved from a terminal
_SMALLER = "Cut it into shorter files, or save it as .npy, WAV or FLAC, which are streamed."


def read_lines(request: Request) -> list[str]:
    """The lines of a plain file."""
    size = request.path.stat().st_size
    with request.path.open("rb") as file:
        head = file.read(_CHUNK)
    require_room(request, size, _rows_in(head) * size / len(head))
    return _split(request.path.read_bytes(), str(request.path))


def read_gzip_lines(request: Request) -> list[str]:
    """The lines of a compressed file. It is measured first, as the size that it states can lie."""
    size = rows = 0
    try:
        with gzip.open(request.path) as file:
            while chunk := file.read(16 * _CHUNK):
                size, rows = size + len(chunk), rows + _rows_in(chunk)
                require_room(request, size, rows)
            file.seek(0)
            data = file.read()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise request.damaged(f"gzip cannot unpack it ({error})") from None
    try:
        return _split(data, str(request.path))
    except InputError:
        raise InputError(
            f"{request.path} is compressed with gzip, and what it holds is not text. Unpack it "
            "first."
        ) from None


def require_room(request: Request, size: float, rows: float) -> None:
    """Refuse a table of `size` bytes and so many `rows`, if it is over the limit or the memory."""
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"{request.path} holds more than the limit of {MAX_TABLE_BYTES // 2**30} GiB of text "
            f"for a table. {_SMALLER}"
        )
    needed = _MEMORY_PER_BYTE * size + _MEMORY_PER_ROW * rows
    require_memory(needed, f"Reading {request.path}", _SMALLER)


def _rows_in(data: bytes) -> int:
    return max(data.count(b"\n"), data.count(b"\r"))


def _split(data: bytes, name: str) -> list[str]:
    lines = _COLOUR.sub("", decode(data, name).replace("\u00a0", " ")).split("\n")
    join_broken_cells(lines)
    return lines
