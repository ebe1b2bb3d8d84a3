"""Figures as PDF and SVG, for a paper."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from detector._report.figures import add_fallback_fonts

# Text stays text. Journals refuse the Type 3 fonts that are matplotlib's default.
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "detector"}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}  # so the bytes can repeat


def save_vector(folder: Path, formats: Iterable[str], name: str, figure: Figure) -> None:
    add_fallback_fonts(figure)
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        for suffix in formats:
            figure.savefig(folder / f"{name}.{suffix}", dpi=300, metadata=_UNDATED[suffix])
