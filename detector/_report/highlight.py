"""Keeping a wire to be shown, in flat memory: of a long one, the part up to its strongest alert."""

import math
from typing import NamedTuple

import numpy as np

from detector._analyzers.alert import Alert
from detector._base.arrays import Array
from detector._report.observed import Observed

MOST_VALUES = 2**21


class Shown(NamedTuple):
    """A recorded wire, or a part of it, with all that was found on the whole."""

    name: str
    seen: Observed
    channels: Array  # [sample, channel]
    duration: float  # of the whole
    is_part: bool

    def audible(self) -> Array:
        """The channels about zero, and silent in their gaps."""
        known = np.maximum((~np.isnan(self.channels)).sum(axis=0), 1)
        return np.nan_to_num(self.channels - np.nansum(self.channels, axis=0) / known)


class Showable:
    """A result that holds its wire outside its fields, so that those stay plain values."""

    _shown: Shown | None = None


class Highlight:
    """Takes blocks [sample, channel], and each alert soon after the block that it lies in."""

    def __init__(self) -> None:
        self._recent: list[Array] = []
        self._kept: list[Array] = []
        self._values = self._dropped = self._first = self._length = 0
        self._strongest = -math.inf

    def add(self, block: Array) -> None:
        if self._values < MOST_VALUES:
            self._kept.append(block)
        self._recent.append(block)
        self._values, self._length = self._values + block.size, self._length + len(block)
        while self._values - self._recent[0].size >= MOST_VALUES:
            oldest = self._recent.pop(0)
            self._values, self._dropped = self._values - oldest.size, self._dropped + len(oldest)

    def note(self, alert: Alert) -> None:
        if alert.snr_db > self._strongest:
            self._strongest, self._kept, self._first = alert.snr_db, self._recent[:], self._dropped

    def shown(self, name: str, found: Observed) -> Shown:
        """`found` lacks only its wire. Its `start` is what was left out at each end of that."""
        wire, interval = np.concatenate(self._kept), found.bank.sample_interval
        summed = wire.sum(axis=1) if found.bank.separate else wire[:, 0]
        seen = found._replace(wire=summed, start=found.start + self._first * interval)
        duration = 2 * found.start + self._length * interval
        return Shown(name, seen, wire, duration, len(wire) < self._length)
