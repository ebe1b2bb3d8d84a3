"""Placing a source from a channel for each sensor, by maximum likelihood.

Sensor l reads gₗ s(t − dₗ) in equal white noise, where the gain gₗ and the delay dₗ follow from the
source's position, and the waveform s is unknown. The likeliest position then has the most energy
in the beam Σ gₗ yₗ(t + dₗ) / ‖g‖, or equally the least outside it.

That energy has a peak as narrow as one sample, in an area that may take thousands to cross. So
cells are halved in turn, and only those are kept in which the channels could match the loudest.
"""

import itertools
import math

import numpy as np

from detector._base.arrays import Array
from detector._model.bank import Bank

_FINER = 8  # points to a sample, between which a cubic spline is exact to about 1e-4
_FIRST_CELLS, _KEPT_CELLS = 2048, 128


def beamform(bank: Bank, record: Array, loudest: int, start: int, envelope: Array) -> Array:
    """`record` is [line, sample]. On the `loudest` line, the input has `envelope` from `start`."""
    from scipy import ndimage, optimize, signal

    assert bank.field
    field, places, (low, high) = bank.field, bank.places, np.array(bank.field.area)
    # The padding holds every shift, so that none wraps round or runs into another line.
    margin = len(envelope) + math.ceil(field.crossing(places) / bank.sample_interval) + 8
    padded = np.pad(record / np.abs(record).max(), ((0, 0), (margin, margin)))
    fine = signal.resample(padded, _FINER * padded.shape[1], axis=1)
    lines, gate = np.arange(len(record)), _FINER * np.arange(len(envelope))

    def steering(shares: Array) -> tuple[Array, Array]:
        """Gains of norm 1, and where in `fine` the input starts, for places in the unit cube."""
        gains, delays = field.paths(low + (high - low) * shares, places)
        gains = gains / (gains.max(axis=-1, keepdims=True) + 1e-300) + 1e-100
        lags = (delays - delays[..., [loudest]]) / bank.sample_interval
        return gains / np.linalg.norm(gains, axis=-1, keepdims=True), _FINER * (
            margin + start + lags
        )

    template = np.zeros(gate[-1] + 1)
    template[gate] = padded[loudest, margin + start :][: len(envelope)] * envelope
    matches = signal.fftconvolve(fine, template[None, ::-1], axes=1)[:, gate[-1] :]

    sides = (high - low) / (math.dist(low, high) or 1)
    side = (np.prod(sides[sides > 0]) / _FIRST_CELLS) ** (1 / (int(np.count_nonzero(sides)) or 1))
    counts = np.ceil(sides / side).clip(1, _FIRST_CELLS)
    cells = (np.indices(counts.astype(int)).reshape(len(low), -1).T + 0.5) / counts
    size, corners = 1 / counts, np.array([*itertools.product((-0.25, 0.25), repeat=len(low))])
    while True:
        # Within a cell, a lag between two lines changes by at most the time along its diagonal.
        slack = _FINER * math.hypot(*(size * (high - low))) / field.velocity / bank.sample_interval
        best = ndimage.maximum_filter1d(matches, 2 * int(min(slack, fine.shape[1])) + 1, axis=1)
        gains, starts = steering(cells)
        scores = np.sum(gains * best[lines, starts.round().astype(int)], axis=1)
        cells = cells[np.argsort(-scores, kind="stable")[:_KEPT_CELLS]]
        if slack < _FINER / 2:
            break
        cells, size = (cells[:, None] + corners * size).reshape(-1, len(low)), size / 2

    def energy(cell: Array) -> float:
        gains, starts = steering(cell)
        return float(
            (gains @ fine[lines[:, None], starts.round().astype(int)[:, None] + gate]) ** 2
            @ envelope
        )

    spline = ndimage.spline_filter1d(fine.ravel())

    def residuals(shares: Array) -> Array:
        gains, starts = steering(shares)
        where = (starts + lines * fine.shape[1])[:, None] + gate
        aligned = ndimage.map_coordinates(spline, [where], prefilter=False)
        return np.ravel((aligned - np.outer(gains, gains @ aligned)) * np.sqrt(envelope))

    fit = optimize.least_squares(
        residuals, max(cells, key=energy), bounds=(0, 1), gtol=1e-14, max_nfev=20
    )
    return np.asarray(low + (high - low) * fit.x)
