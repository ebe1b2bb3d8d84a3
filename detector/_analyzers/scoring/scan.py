"""The odds of a burst against none, for every onset and site of a record.

The burst is Gaussian. The odds are exact for a finite record, so that an onset at its very start
or end is weighed as fairly as one in the middle.
"""

import math
from typing import NamedTuple

import numpy as np

from detector._analyzers.background.whitening import Whitener, convolve
from detector._analyzers.channel import Channel
from detector._analyzers.scoring.templates import RANK, Templates
from detector._analyzers.shortcuts import frames, padded
from detector._analyzers.stft import hann
from detector._base.arrays import Array
from detector._base.jit import kernel
from detector._base.limits import require_memory

# A louder record is scaled down to this energy, as no template is good to more than 60 dB.
LOUDEST = 1e6
# The blind prior: a burst's mean whitened energy is one of these.
ENERGIES = 4.0 * 5.0 ** np.arange(9)
SCORE_REACH = 0.08  # spans: onsets this near add up to one score
SAME_PEAK = 0.3  # spans: scores this near are one would-be alert
_LOWEST_EXPONENT = -60.0
_DENORMAL = 1e-15  # products of smaller numbers are slow
_VALUES_A_PRODUCT = 2**20
_MANY = 64  # records, which are worth a matrix product at each onset
_LAYOUTS_KEPT = 4


class _Layout(NamedTuple):
    """What depends on a record's length. Onsets far from both ends share one case."""

    case: Array  # [onset]
    rotation: Array  # [case, site, rank, rank]: makes the correlations independent
    weights: Array  # [case, site, energy, rank]
    offsets: Array  # [case, site, energy]
    visible: Array  # [onset, site]: the share of a burst's energy that falls in the record


