"""The likelihood of a set of events, in closed form.

A whitened stretch z is unit noise plus Σ Aₑuₑ, where the rows of Aₑ are waveforms and uₑ is
standard normal. So z is Gaussian with the covariance C = I + Σ AₑᵀAₑ. One more event gains

    ½ sᵀ(I + G)⁻¹s − ½ ln det(I + G),   where s = A C⁻¹ z and G = A C⁻¹ Aᵀ.
"""

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.linalg import blas

from detector._analyzers.background.model import Background, Heard
from detector._analyzers.background.whitening import convolve
from detector._analyzers.events.harmonics import Harmonics
from detector._analyzers.shortcuts import frames, padded
from detector._analyzers.stft import envelope
from detector._base.arrays import Array
from detector._base.jit import kernel

# No waveform is known to better than 0.3% in amplitude. That error counts as noise.
MODEL_ERROR = 1e-5
# In spans. Over this time a ring-down falls by more than the error, which thus covers its tail.
_ERROR_REACH = 0.5
_SLIGHT = 0.02  # of the noise, at a peak of the wire: an error that changes no decision
_ROUNDING = 1e-12
OTHER_DURATION = math.log(20)  # the price of one among some twenty lengths that can be told apart


def unexplained(noise: float) -> float:
    """The most energy that chance adds to that of `noise`: three standard deviations."""
    return 3 * math.sqrt(2 * noise)


def lead_of(by_line: Array, line: Array | int) -> Array:
    """ln of the odds for `line` against the others, from their likelihoods [..., line]."""
    own = np.arange(by_line.shape[-1]) == np.asarray(line)[..., None]
    others = np.logaddexp.reduce(np.where(own, -1e300, by_line), axis=-1)
    return (np.where(own, by_line, -np.inf).max(axis=-1) - others).clip(-100, 100)


