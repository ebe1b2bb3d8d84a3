"""Inputs to nodes, in the one form that every simulator takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._stimulus.spool import Spool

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
    spooled: tuple[tuple[Array, Spool], ...] = ()  # more tables, whose values `during` reads in

    def where(self, chosen: Array) -> "Drives":
        return Drives(self.table[chosen], self.values)

    def during(self, start: float, stop: float) -> "Drives":
        """All that an engine needs between those times."""
        own = self.where((self.table["onset"] < stop) & (self.table["end"] > start))
        parts = [
            _read(row, spool, start, stop)
            for table, spool in self.spooled
            for row in table[(table["onset"] < stop) & (table["end"] > start)]
        ]
        return join([own, *parts]) if parts else own

    def within(self, trials: slice, lines: slice) -> "Drives":
        """The drives of some trials and lines, counted from the first of these."""
        spooled = tuple((_within(table, trials, lines), spool) for table, spool in self.spooled)
        return Drives(_within(self.table, trials, lines), self.values, spooled)


NO_DRIVES = Drives(np.empty(0, DRIVE), np.empty(0))


def join(parts: Sequence[Drives]) -> Drives:
    """All of `parts` as one set of drives."""
    if not parts:
        return NO_DRIVES
    table = np.concatenate([part.table for part in parts])
    offsets = np.cumsum([0] + [len(part.values) for part in parts[:-1]])
    table["first"] += np.repeat(offsets, [len(part.table) for part in parts])
    spooled = tuple(each for part in parts for each in part.spooled)
    return Drives(table, np.concatenate([part.values for part in parts]), spooled)


def _within(table: Array, trials: slice, lines: slice) -> Array:
    trial, line = table["trial"] - trials.start, table["line"] - lines.start
    ours = (trial >= 0) & (trial < trials.stop - trials.start)
    ours &= (line >= 0) & (line < lines.stop - lines.start)
    table = table[ours]
    table["trial"], table["line"] = trial[ours], line[ours]
    return table


def _read(row: np.void, spool: Spool, start: float, stop: float) -> Drives:
    """It keeps its onset, so that the result does not depend on where the time is cut."""
    times = np.clip([start, stop], row["onset"], row["end"]) - row["onset"]
    first, last = (times / row["hold"]).astype(int).tolist()
    first, table = max(first - 1, 0), np.array([row], DRIVE)
    table["first"] = -first
    return Drives(table, spool.read(int(row["first"]) + first, last - first + 2))
