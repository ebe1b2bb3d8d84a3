"""Turning the bytes of a text file into text, whichever program saved it."""

import codecs
import re

from detector._base.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_PROBE = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(data: bytes, name: str) -> str:
    """The text of the file `name`, without a byte-order mark and with every line end as "\\n".

    Text that is not Unicode is read as Windows-1252. Numbers are the same in every legacy code
    page, so a wrong guess can only garble names, and visibly.
    """
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(
                f"{name} begins as {encoding.upper()} text, but is damaged at byte "
                f"{error.start:,}. Save it again as UTF-8."
            ) from None
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    # Joined files hold marks in the middle, and loggers pad with NUL or end with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text or _CONTROL.search(text, 0, _PROBE):
        raise InputError(f"{name} holds binary data, not text. Save or export it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_legacy(data: bytes) -> bool:
    """Whether `decode` has to guess the code page."""
    return not _wide_encoding(data) and data.decode(errors="ignore").encode() != data


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, told by the mark, or else by where Latin characters leave zero bytes."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_PROBE].rstrip(b"\x00")
    zeros = tuple(2 * head[start::4].count(0) > len(head[start::4]) for start in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(zeros)


def _decode_narrow(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