def noise_variance(background: Background, records: Array) -> Array:
    """Of each sample once whitened: 1, and the error of the loudest waveform nearby."""
    channel, drawn = background.drawing.channel, background.drawing.whitener
    if not background.echo and MODEL_ERROR * (np.abs(records).max() / drawn.rms) ** 2 < _SLIGHT:
        return np.ones(records.shape)
    power = (envelope(records / drawn.rms, channel.spans(0.1)) - 1).clip(0)
    reach = channel.spans(_ERROR_REACH)
    variance = 1 + MODEL_ERROR * ndimage.maximum_filter1d(power, 2 * reach + 1, axis=-1)
    if (lag := drawn.order + reach // 2) < power.shape[-1] and background.echo:
        width = background.whitener.order - drawn.order + 1
        recent = ndimage.maximum_filter1d(power, width, axis=-1, origin=(width - 1) // 2)
        variance[..., lag:] += background.echo * recent[..., :-lag]
    return variance


class Waveforms:
    """Rows [rank, sample] from a common onset, as they are on the wire and once whitened."""

    def __init__(self, raw: Array, background: Background, error: float = 0) -> None:
        self._whitener = background.whitener
        # A notch rings on after the waveform itself has faded.
        self.raw = padded(raw, 0, self._whitener.order if background.echo else 0)
        self.error = error  # the whitened energy that they may leave unexplained

    @functools.cached_property
    def white(self) -> Array:
        length = self.raw.shape[1]
        return convolve(self.raw, self._whitener.taps(self._whitener.order))[:, :length]

    @functools.cached_property
    def energy(self) -> float:
        return float(np.sum(self.white**2))

    @functools.cached_property
    def _raw_energy(self) -> float:
        return float(np.sum(self.raw**2))

    def share_of(self, energy: float, raw: float) -> float:
        """How much of a whitened `energy` they could be, where the wire itself has only `raw`.

        Whitening lifts a saturated line's harmonics far above anything that the wire holds.
        """
        return min(energy, raw * self.energy / (self._raw_energy or 1))


@dataclass(frozen=True, eq=False)
class Event:
    """An input to one site. Times are in samples from the start of the stretch."""

    site: int
    onset: int
    end: int
    waveforms: Waveforms
    repeats: range  # the times at which an independent copy of the waveforms begins
    scale: float
    price: float
    score: float  # ln of the odds for it, as the scan would give them
    by_line: Array  # ln of the odds for it on each line

    @property
    def is_long(self) -> bool:
        return self.repeats.step > 1 or len(self.repeats) > 1

    def shifted(self, by: int) -> "Event":
        repeats = range(self.repeats.start + by, self.repeats.stop + by, self.repeats.step)
        return replace(self, onset=self.onset + by, end=self.end + by, repeats=repeats)

    def waveform(self, amounts: Array) -> tuple[Array, Array]:
        """On the wire and once whitened, from the stretch's first sample."""
        both = np.zeros((2, self.repeats[-1] + self.waveforms.raw.shape[1]))
        forms = self.scale * np.stack([self.waveforms.raw, self.waveforms.white])
        for onset, amount in zip(self.repeats, amounts, strict=False):
            both[:, onset : onset + forms.shape[-1]] += amount @ forms
        return both[0], both[1]


class _Basis(NamedTuple):
    """A covariance C, as C⁻¹ = I − rowsᵀ rows."""

    rows: Array
    log_root: float  # ½ ln det C

    def extended(self, rows: Array) -> tuple["_Basis", Array]:
        """For C + rowsᵀ rows, and the Cholesky factor of their I + G."""
        if not len(rows):
            return self, np.empty((0, 0))
        gram = _gram(rows) + np.eye(len(rows))
        if len(self.rows):
            explained = rows @ self.rows.T
            gram, rows = gram - explained @ explained.T, rows - explained @ self.rows
        factor = np.linalg.cholesky(gram)
        log_root = self.log_root + float(np.log(np.diag(factor)).sum())
        return _Basis(np.concatenate([self.rows, _solved(factor, rows)]), log_root), factor


class Stretch:
    """One whitened record, and its `data`: that over its noise, and 0 where it is left out."""

    def __init__(self, heard: Heard, explained: Array, ringing: Array, first: int) -> None:
        """From the sample `first`, less `explained`, and with the variance `ringing` as noise."""
        background = heard.background
        self.whitener, self.rms = background.whitener, background.drawing.whitener.rms
        whole = heard.plain()[0]
        self.noise = noise_variance(background, whole) + ringing
        rest = heard._replace(samples=heard.samples - explained)
        white, self.samples = rest.white(), rest.samples[0]
        self.white, self.raw, self._trust = white[0], rest.plain(white)[0], heard.trust[0]
        self._harmonics = Harmonics(background.drawing, self.white, whole)
        self._keep((self._trust > 0) & (np.arange(len(self._trust)) >= first))

    def without(self, *parts: tuple[int, int]) -> "Stretch":
        used, other = self.weights > 0, copy.copy(self)
        for start, stop in parts:
            used[max(start, 0) : max(stop, 0)] = False
        other._keep(used)
        return other

    def _keep(self, used: Array) -> None:
        deviations = used / np.sqrt(self.noise)  # of the data, were it only background
        self.data, self.weights = self.white * deviations, self._trust * deviations
        self.noise_energy = float(deviations @ deviations)
        self._rows: dict[Event, Array] = {}
        self._bent: _Basis | None = None

    def part(self, onsets: range, length: int) -> slice:
        """The samples that waveforms of `length` reach from any of `onsets`."""
        return slice(max(onsets[0], 0), min(onsets[-1] + length, len(self.white)))

    def placed(self, waveforms: Waveforms, onsets: range, part: slice) -> Array:
        """The waveforms at each of `onsets`, in the units of `data`: [onset, rank, sample]."""
        rows = np.multiply(_delayed(waveforms.white, onsets, part), self.weights[part], order="C")
        # The first samples of a stretch are whitened by shorter filters.
        if (head := min(self.whitener.order, part.stop)) > part.start:
            raw = _delayed(waveforms.raw, onsets, slice(part.start, head))
            white = self.whitener.whiten_head(raw, part.start)
            rows[..., : head - part.start] = white * self.weights[part.start : head]
        return rows

    def harmonics(self) -> _Basis:
        """The rows that every explanation has."""
        if self._bent is None:
            rows = np.empty((0, len(self.data)))
            if self.data @ self.data > self.noise_energy + unexplained(self.noise_energy):
                rows = self._harmonics.atoms * self.weights
            self._bent = _Basis(rows[:0], 0.0).extended(rows[rows.any(axis=1)])[0]
        return self._bent

    @property
    def is_bent(self) -> bool:
        return len(self.harmonics().rows) > 0

    def rows(self, event: Event) -> Array:
        """The event's A, over the whole stretch."""
        if event not in self._rows:
            part = self.part(event.repeats, event.waveforms.raw.shape[1])
            rows = np.zeros((len(event.repeats), len(event.waveforms.raw), len(self.white)))
            rows[..., part] = event.scale * self.placed(event.waveforms, event.repeats, part)
            self._rows[event] = rows.reshape(-1, len(self.white))
        return self._rows[event]


class Fit:
    """A set of events as the explanation of a stretch."""

    def __init__(self, stretch: Stretch, events: Sequence[Event]) -> None:
        self.stretch, self.events = stretch, list(events)
        basis, self.residual = stretch.harmonics(), stretch.data
        if events:
            basis, self._factor = basis.extended(np.concatenate([*map(stretch.rows, events)]))
        self._basis, self._amounts = basis.rows, basis.rows @ stretch.data
        if len(self._basis):
            self.residual = stretch.data - self._amounts @ self._basis  # C⁻¹z
        self.complexity = basis.log_root + sum(event.price for event in events)
        # ln of the odds of this explanation against noise alone
        self.merit = 0.5 * float(self._amounts @ self._amounts) - self.complexity

    def plus(self, *events: Event) -> "Fit":
        return Fit(self.stretch, [*self.events, *events])

    def minus(self, *events: Event) -> "Fit":
        return Fit(self.stretch, [event for event in self.events if event not in events])

    def statistics(self, rows: Array, part: slice) -> tuple[Array, Array]:
        """s and G for candidates [..., rank, sample], which lie within `part`."""
        flat, gram = rows.reshape(-1, rows.shape[-1]), _gram(rows)
        if len(self._basis):
            explained = (flat @ self._basis[:, part].T).reshape(*rows.shape[:-1], -1)
            gram -= explained @ explained.swapaxes(-1, -2)
        return (flat @ self.residual[part]).reshape(rows.shape[:-1]), gram

    def amounts(self) -> list[Array]:
        """The likeliest u of each event: [repeat, rank]."""
        if not self.events:
            return []
        inputs = _solved(self._factor, self._amounts[-len(self._factor) :], transposed=True)
        edges = np.cumsum([len(self.stretch.rows(event)) for event in self.events])
        parts = zip(self.events, np.split(inputs, edges[:-1]), strict=True)
        return [part.reshape(len(event.repeats), -1) for event, part in parts]


@kernel
def gains(correlations: Array, grams: Array, scales: Array) -> Array:
    """What each candidate would add to ln of the likelihood, from its s and G: [scale, candidate].

    By Cholesky's method. The matrices are so small that calling LAPACK took longer than the work.
    """
    count, size = correlations.shape
    found, factor = np.zeros((len(scales), count)), np.empty((size + 1, size))
    for rung, scale in enumerate(scales):
        for at in range(count):
            for column in range(size):
                for row in range(column, size + 1):  # the last row is s, which gets decorrelated
                    if row < size:
                        total = scale**2 * grams[at, row, column] + (row == column)
                    else:
                        total = scale * correlations[at, column]
                    for earlier in range(column):
                        total -= factor[row, earlier] * factor[column, earlier]
                    if row == column:
                        factor[row, column] = math.sqrt(max(total, 1.0))
                    else:
                        factor[row, column] = total / factor[column, column]
                found[rung, at] += factor[size, column] ** 2 / 2 - math.log(factor[column, column])
    return found


def running_gains(correlations: Array, gram: Array) -> Array:
    """The gain of one candidate's first row, of its first two, and so on."""
    factor = np.linalg.cholesky(gram + np.eye(len(gram)))
    return np.cumsum(0.5 * _solved(factor, correlations) ** 2 - np.log(np.diag(factor)))


def _gram(rows: Array) -> Array:
    """Raised by more than its rounding, which on a wire without noise dwarfs the 1 in I + G."""
    gram = rows @ rows.swapaxes(-1, -2)
    diagonal = np.einsum("...ii->...i", gram)
    diagonal += _ROUNDING * diagonal.sum(axis=-1, keepdims=True)
    return gram


def _solved(factor: Array, values: Array, transposed: bool = False) -> Array:
    # Straight to BLAS, in its own memory order: SciPy's checks took longer than the work.
    columns = values.reshape(len(factor), -1).T
    solved = blas.dtrsm(1.0, factor.T, columns, side=1, lower=0, trans_a=transposed)
    return solved.T.reshape(values.shape)


def _delayed(rows: Array, onsets: range, part: slice) -> Array:
    """A view [onset, rank, sample] of `part`, with `rows` beginning at each of `onsets`."""
    early = max(onsets[-1] - part.start, 0)
    whole = padded(rows, early, max(part.stop - onsets[0] - rows.shape[1], 0))
    views = frames(whole, part.stop - part.start)[:, early + part.start - onsets[-1] :: onsets.step]
    return views[:, len(onsets) - 1 :: -1].swapaxes(0, 1)
