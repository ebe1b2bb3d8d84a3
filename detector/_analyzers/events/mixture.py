"""A loud burst that stands alone, as a mixture of factor analysers.

Deep in saturation no few waveforms make up a burst. But counted from its front, it is a few
waveforms plus an error whose variance follows the ring in time. Each site has such a class at each
strength, and one matrix product gives the likelihood of them all.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.channel import Channel
from detector._analyzers.events.likelihood import MODEL_ERROR, lead_of
from detector._analyzers.receiver import Verdicts
from detector._analyzers.shortcuts import frames, padded
from detector._base.arrays import Array

_FRONT = 5.0  # standard deviations: noise passes this once in two million samples
# In spans about the front. An input that goes on has shown so by the end.
_BEFORE, _AFTER = 0.08, 0.8
_STEPS, _FEWEST_STEPS = 8, 4  # a class that is cut short by a record's end is cut in such steps
_RANK, _ROUNDS = 16, 3
_SMOOTHING = 0.02  # spans
_FREEDOM = 10.0  # of Student's t, as the error of a burst grows fast with its strength
_LEEWAY = 1.5  # past the most extreme example, which one burst in fifty passes
# Spans. A ring is coherent, so to the scan it is as loud as white noise with this much more power.
_COHERENCE = 0.1


class Classes(NamedTuple):
    """Arrays are by class. Samples are whitened, over their noise, and begin before the front."""

    sites: Array
    factors: Array  # [class, rank, sample]
    errors: Array  # [class, sample]: the variance that the factors leave
    misfits: Array  # the most that an example's error had, over that variance
    least: Array  # the whitened energy of its faintest example
    most: Array  # the energy on the wire of its loudest
    delays: Array  # samples from the onset to the front
    rings: Array  # [class, sample]: the most whitened power that an example had


class Records(NamedTuple):
    """[record, sample]"""

    raw: Array  # over the background's root mean square
    white: Array
    data: Array  # whitened, and over the noise


class Matches(NamedTuple):
    """The likeliest class of each record. Onsets count from the record's start."""

    verdicts: Verdicts
    fits: Array  # whether the record is such a burst, and nothing else, while it rings
    number: Array


def fronts_of(data: Array) -> Array:
    """The first sample of each record that stands clear of the noise, or the record's length."""
    is_clear = np.abs(data) > _FRONT
    return np.where(is_clear.any(axis=-1), is_clear.argmax(axis=-1), data.shape[-1])


