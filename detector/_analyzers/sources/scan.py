"""The odds of a faint source against none, for every onset, over a coarse grid of places."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from detector._analyzers.background.model import Background
from detector._analyzers.scoring.scan import ENERGIES, LOUDEST, SCORE_REACH
from detector._analyzers.scoring.templates import BURST_DURATION
from detector._analyzers.sources.array import SensorArray
from detector._analyzers.stft import hann
from detector._base.arrays import Array

# A source between such points keeps most of its energy in the waveforms of the nearest.
_RADIANS, _MOST_POINTS = 2.5, 200
_RANK = 4
_CORE, _KEPT = 0.95, 0.995  # shares of a source's whitened energy
_ENERGIES = ENERGIES[1:5]  # a louder source needs no scan to be found


class SourceScanner:
    """Onsets are those at the nearest line, and lie `stride` samples apart."""

    def __init__(self, array: SensorArray, backgrounds: Sequence[Background]) -> None:
        self.array, pace = array, array.pace
        self.stride, self.onset_step = pace.onset_step, pace.onset_step * pace.interval
        rows = array.whitened(array.responses, backgrounds)
        factors, delays, _ = array.paths(array.cells(_RADIANS, _MOST_POINTS)[0])
        pieces = np.arange(max(round(BURST_DURATION / array.step), 1))
        starts = np.rint(delays / array.step).astype(int).clip(max=rows.shape[1] - len(pieces))
        lines = np.arange(len(rows))[:, None]
        shapes, variances = [], []
        for factor, start in zip(factors, starts, strict=True):
            each = array.on_channels(factor[:, None, None] * rows[lines, start[:, None] + pieces])
            flat = each.swapaxes(0, 1).reshape(len(pieces), -1)
            flat = np.pad(flat / (np.abs(flat).max() or 1), ((0, _RANK), (0, 0)))
            values, mixtures = np.linalg.eigh(flat @ flat.T)
            values = values[-_RANK:].clip(1e-9)
            shapes.append(mixtures[:, -_RANK:].T @ flat / np.sqrt(values)[:, None])
            variances.append(values / values.sum())
        unit = np.reshape(shapes, (-1, len(backgrounds), array.length))
        energy = np.cumsum(np.ravel(variances) @ np.sum(unit**2, axis=1))
        self.core, self._width = (
            np.searchsorted(energy, np.array([_CORE, _KEPT]) * energy[-1]) + 1
        ).tolist()
        flat = unit[..., : self._width].reshape(len(unit), -1)
        # The points' waveforms are mixtures of far fewer, with which the wire is correlated first.
        values, mixtures = np.linalg.eigh(
            flat @ flat.T if len(flat) < flat.shape[1] else flat.T @ flat
        )
        mixtures, values = mixtures[:, values > 1e-3], values[values > 1e-3]
        basis = flat.T @ mixtures / np.sqrt(values) if len(flat) < flat.shape[1] else mixtures
        self._basis, self._mixing = basis.astype(np.float32), (flat @ basis).T.astype(np.float32)
        signal = _ENERGIES * np.array(variances)[..., None]
        self._weights = (0.5 * signal / (1 + signal)).astype(np.float32)
        self._offsets = (-0.5 * np.log1p(signal).sum(axis=1, keepdims=True)).astype(np.float32)
        reach = max(round(SCORE_REACH * pace.span / self.onset_step), 1)
        self._window = self.onset_step * hann(2 * reach + 1)

    def log_odds(self, white: Array) -> Array:
        """ln of the Bayes factor at each onset of `white` [channel, sample]."""
        shrink = np.sqrt(max((np.sum(white**2) - 1.5 * white.size) / LOUDEST, 1))
        padded = np.pad(white / shrink, ((0, 0), (0, self._width - 1))).astype(np.float32)
        padded[np.abs(padded) < 1e-15] = 0  # denormals are slow
        windows = np.lib.stride_tricks.sliding_window_view(padded, self._width, 1)
        windows = windows[:, :: self.stride].swapaxes(0, 1).reshape(-1, len(self._basis))
        squares = (windows @ self._basis @ self._mixing).reshape(len(windows), -1, _RANK) ** 2
        logs = squares.swapaxes(0, 1) @ self._weights + self._offsets
        logs = np.maximum.reduce(list(np.moveaxis(logs, 2, 0)))
        top = logs.max(axis=0)
        return top + np.log(np.exp((logs - top).clip(-60)).mean(axis=0, dtype=float) / 2)

    def scores(self, log_odds: Array) -> Array:
        """ln of the odds, summed over nearby onsets."""
        top = log_odds.max()
        odds = np.exp((log_odds - top).clip(-600))
        return np.log(ndimage.convolve1d(odds, self._window, mode="constant")) + top
