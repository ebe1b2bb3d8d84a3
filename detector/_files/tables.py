"""Writing tables of text: CSV, and labels for Audacity."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

_FORMULA_SIGNS = ("=", "+", "-", "@")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in (header, *rows):
            writer.writerow(map(_inert, row))


def write_labels(path: Path, labels: Iterable[tuple[float, str]]) -> None:
    """A label track: a point in seconds, and its text."""
    lines = (f"{seconds:.6f}\t{seconds:.6f}\t{text}\n" for seconds, text in labels)
    path.write_text("".join(lines), encoding="utf-8")


def _inert(cell: object) -> object:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_SIGNS) else cell
