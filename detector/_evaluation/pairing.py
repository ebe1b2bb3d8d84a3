"""Pairing a recording's sources with true positions, and with those of another analysis."""

import math
from collections.abc import Sequence

import numpy as np

from detector._analyzers.alert import Alert
from detector._base.arrays import Array


def paired(times: Sequence[float], others: Sequence[float], most: float) -> dict[int, int]:
    """One to one, by their numbers. Each time claims the nearest other, within `most`.

    Of several claims the nearest wins, and the rest get none. Pairing as many as possible would
    hide an event that was missed, by shifting all after it.
    """
    claims: dict[int, tuple[float, int]] = {}
    for number, time in enumerate(times if len(others) else ()):
        apart = np.abs(np.subtract(others, time))
        if apart[other := int(apart.argmin())] <= most:
            claims[other] = min(claims.get(other, (math.inf, 0)), (apart[other], number))
    return {number: other for other, (_, number) in claims.items()}


def true_rows(sources: Sequence[Alert], positions: Array, times: Array) -> list[int | None]:
    """Each source's row of `positions`. A row with a time answers one source, and any other all."""
    timed, untimed = (np.flatnonzero(np.isnan(times) == lacks).tolist() for lacks in (False, True))
    by_time = paired([source.onset for source in sources], times[timed].tolist(), math.inf)
    return [
        timed[by_time[number]]
        if number in by_time
        else min(untimed, key=lambda row: error_of(source, positions[row]), default=None)
        for number, source in enumerate(sources)
    ]


def error_of(source: Alert, position: Sequence[float] | Array) -> float:
    """Horizontally, as sensors on the ground tell a height badly, and a survey often lacks it."""
    assert source.position
    axes = min(len(source.position), len(position), 2)
    return math.dist(source.position[:axes], position[:axes])