def class_of(
    channel: Channel, examples: Records, random: np.random.Generator
) -> tuple[Any, ...] | None:
    """A row of `Classes` from `factors` on, for bursts without background. None if too faint."""
    (before, length), (raw, white, data) = _extent(channel), examples
    fronts = fronts_of(data + random.standard_normal(data.shape))
    if (shown := fronts + length <= data.shape[1]).sum() < 3 * _RANK:
        return None
    bursts, width = _cut(data, fronts, before, length)[shown], _smoothing(channel)
    errors = ndimage.uniform_filter1d(np.mean(bursts**2, axis=0), width).clip(0) / 100
    for _ in range(_ROUNDS):
        weighted = bursts / np.sqrt(1 + errors)
        mixtures = np.linalg.eigh(weighted @ weighted.T)[1][:, -_RANK:]
        # As in a regression, leverage turns a residual into that of a burst that was left out.
        kept = (1 - np.sum(mixtures**2, axis=1, keepdims=True)).clip(0.05)
        left = ((bursts - mixtures @ (mixtures.T @ bursts)) / kept) ** 2
        errors = ndimage.convolve1d(left.mean(axis=0), np.full(width, 1 / width))
    misfit = np.mean((1 + left) / (1 + errors), axis=1).max()
    power = np.max(_cut(white, fronts, before, white.shape[1])[shown] ** 2, axis=0)
    power = power[: white.shape[1] - fronts[shown].max() + before]
    # What is left at the very end is the line's own noise, with its phase changed.
    ring = (power - power[-len(power) // 8 :].max()).clip(0)
    ring = padded(ndimage.maximum_filter1d(ring, 2 * width), 0, white.shape[1] - len(ring))
    factors = (mixtures.T @ bursts / np.sqrt(len(bursts))).astype(np.float32)
    whitened, on_wire = (_energies(each, fronts, before, length)[shown] for each in (white, raw))
    delay = fronts[shown].mean() - channel.onset_step / 2
    return factors, errors, misfit, whitened.min(), on_wire.max(), delay, ring


class Mixture:
    def __init__(self, channel: Channel, classes: Classes) -> None:
        self._channel, self._classes = channel, classes
        self.before, self.length = _extent(channel)
        self._lines = channel.sites[classes.sites, 0]
        self._to_sites = (classes.sites[:, None] == np.arange(len(channel.sites))).astype(float)
        power = np.einsum("krs,krs->ks", classes.factors, classes.factors)
        self._precisions = (1 / (1 + classes.errors + MODEL_ERROR * power)).astype(np.float32)
        self._tables: dict[int, tuple[Array, Array]] = {}
        self._filters = classes.factors * self._precisions[:, None]

    def match(self, records: Records, fronts: Array) -> Matches:
        raw, white, data = records
        channel, count = self._channel, len(data)
        steps = (_STEPS * (data.shape[1] - fronts + self.before) // self.length).clip(max=_STEPS)
        bursts = _cut(data, fronts, self.before, self.length)
        logs, misfits = np.zeros((2, count, len(self._lines)))
        for step in set(steps[steps >= _FEWEST_STEPS].tolist()):
            rows = steps == step
            logs[rows], misfits[rows] = self._weigh(bursts[rows, : step * self.length // _STEPS])
        best = logs.argmax(axis=1)
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        by_site = odds @ self._to_sites
        line = self._lines[best]
        site = channel.best_sites(by_site, line)
        by_line = np.log(np.add.reduceat(by_site, channel.first_sites, axis=1) + 1e-300)
        verdicts = Verdicts(
            line,
            channel.sites[site, 1],
            (fronts - self._classes.delays[best]).clip(0) * channel.interval,
            np.sum(bursts**2 - 1, axis=1) / 2,
            lead_of(by_line, line),
            (_energies(white, fronts, self.before, self.length) - self.length).clip(1),
        )
        fits = misfits[np.arange(count), best] < _LEEWAY * self._classes.misfits[best]
        # A loud class allows for so much error that it would cover a fainter input, or one on a
        # line that saturates at a higher level.
        fits &= verdicts.energy > self._classes.least[best] / _LEEWAY**2
        on_wire = _energies(raw, fronts, self.before, self.length) - self.length
        fits &= on_wire < _LEEWAY * (self._classes.most[best] + self.length)
        return Matches(verdicts, fits & (steps >= _FEWEST_STEPS), best)

    def ring(self, number: int) -> Array:
        """The variance of noise that covers a burst of that class, from `before` its front."""
        return self._channel.spans(_COHERENCE) * self._classes.rings[number]

    def _weigh(self, bursts: Array) -> tuple[Array, Array]:
        """ln of the likelihoods [burst, class], and the mean square errors over their variance."""
        length, bursts = bursts.shape[1], bursts.astype(np.float32)
        decorrelating, offsets = self._table(length)
        filters = self._filters.reshape(-1, self.length)[:, :length]
        correlations = (filters @ bursts.T).reshape(-1, _RANK, len(bursts))
        explained = decorrelating @ correlations
        errors = self._precisions[:, :length] @ bursts.T**2
        errors = (errors - np.einsum("krb,krb->kb", explained, explained)).T.clip(0)
        return offsets - (length + _FREEDOM) / 2 * np.log1p(errors / _FREEDOM), errors / length

    def _table(self, length: int) -> tuple[Array, Array]:
        """By class: the inverse Cholesky factor of I + G, and −½ ln of the determinant."""
        if length not in self._tables:
            each = zip(self._filters[..., :length], self._precisions[:, :length], strict=True)
            grams = np.array([(rows / row.astype(float)) @ rows.T for rows, row in each])
            factors = np.linalg.cholesky(grams + np.eye(_RANK))
            offsets = np.log(self._precisions[:, :length], dtype=float).sum(axis=1) / 2
            offsets -= np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
            self._tables[length] = np.linalg.inv(factors).astype(np.float32), offsets
        return self._tables[length]


def _extent(channel: Channel) -> tuple[int, int]:
    """The samples of a class before its front, and in all."""
    before = channel.spans(_BEFORE)
    return before, before + channel.spans(_AFTER)


def _smoothing(channel: Channel) -> int:
    return channel.spans(_SMOOTHING) | 1


def _energies(records: Array, fronts: Array, before: int, length: int) -> Array:
    return np.sum(_cut(records, fronts, before, length) ** 2, axis=1)


def _cut(records: Array, fronts: Array, before: int, length: int) -> Array:
    return frames(padded(records, before, length), length)[np.arange(len(records)), fronts]
