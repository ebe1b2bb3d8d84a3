"""The path of a source at any place: the sum over lines of each one's loss, delay and response.

Every response at every delay is a mixture of a few waveforms, so a place costs only a weighted sum
of short vectors. Gains and delays are relative to those of the nearest line.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from detector._analyzers.events.frames import power_of
from detector._analyzers.events.paths import Path, Paths
from detector._analyzers.events.posterior import tiling
from detector._analyzers.scoring.templates import BURST_DURATION, RANK, piece_step
from detector._analyzers.shortcuts import padded
from detector._base.arrays import Array
from detector._base.jit import kernel
from detector._model.medium import LONGEST_COHERENT_CROSSING, incoherence

_RADIANS_A_CELL = 2.0  # by which the fastest tone turns across a cell of the first tiling
_RADIANS_A_PIECE = 2.6  # of the fastest ring: under π, so that the pieces can make any input
_LATEST_INPUT = 0.45  # spans from the start of a hop, by which a short input is over
_FINENESS, _TAPS = 8, 6  # delays to a step; and steps to each side that they are made from
_NEGLIGIBLE = 1e-6  # of a response's energy
_MOST_SCANNED = 49


class Steering:
    """Delays are in samples.

    Attributes:
        cells: The first tiling of the area.
        sound_cells: That for a sound. Where no tiling can follow the lines' phases, it need only
            follow their delays and losses.
        is_slow: Whether arrivals lie farther apart than a ring lasts. Their times then tell more
            than the lines' interference.
        rank: The pieces of input in a cell of time.
    """

    def __init__(self, paths: Paths) -> None:
        assert paths.field
        self._paths, self.field, pace = paths, paths.field, paths.pace
        self.lines = np.concatenate([channel.bank.places for channel in paths.channels])
        self.wavelength = self.field.velocity / pace.fastest  # over 2π
        self.cells = tiling(
            self.field, _RADIANS_A_CELL * min(self.wavelength, self.field.reach / 2)
        )
        self.sound_cells = self.cells
        if self.cells.sizes.min(axis=0).max() > 2 * math.pi * self.wavelength:
            step = self.field.velocity * paths.framing.hop_time / 2
            self.sound_cells = tiling(self.field, min(step, self.field.reach / 4))
        self.spread = min(self.field.crossing(self.lines), LONGEST_COHERENT_CROSSING)
        self.incoherence = incoherence(pace.bank)
        self.is_slow = self.spread > pace.span / 2
        self.rank = math.ceil(paths.framing.cell_time * pace.fastest / _RADIANS_A_PIECE)
        self._step = piece_step(pace) / pace.interval
        self.latest_cell = pace.spans(_LATEST_INPUT) // paths.framing.cell

    def towards(self, points: Array) -> tuple[Array, Array, Array]:
        """Gains and delays [point, line], and the distance to the nearest line."""
        distances = np.linalg.norm(points[:, None] - self.lines, axis=-1)
        nearest = distances.min(axis=1)
        times, logs = (
            (distances - nearest[:, None]) / self.field.velocity,
            self.field.log_gains(distances),
        )
        gains = np.exp(logs - logs.max(axis=1, keepdims=True)) * (times <= self.spread * (1 + 1e-9))
        return gains, times.clip(max=self.spread) / self._paths.pace.interval, nearest

    def path(self, point: Array) -> Path:
        gains, delays, _ = self.towards(point[None])
        return Path(self._paths.first_sites, gains[0], delays[0])

    @cached_property
    def _span(self) -> tuple[Array, Array]:
        """Orthonormal waveforms [n, channel, sample], and responses in them: [line, step, n]."""
        paths, pace = self._paths, self._paths.pace
        latest = self.spread + _LATEST_INPUT * pace.span + (_TAPS + 2) * piece_step(pace)
        responses = np.array([paths.pieces(site, latest) for site in paths.first_sites])
        basis = []
        for channel in range(len(paths.channels)):
            rows = responses[:, ::2, channel]
            rows = rows / np.linalg.norm(rows[:, :1], axis=2, keepdims=True).clip(1e-300)
            own = _span_of(rows[rows.any(axis=2)])
            basis.append(np.zeros((len(own), *responses.shape[2:])))
            basis[-1][:, channel] = own
        waveforms = np.concatenate(basis)
        flat = responses.reshape(*responses.shape[:2], -1)
        return waveforms, flat @ waveforms.reshape(len(waveforms), -1).T

    @cached_property
    def basis(self) -> Array:
        """Those waveforms from the start of a hop: complex [n, frame, bin]."""
        return self._paths.framed(self._span[0])

    def table(self, mixing: Array | None = None) -> tuple[Array, float]:
        """For `rows`: the responses [line, delay, n] times `mixing`, and the unit they are in."""
        steps = self._span[1] if mixing is None else self._span[1] @ mixing
        unit = float(np.abs(steps).max()) or 1.0
        steps = np.pad(steps / unit, ((0, 0), (_TAPS - 1, 0), (0, 0))).astype(np.float32)
        steps[np.abs(steps) < 1e-15] = 0  # denormals are slow
        offsets = np.arange(_FINENESS)[:, None] / _FINENESS - np.arange(1 - _TAPS, _TAPS + 1)
        taps = np.sinc(offsets) * np.cos(np.pi / 2 * offsets / _TAPS) ** 3
        near = np.lib.stride_tricks.sliding_window_view(steps, 2 * _TAPS, axis=1)
        fine = taps.astype(np.float32) @ near.swapaxes(2, 3)
        piece = self._paths.framing.cell / self.rank
        return fine.reshape(len(fine), -1, fine.shape[-1]), unit * math.sqrt(piece / self._step)

    @cached_property
    def plain_table(self) -> tuple[Array, float]:
        return self.table()

    def rows(self, table: Array, gains: Array, delays: Array, cells: range, rank: int = 0) -> Array:
        """The response to each piece of input in those `cells` of a hop: [point, piece, n]."""
        rank = rank or self.rank
        pieces = np.arange(cells.start * rank, cells.stop * rank) / rank
        scale = _FINENESS / self._step
        offsets = np.rint(pieces * self._paths.framing.cell * scale).astype(int)
        return _steered(table, gains, delays * scale, offsets)

    @cached_property
    def _powers(self) -> tuple[Array, Array]:
        """In single precision: `basis` as [n, value]; and the lines' power as [line, delay, value].

        Those are of a piece in mid-hop, in the unit of `plain_table`, and a cell of delay apart.
        """
        table, framing, count = self.plain_table[0], self._paths.framing, len(self.lines)
        flat = self.basis.astype(np.complex64).view(np.float32).reshape(len(self.basis), -1)
        flat[np.abs(flat) < 1e-15] = 0
        delays = np.arange(self.spread / framing.cell_time + 2) * framing.cell
        gains, delays = np.repeat(np.eye(count), len(delays), axis=0), np.tile(delays, count)
        rows = self._mid_hop(table, gains, np.repeat(delays[:, None], count, axis=1))
        return flat, power_of((rows @ flat).view(np.complex64)).reshape(
            count, len(delays) // count, -1
        )

    def _mid_hop(self, table: Array, gains: Array, delays: Array) -> Array:
        middle = self._paths.framing.cells_a_hop // 2
        return self.rows(table, gains, delays, range(middle, middle + 1))[:, 0]

    def spectrograms(self, gains: Array, delays: Array, coherence: Array) -> tuple[Array, float]:
        """[point, lag, bin], of an input that lasts a hop; and their unit.

        Lines add in amplitude for the share `coherence` of their power, and in power for the rest.
        """
        (table, unit), (basis, alone), framing = self.plain_table, self._powers, self._paths.framing
        together = power_of((self._mid_hop(table, gains, delays) @ basis).view(np.complex64))
        apart = _steered(alone, gains**2, delays / framing.cell, np.zeros(1, int))[:, 0]
        power = apart + coherence.astype(np.float32)[:, None] * (together - apart)
        pieces = self.rank * framing.cells_a_hop
        return power.reshape(len(gains), *self.basis.shape[1:]), unit**2 * pieces

    @cached_property
    def scanned(self) -> tuple[Array, Array]:
        """A coarse grid of places, and their templates as `Scanner` takes them."""
        low, high = np.array(self.field.area, float)
        count = round(_MOST_SCANNED ** (1 / max(int(np.count_nonzero(high - low)), 2)))
        axes = [
            np.unique(a + (b - a) * (np.arange(count) + 0.5) / count)
            for a, b in zip(low, high, strict=True)
        ]
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(low))
        cells = range(math.ceil(BURST_DURATION / self._paths.framing.cell_time))
        rows = self.rows(self.plain_table[0], *self.towards(points)[:2], cells).astype(float)
        mixtures = np.linalg.eigh(rows @ rows.swapaxes(1, 2))[1][..., -RANK:]
        rows = padded(mixtures, 0, RANK - mixtures.shape[2]).swapaxes(1, 2) @ rows
        rows /= np.linalg.norm(rows, axis=(1, 2), keepdims=True).clip(1e-300)
        return points, np.tensordot(rows, self._span[0], 1)


def _span_of(rows: Array) -> Array:
    """An orthonormal basis [n, sample] for `rows` of unit energy, by pivoted Cholesky."""
    factor, order, rank, _ = lapack.dpstrf(rows.T @ rows, tol=_NEGLIGIBLE, lower=1)
    columns = np.empty((rows.shape[1], max(rank, 1)))
    columns[order - 1] = np.tril(factor)[:, : columns.shape[1]]
    return np.linalg.qr(columns)[0].T


def _steered(table: Array, gains: Array, delays: Array, offsets: Array) -> Array:
    out = np.zeros((len(gains), len(offsets), table.shape[2]), np.float32)
    _add_delayed(table, np.ascontiguousarray(gains), np.ascontiguousarray(delays), offsets, out)
    return out


@kernel
def _add_delayed(table: Array, gains: Array, delays: Array, offsets: Array, out: Array) -> None:
    """out[point, k] += Σ gains[point, line] × table[line, delays[point, line] + offsets[k]]."""
    for point in range(len(gains)):
        for line in range(len(table)):
            whole = int(delays[point, line])
            late = np.float32(gains[point, line] * (delays[point, line] - whole))
            early = np.float32(gains[point, line]) - late
            for k in range(len(offsets) if gains[point, line] > 1e-12 else 0):
                at = min(whole + offsets[k], table.shape[1] - 2)
                row, before, after = out[point, k], table[line, at], table[line, at + 1]
                for n in range(len(row)):
                    row[n] += early * before[n] + late * after[n]
