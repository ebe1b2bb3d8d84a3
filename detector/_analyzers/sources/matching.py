"""Matched-field processing: the likelihood of a short source at any point, given one segment.

The source is a row of pieces with Gaussian weights, so its gain has the closed form of
`events/likelihood.py`. What saturation and tolerances add to the wire counts as noise.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from detector._analyzers.events.likelihood import OTHER_DURATION
from detector._analyzers.scoring.templates import BURST_DURATION
from detector._analyzers.sources.array import LONGEST, SLACK, TAPS, SensorArray
from detector._base.arrays import Array
from detector._base.jit import kernel

_RADIANS_A_PIECE = 2.6  # of the fastest ring: under π, so that the pieces can make any input
_FINENESS = 8  # delays that are tabled for each step
_ERROR = 1e-4  # in power: no delay is taken to be right to better than a hundredth of a radian
_EDGES = 3  # pieces beyond a burst, without which one between two onsets would be fitted badly
EXPLAINED = 2.0  # the most misfit of a short source
_FAINTEST = 10.0  # whitened energy
_COARSER = 3  # an unusual duration is tried from fewer onsets, as it covers those between


class Matches(NamedTuple):
    """By point. Times are from the start of the segment, at the nearest line."""

    gain: Array  # ln of the odds against no source
    explained: Array  # energy
    onset: Array
    duration: Array


class Matcher:
    """For segments of about the whitened `energy`, whose samples count with `weights`.

    `rows` [line, delay, sample] are the whitened responses. `remainders` [channel, rank, sample]
    are what those miss of a source of unit energy.
    """

    def __init__(
        self, array: SensorArray, rows: Array, remainders: Array, weights: Array, energy: float
    ) -> None:
        self._array, pace = array, array.pace
        self._projections, tables = [], []
        for channel, remainder in enumerate(remainders * weights[:, None]):
            covariance = energy * remainder.T @ remainder
            floor = 1 + _ERROR * (np.diag(covariance) + energy / weights.size)
            factor = np.linalg.cholesky(covariance + np.diag(floor))
            inverse = linalg.solve_triangular(factor, np.eye(len(factor)), lower=True).T
            own = rows[array.owners == channel] * (weights[channel] / (np.abs(rows).max() or 1))
            own = own.reshape(-1, own.shape[-1]) @ inverse
            # Only the few directions that some source could reach are kept.
            basis = _span_of(own)
            self._projections.append(inverse @ basis)
            tables.append(own @ basis)
        self.freedom = sum(table.shape[1] for table in tables)
        self._width = max(table.shape[1] for table in tables)
        table = np.vstack([self._padded(table) for table in tables]).reshape(*rows.shape[:2], -1)

        stride = max(math.floor(_RADIANS_A_PIECE / pace.fastest / array.step), 1)
        self._piece = stride * array.step
        self._table = _by_phase(table / (np.abs(table).max() or 1), stride)
        slack = math.ceil(SLACK * pace.span / self._piece)
        self._earliest = max(array.lead_in * pace.interval - (slack + 1) * self._piece, 0)
        self._onsets, self._usual = (
            2 * slack + 1,
            math.ceil(BURST_DURATION / self._piece - 0.01) + _EDGES,
        )
        self._prices = np.full(
            round(LONGEST * (self._usual - _EDGES)) + _EDGES, OTHER_DURATION + math.log(self._usual)
        )
        self._prices[: self._usual] = np.inf
        self._prices[self._usual - 1] = 0

    def projected(self, segment: Array) -> Array:
        """A whitened `segment` [channel, sample], in coordinates in which its noise is white."""
        each = zip(segment, self._projections, strict=True)
        return np.vstack([self._padded(row[None] @ projection) for row, projection in each])

    def misfit(self, data: Array, explained: float) -> float:
        """The power that a source leaves of projected `data`, over what noise would."""
        left = max(float(np.sum(data**2)) - explained, 1) / max(self.freedom - self._usual, 1)
        # What noise cannot account for is more of the input, and lies in as few directions.
        return left + max(left - EXPLAINED, 0) * self.freedom / self._usual

    def matches(self, data: Array, factors: Array, delays: Array) -> Matches:
        """Of projected `data`, to sources with `factors` and `delays` [point, line]."""
        places = (delays + self._earliest) / self._array.step * _FINENESS
        out = np.empty((len(factors), len(Matches._fields)))
        energy = max(float(np.sum(data**2)) - self.freedom, _FAINTEST) / self._usual
        layout = self._onsets, self._usual, energy
        _match(self._table, self._array.owners, data, factors, places, layout, self._prices, out)
        gain, explained, first, count = out.T
        onset = self._earliest + (first + _EDGES / 2) * self._piece
        return Matches(gain, explained, onset, np.maximum(count - _EDGES, 1) * self._piece)

    def _padded(self, rows: Array) -> Array:
        return np.pad(rows, ((0, 0), (0, self._width - rows.shape[1])))


def _span_of(rows: Array) -> Array:
    """An orthonormal basis [sample, rank] that leaves out less of `rows` than the model's error."""
    gram = rows.T @ rows
    negligible = _ERROR / 30 * gram.diagonal().max()
    factor, order, rank, _ = lapack.dpstrf(gram, tol=negligible, lower=1)
    columns = np.empty((len(gram), max(rank, 1)))
    columns[order - 1] = np.tril(factor)[:, : columns.shape[1]]
    return np.linalg.qr(columns)[0]


