"""The odds of a burst against none, for every onset and path of a record.

The burst is a Gaussian sum of a few templates. Its gain is that of `events/likelihood.py`, in the
basis in which G is diagonal. A template that a record's end cuts short is weighed as such, to
within a step between onsets.
"""

from typing import NamedTuple

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.scoring.templates import RANK
from detector._analyzers.shortcuts import frames, padded
from detector._analyzers.stft import hann
from detector._base.arrays import Array
from detector._base.jit import kernel
from detector._base.limits import require_memory

# A louder record is scaled down to this energy, as no template is good to more than 60 dB.
LOUDEST = 1e6
# The blind prior: a burst's mean whitened energy is one of these.
_ENERGIES = 4.0 * 5.0 ** np.arange(9)
SCORE_REACH = 0.08  # spans: onsets this near add up to one score
SAME_PEAK = 0.3  # spans: scores this near are one would-be alert
_LOWEST_EXPONENT = -60.0
_DENORMAL = 1e-15  # products of smaller numbers are slow
_VALUES_A_PRODUCT = 2**20


class _Layout(NamedTuple):
    """By the number of onset steps that a record has left for a template."""

    rotation: Array  # [case, path, rank, rank]: makes the correlations independent
    weights: Array  # [case, path, energy, rank]
    offsets: Array  # [case, path, energy]


class Scanner:
    """Correlates whitened records [record, channel, sample] with templates.

    Args:
        templates: Whitened, as [path, rank, channel, sample], with an energy of about 1 a path.
        priors: ln of the chance of each path.
        energies: [path, k], in place of the blind prior.
    """

    def __init__(
        self, pace: Channel, templates: Array, priors: Array, energies: Array | None = None
    ) -> None:
        self.stride, self.onset_step = pace.onset_step, pace.onset_step * pace.interval
        self.priors, self._width = priors, templates.shape[-1]
        # Channels are interleaved, so that a stretch of time is one run of values.
        shapes = templates.swapaxes(2, 3).reshape(len(templates), RANK, -1)
        self._flat = shapes.reshape(-1, shapes.shape[-1]).astype(np.float32)
        self._flat[np.abs(self._flat) < _DENORMAL] = 0
        energies = np.tile(_ENERGIES, (len(shapes), 1)) if energies is None else energies
        self._layout = _layout_of(shapes, self.stride * templates.shape[2], energies)
        reach = max(round(SCORE_REACH * pace.span / self.onset_step), 1)
        self._window = self.onset_step * hann(2 * reach + 1)

    def log_odds(self, white: Array, steps: range | None = None) -> Array:
        """ln of the prior times the Bayes factor: [record, onset, path]."""
        count, channels, length = white.shape
        chosen = slice(None) if steps is None else slice(steps.start, steps.stop)
        scaled = white.astype(np.float32)
        scaled[np.abs(scaled) < _DENORMAL] = 0
        flat = padded(scaled, 0, self._width - 1).swapaxes(1, 2).reshape(count, -1)
        windows = frames(flat, self._flat.shape[1], channels * self.stride)[:, chosen]
        left = (length - np.arange(0, length, self.stride))[chosen]
        cases = ((left - 1) // self.stride).clip(max=len(self._layout.offsets) - 1)
        logs = np.empty((count, len(cases), len(self.priors)), np.float32)
        step = max(_VALUES_A_PRODUCT // (count * max(self._flat.shape)), 1)
        for first in range(0, len(cases), step):
            part = windows[:, first : first + step, : channels * left[first]]  # the rest is 0
            rows = np.ascontiguousarray(part.swapaxes(0, 1)).reshape(-1, part.shape[-1])
            correlations = rows @ self._flat[:, : rows.shape[1]].T
            correlations = correlations.reshape(-1, count, len(self.priors), RANK)
            _weigh(correlations, cases, first, self._layout, logs)
        return logs + self.priors.astype(np.float32)

    def scores(self, log_odds: Array) -> Array:
        """ln of the odds, summed over nearby onsets and over paths: [record, onset]."""
        reach, tops = len(self._window) // 2, log_odds.max(axis=2)
        sums = np.einsum("rop->ro", np.exp((log_odds - tops[..., None]).clip(_LOWEST_EXPONENT)))
        near = frames(padded(tops + np.log(sums), reach, reach, -np.inf), len(self._window))
        tops = near.max(axis=2)
        return np.log(np.exp((near - tops[..., None]).clip(_LOWEST_EXPONENT)) @ self._window) + tops


def shrunk(white: Array) -> Array:
    """Records [record, sample], each scaled down to `LOUDEST` if it is louder."""
    energies = np.einsum("rs,rs->r", white, white) - 1.5 * white.shape[1]
    return white / np.sqrt(np.maximum(energies / LOUDEST, 1))[:, None]


def relative_odds(log_odds: Array) -> tuple[Array, Array]:
    """The odds [record, onset, path] over each record's highest, and ln of that."""
    top = log_odds.max(axis=(1, 2))
    return np.exp(np.maximum(log_odds - top[:, None, None], _LOWEST_EXPONENT)), top


def _layout_of(shapes: Array, step: int, energies: Array) -> _Layout:
    cases = -(-shapes.shape[-1] // step)
    require_memory(1500 * cases * len(shapes), "The analyzer", "List fewer analyzer.nodes.")
    parts = padded(shapes, 0, cases * step - shapes.shape[-1]).reshape(-1, RANK, cases, step)
    parts = parts.transpose(2, 0, 1, 3)
    variances, vectors = np.linalg.eigh(np.cumsum(parts @ parts.swapaxes(2, 3), axis=0))
    spread = 1 + energies[..., None] * variances.clip(0)[:, :, None]
    tables = vectors.swapaxes(2, 3), 0.5 * energies[..., None] / spread, -np.log(spread).sum(3) / 2
    return _Layout(*(np.ascontiguousarray(table, np.float32) for table in tables))


@kernel
def _weigh(correlations: Array, case: Array, first: int, layout: _Layout, out: Array) -> None:
    """ln of the Bayes factor at the likeliest energy, for the onsets from `first` on."""
    rotation, weights, offsets = layout.rotation, layout.weights, layout.offsets
    squares = np.empty(RANK, np.float32)
    for onset in range(len(correlations)):
        at = case[first + onset]
        for path in range(out.shape[2]):
            for record in range(len(out)):
                for row in range(RANK):
                    total = np.float32(0)
                    for rank in range(RANK):
                        total += (
                            rotation[at, path, row, rank] * correlations[onset, record, path, rank]
                        )
                    squares[row] = total * total
                best = np.float32(-np.inf)
                for energy in range(offsets.shape[2]):
                    total = offsets[at, path, energy]
                    for rank in range(RANK):
                        total += weights[at, path, energy, rank] * squares[rank]
                    best = max(best, total)
                out[record, first + onset, path] = best
