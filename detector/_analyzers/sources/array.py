"""The lines of a field as one array of sensors."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from detector._analyzers.background.model import Background
from detector._analyzers.background.whitening import convolve
from detector._analyzers.scoring.templates import BURST_DURATION, piece_responses, piece_step
from detector._base.arrays import Array

_LEAD_IN = 0.1  # spans: a segment begins this long before the first arrival that is expected
SLACK = 0.05  # spans to each side of that, within which the true one is sought
LONGEST = 3.0  # bursts: the waveform of a longer source hides where it is
TAPS = 6  # steps to each side, from which a delay is interpolated


class SensorArray:
    """Its channels share one pace. A segment is `length` pooled samples, or about a span."""

    def __init__(self, drawn: Sequence[Background]) -> None:
        self.drawn, self.channels = list(drawn), [each.drawing.channel for each in drawn]
        pace = self.pace = self.channels[0]
        assert pace.bank.field
        self.field, self.tolerance = pace.bank.field, pace.bank.tolerance
        self.places = np.concatenate([channel.bank.places for channel in self.channels])
        self.owners = np.repeat(np.arange(len(drawn)), [len(c.bank.lines) for c in self.channels])
        self.step = piece_step(pace)  # between the delays of `responses`
        self.lead_in = pace.spans(_LEAD_IN)
        # No two arrivals of one source lie farther apart than this.
        across = np.linalg.norm(self.places[:, None] - self.places, axis=-1).max()
        self.spread = across / self.field.velocity * (1 + 4 * self.tolerance.velocity)
        self.length = pace.samples(min(pace.span * 0.8 + self.spread, pace.span * 1.2))

    @cached_property
    def responses(self) -> Array:
        """Of a segment, to a short piece of input at each delay: [line, delay, sample]."""
        latest = min(self.spread, self.length * self.pace.interval)
        latest += (_LEAD_IN + SLACK) * self.pace.span + 1.5 * LONGEST * BURST_DURATION
        latest += 2 * TAPS * self.step
        return np.array(
            [
                piece_responses(channel, line, 0, self.length, latest)
                for channel in self.channels
                for line in range(len(channel.bank.lines))
            ]
        )

    def whitened(self, rows: Array, backgrounds: Sequence[Background]) -> Array:
        """`rows` [line, ..., sample], each whitened as its line's channel is."""
        whiteners = [backgrounds[owner].whitener for owner in self.owners.tolist()]
        return np.array(
            [
                convolve(row, whitener.taps(whitener.order))[..., : rows.shape[-1]]
                for row, whitener in zip(rows, whiteners, strict=True)
            ]
        )

    def on_channels(self, by_line: Array) -> Array:
        """The sums [channel, ...] of `by_line` [line, ...]."""
        return np.add.reduceat(by_line, np.flatnonzero(np.diff(self.owners, prepend=-1)))

    def received(self, ends: Array, arrivals: Array) -> Array:
        """Whitened [channel, source, sample], from `ends` [line, source, sample] that come late."""
        ages = np.arange(ends.shape[-1]) - arrivals[..., None]
        wires = self.on_channels(np.take_along_axis(ends, ages.clip(0), axis=2) * (ages >= 0))
        return np.array([d.whitener.whiten(w) for d, w in zip(self.drawn, wires, strict=True)])

    def paths(self, points: Array) -> tuple[Array, Array, Array]:
        """Factors and delays [point, line] beside those of the nearest line, and its own delay."""
        distances = np.linalg.norm(points[:, None] - self.places, axis=-1)
        nearest = distances.min(axis=1)
        farther = distances - nearest[:, None]
        reach, velocity = self.field.reach, self.field.velocity
        return np.exp(-farther / reach), farther / velocity, nearest / velocity

    def cells(self, radians: float, most: int) -> tuple[Array, Array]:
        """Centres [cell, axis] that tile the area, and a cell's size along each axis.

        Across a cell, the fastest tone turns by `radians`, unless that takes more than `most`.
        """
        low, high = np.array(self.field.area, float)
        side = radians * min(self.field.velocity / self.pace.fastest, self.field.reach / 2)
        while math.prod(counts := np.ceil((high - low) / side).clip(1)) > most:
            side *= 1.05
        axes = [(np.arange(count) + 0.5) / count for count in counts]
        shares = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        return low + shares * (high - low), (high - low) / counts