def _by_phase(table: Array, stride: int) -> Array:
    """[line, delay, rank] at finer delays, with the pieces of one source side by side.

    That is [line, phase, piece × rank], where the last phase is the first of the next piece.
    """
    phases = np.arange(stride * _FINENESS + 1) / _FINENESS
    offsets = phases[:, None] - np.arange(-TAPS, TAPS + stride + 1)
    kernels = np.sinc(offsets) * np.cos(np.pi / 2 * (offsets / TAPS).clip(-1, 1)) ** 3
    padded = np.pad(table, ((0, 0), (TAPS, 0), (0, 0)))
    near = np.lib.stride_tricks.sliding_window_view(padded, offsets.shape[1], axis=1)[:, ::stride]
    return kernels @ np.moveaxis(near, 3, 1).reshape(len(table), offsets.shape[1], -1)


@kernel
def _match(
    table: Array,
    owners: Array,
    data: Array,
    factors: Array,
    places: Array,
    layout: tuple[int, int, float],
    prices: Array,
    out: Array,
) -> None:
    """The fields of `Matches`, with onset and duration in pieces. Each duration has its price."""
    (onsets, usual, energy), (channels, width) = layout, data.shape
    count, phases = onsets + len(prices) - 1, table.shape[1] - 1
    rows, factor, solved = (
        np.empty((channels, count * width)),
        np.empty((count, count)),
        np.empty(count),
    )
    gram, correlations = np.empty((count, count)), np.empty(count)
    for point in range(len(factors)):
        rows.fill(0.0)
        for line in range(len(table)):
            whole = int(places[point, line])
            late = factors[point, line] * (places[point, line] - whole)
            early, first = factors[point, line] - late, whole // phases * width
            row = rows[owners[line]]
            before, after = (
                table[line, whole % phases, first:],
                table[line, whole % phases + 1, first:],
            )
            for k in range(min(len(row), len(before))):
                row[k] += early * before[k] + late * after[k]
        gram.fill(0.0)
        correlations.fill(0.0)
        for channel in range(channels):
            pieces = rows[channel].reshape(count, width)
            products, sums = pieces @ pieces.T, pieces @ data[channel]
            for new in range(count):
                correlations[new] += sums[new]
                for old in range(new + 1):
                    gram[new, old] += products[new, old]
        variance = energy / (gram[onsets // 2, onsets // 2] + 1e-300)
        best, total = -np.inf, 0.0
        for onset in range(onsets):
            explained, determinant = 0.0, 1.0
            # Each row of a Cholesky factor adds one piece, and so gives the next duration.
            for new in range(len(prices) if onset % _COARSER == 1 else usual):
                rest = math.sqrt(variance) * correlations[onset + new]
                own = 1 + variance * gram[onset + new, onset + new]
                for old in range(new):
                    value = variance * gram[onset + new, onset + old]
                    for k in range(old):
                        value -= factor[new, k] * factor[old, k]
                    factor[new, old] = value = value * factor[old, old]
                    rest -= value * solved[old]
                    own -= value * value
                factor[new, new] = 1 / math.sqrt(max(own, 1.0))  # inverted, to spare divisions
                solved[new] = rest * factor[new, new]
                explained += solved[new] ** 2
                determinant *= factor[new, new]
                if explained / 2 - prices[new] <= best - 10:
                    continue
                gain = explained / 2 + math.log(determinant + 1e-300) - prices[new]
                if gain > best:
                    best, total = gain, total * math.exp(best - gain) + 1
                    out[point, 1], out[point, 2], out[point, 3] = explained, onset, new + 1
                else:
                    total += math.exp(gain - best)
        out[point, 0] = best + math.log(total / onsets)
