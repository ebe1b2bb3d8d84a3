"""What the reports' figures have in common."""

import functools
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

INK, ACCENT, FAINT = "#1f4e79", "#c2410c", "#6b7280"
_LONGEST_NAME = 14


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


def add_fallback_fonts(figure: Figure) -> None:
    """Draw the letters that the usual font lacks in any installed font that has them."""
    for text in figure.findobj(Text):
        if families := {_family_for(letter) for letter in text.get_text()} - {""}:
            text.set_fontfamily([*text.get_fontfamily(), *sorted(families)])


@functools.cache
def _family_for(letter: str) -> str:
    """The family to fall back on, or "" if none is needed or none will do."""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    if letter.isascii() or usual.get_char_index(ord(letter)):
        return ""
    for entry in font_manager.fontManager.ttflist:
        plain = entry.style == "normal" and entry.weight in (400, "normal")
        plain &= not entry.name.startswith("Last")  # Last Resort has only placeholders
        with suppress(OSError, RuntimeError):  # a font may be gone, or hold only bitmaps
            if plain and _has(entry.fname, letter):
                return entry.name
    return ""


def _has(font_path: str, letter: str) -> bool:
    font = font_manager.get_font(font_path)
    return font.scalable and bool(font.get_char_index(ord(letter)))


def name_ticks(names: list[str], most: int = 16) -> tuple[list[int], list[str]]:
    """The positions and labels of at most `most` of the names."""
    places = list(range(0, len(names), -(-len(names) // most)))
    return places, [literal(names[place]) for place in places]
