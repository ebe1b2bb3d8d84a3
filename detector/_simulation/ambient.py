"""Ambient noise: a Gaussian input on x of every line's node 1, which never begins or ends."""

import math
from collections.abc import Callable

import numpy as np

from detector._base.arrays import Array
from detector._base.random import Use
from detector._model.bank import AMBIENT_HOLD
from detector._simulation.engine import LOOK_BACK, Batch, Engine
from detector._simulation.settling import settling_time
from detector._stimulus.drives import DRIVE, NO_DRIVES, Drives, join

_DRAWS_A_CALL = 2**20


def engine_for(kind: Callable[[Batch], Engine], batch: Batch) -> Engine:
    return AmbientEngine(kind, batch) if batch.ambient else kind(batch)


class AmbientEngine:
    """Adds the batch's ambient noise to the drives of other engines. See `Engine`.

    Each of those starts early, so that the noise has built up by τ = 0. How early depends on a
    line alone, so that its trace does not depend on its neighbours.
    """

    def __init__(self, kind: Callable[[Batch], Engine], batch: Batch) -> None:
        self._batch = batch
        self._lines = [
            _Line(kind, batch.part(slice(None), slice(line, line + 1)))
            for line in range(len(batch.chains))
        ]

    def advance(self, drives: Drives, out: Array) -> None:
        tap, trials = 0, slice(0, len(self._batch.trials))
        for index, (chain, line) in enumerate(zip(self._batch.chains, self._lines, strict=True)):
            taps = chain.nodes if self._batch.all_nodes else 1
            line.advance(
                drives.within(trials, slice(index, index + 1)), out[:, :, tap : tap + taps]
            )
            tap += taps


class _Line:
    def __init__(self, kind: Callable[[Batch], Engine], batch: Batch) -> None:
        self._batch, self._engine, self._sample = batch, kind(batch), 0
        early = math.ceil(settling_time(batch.chains[0]) / batch.sample_interval)
        self._head_start = early * batch.sample_interval
        self.advance(NO_DRIVES, np.empty((0, len(batch.trials), 0, early), batch.precision))

    def advance(self, drives: Drives, out: Array) -> None:
        table = drives.table.copy()
        table["onset"] += self._head_start
        table["end"] += self._head_start
        draws_a_sample = len(self._batch.trials) * self._batch.sample_interval / AMBIENT_HOLD
        span = max(int(_DRAWS_A_CALL / draws_a_sample), LOOK_BACK)
        for first in range(0, out.shape[-1], span):
            piece = out[..., first : first + span]
            noise = self._noise(self._sample - LOOK_BACK, self._sample + piece.shape[-1])
            self._engine.advance(join([noise, Drives(table, drives.values)]), piece)
            self._sample += piece.shape[-1]

    def _noise(self, start: int, stop: int) -> Drives:
        """Between those samples. Its onset stays at 0, so that chunks do not move its edges."""
        batch, pieces = self._batch, self._batch.sample_interval / AMBIENT_HOLD
        first, last = max(int(start * pieces) - 1, 0), int(stop * pieces) + 3
        draws = (
            batch.streams[0].child(Use.AMBIENT).normal(np.array(batch.trials), last - first, first)
        )
        table = np.zeros(len(draws), DRIVE)
        table["trial"], table["first"] = (
            range(len(draws)),
            np.arange(0, draws.size, last - first) - first,
        )
        table["end"], table["hold"] = last * AMBIENT_HOLD, AMBIENT_HOLD
        return Drives(table, batch.ambient * draws.ravel())
