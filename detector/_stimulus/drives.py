"""Inputs to nodes, in the one form that every simulator takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array

DRIVE = np.dtype(
    [
        ("trial", np.int64),
        ("line", np.int64),
        ("node", np.int64),
        ("species", np.int64),
        ("onset", np.float64),
        ("end", np.float64),
        ("hold", np.float64),
        ("first", np.int64),
    ]
)


class Drives(NamedTuple):
    """Piecewise-constant inputs u(τ), each added to dx/dτ (species 0) or dy/dτ (1) of one node.

    A row of `table` acts from `onset` to `end`, and its k-th piece, `hold` long (the last may be
    cut short), has the value `values[first + k]`. Lines and nodes count from 0 here.
    """

    table: Array
    values: Array

    def where(self, chosen: Array) -> "Drives":
        return Drives(self.table[chosen], self.values)

    def during(self, start: float, stop: float) -> "Drives":
        return self.where((self.table["onset"] < stop) & (self.table["end"] > start))

    def within(self, trials: slice, lines: slice) -> "Drives":
        """The drives of some trials and lines, counted from the first of these."""
        trial, line = self.table["trial"] - trials.start, self.table["line"] - lines.start
        ours = (trial >= 0) & (trial < trials.stop - trials.start)
        ours &= (line >= 0) & (line < lines.stop - lines.start)
        table = self.table[ours]
        table["trial"], table["line"] = trial[ours], line[ours]
        return Drives(table, self.values)


NO_DRIVES = Drives(np.empty(0, DRIVE), np.empty(0))


def join(parts: Sequence[Drives]) -> Drives:
    """All of `parts` as one set of drives."""
    if not parts:
        return NO_DRIVES
    table = np.concatenate([part.table for part in parts])
    offsets = np.cumsum([0] + [len(part.values) for part in parts[:-1]])
    table["first"] += np.repeat(offsets, [len(part.table) for part in parts])
    return Drives(table, np.concatenate([part.values for part in parts]))
