"""What a short input gains, for each of its onsets and durations: see `likelihood.py`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.jit import kernel

_FAINTEST = 4.0  # whitened energy


class Gains(NamedTuple):
    """By candidate. `start` and `cells` are the likeliest, and all is at the likeliest variance."""

    evidence: Array  # ln of the odds for it, summed over those onsets and durations
    start: Array  # in cells, from the first
    cells: Array
    variance: Array
    middle: Array  # of the input, in cells: its posterior mean


def nested_gains(
    correlations: Array,
    grams: Array,
    rank: int,
    priors: Array,
    scales: Sequence[float],
    most: float = math.inf,
) -> Gains:
    """From s [candidate, row] and G [candidate, row, row], with `rank` rows to a cell.

    `priors` are ln of the chance of each duration, from one cell on. The variances that are tried
    are `scales` times an estimate from s, and no more than `most`.
    """
    usual, out = int(priors.argmax()) + 1, np.empty((len(correlations), len(Gains._fields)))
    layout = rank, max(correlations.shape[1] // rank - len(priors) + 1, 1), usual, float(most)
    _weigh(correlations.astype(float), grams.astype(float), layout, priors, np.array(scales), out)
    return Gains(*out.T)


@kernel
def _moment_estimate(s: Array, gram: Array, rank: int, onsets: int, usual: int) -> float:
    """q from E|s|² = tr G + q |G|², over the `usual` cells in which s is the largest."""
    estimate, most = 1e-300, -1.0
    for first in range(0, onsets * rank, rank):
        rows, power, trace, square = (
            range(first, min(first + usual * rank, len(s))),
            0.0,
            1e-300,
            0.0,
        )
        for i in rows:
            power, trace = power + s[i] ** 2, trace + gram[i, i]
        if power / trace > most:
            for i in rows:
                for j in rows:
                    square += (gram[i, j] / trace) ** 2
            most = power / trace
            estimate = max((most - 1) / max(square, 1e-9), _FAINTEST) / trace
    return estimate


@kernel
def _weigh(
    correlations: Array,
    grams: Array,
    layout: tuple[int, int, int, float],
    priors: Array,
    scales: Array,
    out: Array,
) -> None:
    """The fields of `Gains`, from s and G of the rows of consecutive cells.

    `layout` is the rows in a cell, the onsets to try, and the cells of a burst. Each row of the
    Cholesky factor of I + qG adds one row of the input, so one factor gives every duration.
    """
    (rank, onsets, usual, highest), size = layout, correlations.shape[1]
    factor, whitened = np.empty((size, size)), np.empty(size)
    for at in range(len(correlations)):
        s, gram = correlations[at], grams[at]
        estimate = _moment_estimate(s, gram, rank, onsets, usual)
        out[at, 0] = -np.inf
        for scale in scales:
            q, best, start, cells = min(scale * estimate, highest), -1e300, 0, 1
            total, moment = 0.0, 0.0
            for first in range(0, onsets * rank, rank):
                gain = 0.0
                for new in range(min(len(priors) * rank, size - first)):
                    rest, own = (
                        math.sqrt(q) * s[first + new],
                        1 + q * gram[first + new, first + new],
                    )
                    for old in range(new):
                        value = q * gram[first + new, first + old]
                        for k in range(old):
                            value -= factor[new, k] * factor[old, k]
                        factor[new, old] = value = value * factor[old, old]
                        rest, own = rest - value * whitened[old], own - value * value
                    factor[new, new] = 1 / math.sqrt(max(own, 1.0))  # inverted, to spare divisions
                    whitened[new] = rest * factor[new, new]
                    gain += whitened[new] ** 2 / 2 + math.log(factor[new, new])
                    odds = gain + priors[new // rank]
                    if (new + 1) % rank == 0 and odds > best - 10:
                        if odds > best:
                            fall = math.exp(best - odds)
                            best, total, moment = odds, total * fall, moment * fall
                            start, cells = first // rank, new // rank + 1
                        weight = math.exp(odds - best)
                        total += weight
                        moment += weight * (first + (new + 1) / 2) / rank
            if best + math.log(total) > out[at, 0]:
                out[at, 0], out[at, 1] = best + math.log(total), start
                out[at, 2], out[at, 3], out[at, 4] = cells, q, moment / total
