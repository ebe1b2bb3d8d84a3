"""Pairing a recording's sources with true positions, and with those of another analysis."""

import math
from collections.abc import Sequence

import numpy as np

from detector._analyzers.alert import Alert
from detector._base.arrays import Array


def paired(times: Sequence[float], others: Sequence[float], most: float) -> dict[int, int]:
    """One to one, by their numbers, so that they differ least in all and by `most` at most."""
    from scipy.optimize import linear_sum_assignment

    apart = np.abs(np.subtract.outer(times, others))
    # Squares keep two trains in order where one runs late, which plain distances leave open.
    rows, columns = linear_sum_assignment(np.minimum(apart, most) ** 2)
    return {int(k): int(m) for k, m in zip(rows, columns, strict=True) if apart[k, m] <= most}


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