class Scanner:
    """Correlates whitened records with templates. `energies` [site, k] replaces the blind prior."""

    def __init__(
        self,
        channel: Channel,
        whitener: Whitener,
        templates: Templates,
        energies: Array | None = None,
    ) -> None:
        self._whitener, self._shapes = whitener, templates.shapes
        self._flat = (self._shapes / whitener.rms).astype(np.float32)
        self._flat = self._flat.reshape(-1, self._shapes.shape[-1])
        self._flat[np.abs(self._flat) < _DENORMAL] = 0
        self._energies = np.tile(ENERGIES, (len(self._shapes), 1)) if energies is None else energies
        self._layouts: dict[int, _Layout] = {}
        self.stride = channel.onset_step
        self._channel, self.onset_step = channel, self.stride * channel.interval
        reach = max(round(SCORE_REACH * channel.span / self.onset_step), 1)
        self._window = self.onset_step * hann(2 * reach + 1)

    def log_odds(self, white: Array, steps: range | None = None) -> Array:
        """ln of the Bayes factors [record, onset, site] of whitened records [record, sample]."""
        onsets = slice(None) if steps is None else slice(steps.start, steps.stop)
        (count, length), width = white.shape, min(self._flat.shape[1], white.shape[1])
        layout, matched = self._layout(length), np.zeros((count, length + width - 1), np.float32)
        _scale(
            self._whitener.transposed(white),
            np.array(white, float, order="C"),
            self._whitener.rms,
            matched,
        )
        case, starts = layout.case[onsets], range(0, length, self.stride)[onsets]
        windows = frames(matched, width, self.stride)[:, onsets].swapaxes(0, 1)
        logs = np.empty((count, len(case), len(self._shapes)), np.float32)
        step = max(_VALUES_A_PRODUCT // (count * max(width, len(self._flat))), 1)
        for first in range(0, len(case), step):
            rows = windows[first : first + step, :, : length - starts[first]]  # the rest is 0
            if count < _MANY:
                rows = np.ascontiguousarray(rows).reshape(-1, rows.shape[-1])
            correlations = rows @ self._flat[:, : rows.shape[-1]].T
            _weigh(
                correlations.reshape(-1, count, len(self._shapes), RANK), case, first, layout, logs
            )
        return logs

    def scores(self, log_odds: Array) -> Array:
        """ln of the odds, summed over nearby onsets and averaged over sites: [record, onset]."""
        relative, top = relative_odds(log_odds)
        return self.summed(relative) + top[:, None]

    def summed(self, odds: Array) -> Array:
        """The same, from odds that are not logarithms."""
        reach, means = len(self._window) // 2, np.einsum("ros->ro", odds) / odds.shape[2]
        return np.log(frames(padded(means, reach, reach), len(self._window)) @ self._window)

    def by_line(self, by_site: Array) -> Array:
        """ln of the mean odds of each line's sites, along the last axis."""
        firsts = self._channel.first_sites
        counts = np.diff(firsts, append=by_site.shape[-1])
        return np.logaddexp.reduceat(by_site, firsts, axis=-1) - np.log(counts)

    def visible(self, length: int) -> Array:
        """The share of a burst's energy that falls within a record: [onset, site]."""
        return self._layout(length).visible

    def _layout(self, length: int) -> _Layout:
        layout = self._layouts.get(length)
        if layout is None:
            layout = self._make_layout(length)
            self._layouts = dict([*self._layouts.items(), (length, layout)][-_LAYOUTS_KEPT:])
        return layout

    def _make_layout(self, length: int) -> _Layout:
        # The Gohberg–Semencul formula writes the inverse covariance as the difference of two
        # filters' squares, so the templates' Gram matrix is one of two running sums.
        taps, onsets = self._whitener.taps(length), np.arange(0, length, self.stride)
        reach = self._shapes.shape[-1] + len(taps) - 1
        counts = np.stack([length - onsets, len(taps) - 1 - onsets], axis=1).clip(0, reach)
        counts, case = np.unique(counts, axis=0, return_inverse=True)
        require_memory(
            1500 * len(counts) * len(self._shapes), "The analyzer", "List fewer analyzer.nodes."
        )
        gram = np.empty((len(counts), len(self._shapes), RANK, RANK))
        for site, shapes in enumerate(self._shapes):
            gram[:, site] = _running_gram(shapes, taps, counts[:, 0])
            if len(taps) > 1:
                gram[:, site] -= _running_gram(shapes, taps[:0:-1], counts[:, 1])
        variances, vectors = np.linalg.eigh(gram)
        variances, energies = variances.clip(0), self._energies[..., None]
        spread = 1 + energies * variances[:, :, None]
        offsets = -0.5 * np.log(spread).sum(axis=-1)
        rotation, weights, offsets, visible = (
            np.ascontiguousarray(table, np.float32)
            for table in (
                vectors.swapaxes(2, 3),
                0.5 * energies / spread,
                offsets,
                variances.sum(axis=-1),
            )
        )
        return _Layout(case.ravel(), rotation, weights, offsets, visible[case.ravel()])


def relative_odds(log_odds: Array) -> tuple[Array, Array]:
    """The odds [record, onset, site] over each record's highest, and ln of that."""
    top = log_odds.max(axis=(1, 2))
    return np.exp(np.maximum(log_odds - top[:, None, None], _LOWEST_EXPONENT)), top


def _running_gram(shapes: Array, taps: Array, counts: Array) -> Array:
    """The Gram matrices of the first `counts` samples of the filtered shapes."""
    filtered = convolve(shapes, taps).T
    sums = np.cumsum(filtered[:, :, None] * filtered[:, None, :], axis=0)
    return np.concatenate([np.zeros((1, RANK, RANK)), sums])[counts.clip(0, len(sums))]


@kernel
def _scale(matched: Array, white: Array, rms: float, out: Array) -> None:
    """Each record over its noise, and no louder than `LOUDEST`."""
    for record in range(len(white)):
        energy = -1.5 * white.shape[1]
        for at in range(white.shape[1]):
            energy += white[record, at] ** 2
        scale = rms / math.sqrt(max(energy / LOUDEST, 1.0))
        for at in range(white.shape[1]):
            value = scale * matched[record, at]
            out[record, at] = value if abs(value) > _DENORMAL else 0.0


@kernel
def _weigh(correlations: Array, case: Array, first: int, layout: _Layout, out: Array) -> None:
    """ln of the Bayes factor at the likeliest energy, for the onsets from `first` on."""
    rotation, weights, offsets = layout.rotation, layout.weights, layout.offsets
    squares = np.empty(RANK, np.float32)
    for onset in range(len(correlations)):
        at = case[first + onset]
        for site in range(out.shape[2]):
            for record in range(len(out)):
                for row in range(RANK):
                    total = np.float32(0)
                    for rank in range(RANK):
                        total += (
                            rotation[at, site, row, rank] * correlations[onset, record, site, rank]
                        )
                    squares[row] = total * total
                best = np.float32(-np.inf)
                for energy in range(offsets.shape[2]):
                    total = offsets[at, site, energy]
                    for rank in range(RANK):
                        total += weights[at, site, energy, rank] * squares[rank]
                    best = max(best, total)
                out[record, first + onset, site] = best
