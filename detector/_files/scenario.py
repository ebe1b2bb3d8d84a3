"""Scenario files: TOML, as people save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from detector._base.errors import InputError, warn
from detector._base.limits import MAX_SCENARIO_BYTES
from detector._files.text import decode, is_legacy
from detector._scenario.parsing import plain
from detector._scenario.schema import Scenario

_TYPOGRAPHY = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "−": "-"})
_NOT_SCENARIOS = (".wav", ".flac", ".ogg", ".mp3", ".csv", ".npy", ".nc", ".html")
_HINTS = {
    r"[“”„‘’]": 'Replace its curly quotes with straight ones (").',
    r'".*\\': "Write a path with forward slashes, or in single quotes.",
    r"=\s*[-+]?\d+,\d": "Write a decimal point, not a comma.",
    r"=\s*[-+]?(\.\d|\d+\.(\D|$))": "Write a digit on both sides of the decimal point.",
    r"^\s*\[\s*(line|alert)\s*\]": "Write [[line]] and [[alert]] with double brackets.",
    r"^[^=#]*:": "Write key = value.",
    r"=\s*[^\s\d\"'\[{+-]": 'Put text in quotes, as in shape = "pulse".',
}


def read_values(path: Path) -> dict[str, Any]:
    """The tables of a scenario file, not yet checked."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SCENARIO_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_SCENARIO_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_SCENARIO_BYTES // 2**20} MB, the limit for a scenario. "
            "Split it, or check that it is the right file."
        )
    if path.suffix.lower() in _NOT_SCENARIOS:
        raise InputError(
            f"{path} is not a scenario, which is a TOML file. To play a recording, name it as "
            "the path of an [[alert]]; `detector scenarios file` writes an example."
        )
    legacy = is_legacy(data)
    values = parse_toml(decode(data, str(path)), str(path), legacy=legacy)
    if legacy and not repr(values).isascii():
        warn(
            f"{path} is not Unicode, and is read as Windows-1252, which may garble its names and "
            "paths. Save it as UTF-8."
        )
    return values


def parse_toml(text: str, name: str, *, legacy: bool = False) -> dict[str, Any]:
    """The tables in `text`. `legacy` says that its code page was guessed."""
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Text pasted from a page or a document has spaces and minus signs of other kinds.
            return tomllib.loads(_outside_quotes(text))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
        # In East Asian code pages, half of a character can be a backslash or a bracket.
        if legacy and not line.isascii():
            raise InputError(
                f"{name} is not Unicode, and cannot be read as Windows-1252: {error}. Save it as "
                "UTF-8."
            ) from None
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "")
        if re.search("overwrite|twice|namespace", str(error)) and "[[" not in hint:
            hint = "A key or a table is given twice. Remove one."
        shown = f" The line reads {line[:80]!r}." if line else ""
        raise InputError(f"{name} is not valid TOML: {error}.{shown} {hint}".strip()) from None


def as_toml(scenario: Scenario, *, with_defaults: bool = False) -> str:
    values = plain(scenario, with_defaults=with_defaults)
    text = tomli_w.dumps({key: value for key, value in values.items() if value not in ([], {})})
    if scenario.speed:  # one in real units is meant to be edited, so a position takes one line
        text = re.sub(r"\[\n((?: +[-+.\de]+,\n){1,3}) *\]", _on_one_line, text)
    return text


def _on_one_line(numbers: re.Match[str]) -> str:
    return f"[{' '.join(numbers[1].split()).rstrip(',')}]"


def _outside_quotes(text: str) -> str:
    parts = re.split(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')""", text)
    parts[::2] = [part.translate(_TYPOGRAPHY) for part in parts[::2]]
    return "".join(parts)
