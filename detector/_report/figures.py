"""What the reports' figures have in common."""

import functools
import re
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogFormatterSciNotation

INK, ACCENT, FAINT = "#1f4e79", "#c2410c", "#6b7280"
_LONGEST_NAME = 14
_RAISED = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISE = str.maketrans("-0123456789", _RAISED)


def new_axes(height: float = 2.6) -> tuple[Figure, Axes]:
    """A figure that is narrow enough for its text to stay legible on a phone."""
    figure = Figure(figsize=(6.4, height), layout="constrained")
    ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return figure, ax


def literal(name: str, longest: int = _LONGEST_NAME) -> str:
    """A user's name, short enough for a label, and never read as mathematics or as hidden."""
    short = name if len(name) <= longest else name[: longest - 1] + "…"
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


class _PlainPowers(LogFormatterSciNotation):
    """The usual labels of a logarithmic axis, with raised digits in place of mathtext."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos)
        if not (parts := re.fullmatch(r"\$\\mathdefault\{(.*?)(?:\^\{(-?\d+)\})?\}\$", label)):
            return label
        base = parts[1].replace(r"\times", " × ").replace("-", "−")
        return base + (parts[2] or "").translate(_RAISE)


def write_powers_plainly(figure: Figure) -> None:
    """Setting a few powers of ten as mathematics takes as long as all the rest of a figure."""
    if not all(map(_usual_font_has, _RAISED)):
        return
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterSciNotation):
            axis.set_major_formatter(_PlainPowers())
        if isinstance(axis.get_minor_formatter(), LogFormatterSciNotation):
            axis.set_minor_formatter(_PlainPowers())


def add_fallback_fonts(figure: Figure) -> None:
    """Draw the letters that the usual font lacks in any installed font that has them."""
    for text in figure.findobj(Text):
        if families := {_family_for(letter) for letter in text.get_text()} - {""}:
            text.set_fontfamily([*text.get_fontfamily(), *sorted(families)])


@functools.cache
def _family_for(letter: str) -> str:
    """The family to fall back on, or "" if none is needed or none will do."""
    if letter.isascii() or _usual_font_has(letter):
        return ""
    for entry in font_manager.fontManager.ttflist:
        plain = entry.style == "normal" and entry.weight in (400, "normal")
        plain &= not entry.name.startswith("Last")  # Last Resort has only placeholders
        with suppress(OSError, RuntimeError):  # a font may be gone, or hold only bitmaps
            if plain and _has(entry.fname, letter):
                return entry.name
    return ""


def _usual_font_has(letter: str) -> bool:
    return _has(font_manager.findfont(font_manager.FontProperties()), letter)


def _has(font_path: str, letter: str) -> bool:
    font = font_manager.get_font(font_path)
    return font.scalable and bool(font.get_char_index(ord(letter)))


def name_ticks(names: list[str], most: int = 16) -> tuple[list[int], list[str]]:
    """The positions and labels of at most `most` of the names."""
    places = list(range(0, len(names), -(-len(names) // most)))
    return places, [literal(names[place]) for place in places]
