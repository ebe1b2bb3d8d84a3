"""The likelihood of a set of events.

The coefficients y of the whitened wire are Gaussian, with the covariance

    C = diag(V) + Σ AₑᵀAₑ.

The rows of Aₑ are the waveforms of a short input. V is the background, plus the power of all that
is known only by its spectrogram: sounds, saturation and the model's errors. One more short input
with the rows A and the variance q gains

    ½ sᵀ(I/q + G)⁻¹s − ½ ln det(I + qG),   where s = A C⁻¹ y and G = A C⁻¹ Aᵀ.

This is sparse Bayesian learning in blocks (Tipping and Faul, 2003).
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.linalg import blas

from detector._analyzers.events.frames import OVERLAP, WORTH, power_of
from detector._analyzers.events.paths import Paths
from detector._analyzers.events.posterior import Posterior
from detector._base.arrays import Array

# No waveform is known to better than 0.5% in amplitude. That error counts as noise.
MODEL_ERROR = 3e-5
LOUD = 10.0  # times the background's power on the wire: nothing fainter is bent or distorted
_DISTORTION = 1e-2  # in power: of clipping that a filter has hidden, or of a codec
_FACTORS = 3.0 ** -np.arange(5)
_CHANCE = 6.0  # the power that a cell of noise seldom passes
_ERROR_REACH = 3  # frames, over which a ring falls by more than that error


class Stretch:
    """Whitened samples [channel, sample] from the start of hop `first`, in frames.

    Attributes:
        floor: The variance [frame, bin] with no event: the background and the model's error.
        loudness: The wire's power [frame, channel] nearby, over that of its background.
        visible: The share of each frame that was recorded.
    """

    def __init__(
        self, paths: Paths, white: Array, trust: Array, first: int, cut: bool = True
    ) -> None:
        framing, channels = paths.framing, len(white)
        self.paths, self.white, self.first = paths, white, first
        coefficients = framing.transform(white).swapaxes(0, 1)
        power, window = power_of(coefficients), framing.taper**2
        on_wire = (np.sum(power * paths.wire_weights, axis=2) - 1).clip(0)
        error = MODEL_ERROR * ndimage.maximum_filter1d(on_wire, 2 * _ERROR_REACH + 1, axis=0)
        self.error, self.loudness, self.is_distorted = 1 + error, error / MODEL_ERROR, False
        # Where a loud wire is cut, by a gap or an end, its power spreads over all frequencies.
        kept = framing.cut(trust)
        cuts = (np.diff(kept) ** 2 @ (window[1:] / window.max())).T
        spread = (power.mean(axis=2, keepdims=True) - 1).clip(0)
        loud = (ndimage.maximum_filter1d(power, 5) - _CHANCE).clip(0)
        floor = self.error[..., None] + cut * cuts.clip(max=1)[..., None] * (spread + loud)
        for lag, share in enumerate(paths.echoes[: len(power)]):
            floor[lag:] += share * loud[: len(power) - lag]
        self.coefficients = coefficients.reshape(len(power), -1)
        self.floor = floor.reshape(len(power), -1)
        self.visible = np.repeat((kept**2 @ window).T, framing.bins, axis=1)
        self.numbers = first + np.arange(len(power))
        self.start = first * framing.hop
        self.stop, self.channels = self.start + white.shape[1], channels

    def distorted(self) -> "Stretch":
        """As a recorder leaves it that spreads some of a loud wire's power over all frequencies."""
        other, paths = copy.copy(self), self.paths
        lifts = 1 / (paths.framing.bins * paths.heard_weights)
        spread = _DISTORTION * self.loudness[..., None] * lifts
        other.floor, other.is_distorted = self.floor + spread.reshape(self.floor.shape), True
        return other

    def overlap(self, first: int, count: int) -> tuple[slice, slice]:
        """Of `count` frames from number `first`, those that it has: as theirs, and as its own."""
        start = min(max(first - self.first, 0), len(self.numbers))
        stop = min(max(first + count - self.first, start), len(self.numbers))
        skipped = max(self.first - first, 0)
        return slice(skipped, skipped + stop - start), slice(start, stop)


@dataclass(frozen=True, eq=False)
class Event:
    """An input along one path. Its arrays are over the frames from number `first`.

    Attributes:
        rows: A, as complex [rank, frame, bin].
        variance: What it adds to V.
        incoherent: The power of its lines, each on its own. A share of that is added to V too.
        penalty: −ln of its prior, less what its other onsets and paths add to its evidence.
        onset, end: Samples of the wire.
        score: ln of the odds for it, on the scale of the scan.
        energy: Whitened.
        density: The spectral density of its input, where that is highest.
        surprise: What it gains by the heavy tails of saturation's error.
        is_coloured, temper, doubt: Of a sound: see `Texture`. Its posterior is tempered.
    """

    first: int
    rows: Array
    variance: Array
    incoherent: Array
    penalty: float
    posterior: Posterior
    onset: float
    end: float
    score: float
    energy: float
    density: float
    is_sound: bool = False
    is_coloured: bool = False
    surprise: float = 0
    temper: float = 1
    doubt: float = 0

    @property
    def incoherence(self) -> float:
        """The share of a short input's power that is saturation's error."""
        error = self.variance.sum()
        return float(error / (error + self.incoherent.sum() or 1))

    @classmethod
    def of_variance(cls, first: int, variance: Array) -> "Event":
        """No more than an addition to V."""
        nothing = np.empty((0, *variance.shape), complex)
        return cls(first, nothing, variance, 0 * variance, 0, Posterior(np.empty(0)), 0, 0, 0, 0, 0)


class Fit:
    """A set of events as the explanation of a stretch, with an incoherent `share` of each.

    Attributes:
        variance: V.
        weights: What turns coefficients [frame, bin] into independent ones of variance 1.
        residual: C⁻¹y, in those units.
        log_posterior: ln of the likelihood, less the events' penalties.
    """

    def __init__(self, stretch: Stretch, events: Sequence[Event] = (), share: float = 0) -> None:
        self.stretch, self.events, self.share = stretch, list(events), share
        self.peaks: list[int] | None = None  # of the scan, which the search keeps here
        (added, self._incoherent), parts = np.zeros((2, *stretch.floor.shape)), []
        for event in events:
            own, part = stretch.overlap(event.first, len(event.variance))
            added[part] += event.variance[own]
            self._incoherent[part] += event.incoherent[own]
            parts.append((event.rows[:, own], part))
        self.variance = stretch.floor + stretch.visible * (added + share * self._incoherent)
        self.weights = np.sqrt(WORTH / self.variance)
        self._response = self.weights * np.sqrt(stretch.visible)
        data = _real(stretch.coefficients * self.weights)
        basis = np.zeros((sum(len(rows) for rows, _ in parts), *added.shape), complex)
        done = 0
        for rows, part in parts:
            basis[done : (done := done + len(rows)), part] = rows * self._response[part]
        # By Woodbury's identity, C⁻¹ = I − (mixing basis)ᵀ (mixing basis).
        self._basis, self._mixing = _real(basis), np.eye(done)
        log_determinant, self.residual = 0.0, data
        if done:
            factor = np.linalg.cholesky(np.eye(done) + gram_of(self._basis))
            self._mixing = solved(factor, self._mixing)
            inputs = self._mixing @ (self._basis @ data) @ self._mixing
            self.residual = data - inputs @ self._basis
            log_determinant = 2 * np.log(np.diag(factor)).sum()
        log_determinant += WORTH * np.log(self.variance).sum()
        self.log_posterior = -float(data @ self.residual + log_determinant) / 2
        self.log_posterior -= sum(event.penalty for event in events)

    def plus(self, *events: Event) -> "Fit":
        return Fit(self.stretch, [*self.events, *events], self.share)

    def charged(self, event: Event, gain: float) -> "Fit":
        """With `event`, at the penalty with which it gains just that."""
        fit = self.plus(event)
        excess = fit.log_posterior - self.log_posterior - gain
        fit.events[-1] = replace(event, penalty=event.penalty + excess)
        fit.log_posterior -= excess
        return fit

    def minus(self, *events: Event) -> "Fit":
        return Fit(self.stretch, [each for each in self.events if each not in events], self.share)

    def forgiven(self, sample: int) -> "Fit":
        """With what it leaves before `sample` added to the stretch's floor, for good."""
        past = slice(max(sample // self.stretch.paths.framing.hop - self.stretch.first, 0))
        excess = (self.leftover[past] - 2 * _CHANCE).clip(0)
        self.stretch.floor[past] += excess * self.variance[past]
        return self.plus() if excess.any() else self

    def statistics(self, rows: Array, first: int) -> tuple[Array, Array]:
        """s and G for `rows` [rank, frame, bin] over the frames from number `first`."""
        own, part = self.stretch.overlap(first, rows.shape[1])
        bins, shape = self.stretch.paths.framing.bins, self.variance.shape
        residual = self.residual.view(complex).reshape(shape)
        basis = self._basis.view(complex).reshape(-1, *shape)
        correlations, gram = np.zeros(len(rows)), np.zeros((len(rows), len(rows)))
        shared = np.zeros((len(rows), len(basis)))
        # On separate channels, most rows are zero on all but one, and those lie together.
        for start in range(0, shape[1], bins):
            if len(heard := np.flatnonzero(rows[..., start + 1].any(axis=1))):
                some, cells = slice(heard[0], heard[-1] + 1), (part, slice(start, start + bins))
                flat = _real(rows[some, own, cells[1]] * self._response[cells])
                correlations[some] += flat @ _real(residual[cells])
                gram[some, some] += gram_of(flat)
                shared[some] += flat @ _real(basis[:, *cells]).T
        explained = shared @ self._mixing.T
        return correlations, gram - explained @ explained.T

    def energy_in(self, power: Array, first: int) -> float:
        """The whitened energy that is left where an event would have `power` [frame, bin]."""
        own, part = self.stretch.overlap(first, len(power))
        variance, added = self.variance[part], power[own] * self.stretch.visible[part]
        excess = self.leftover[part] * variance - 1
        return max(WORTH * float(np.sum(excess * added / (added + variance))), 1)

    def unexplained(self, event: Event) -> float:
        """The whitened energy beyond chance that is left at the front of an `event`."""
        part = self.stretch.overlap(int(event.onset // self.stretch.paths.framing.hop), OVERLAP)[1]
        return WORTH * float(np.sum((self.leftover[part] - 2 * _CHANCE).clip(0)))

    def masking(self, onsets: Array, spectra: Array) -> Array:
        """[onset, path]: the share of V that is the events', where such an input would ring.

        `spectra` [path, bin] each add up to 1.
        """
        shares = (1 - self.stretch.floor / self.variance) @ spectra.T
        hops = (onsets - self.stretch.start) / self.stretch.paths.framing.hop + OVERLAP - 1
        return shares[np.rint(hops).astype(int).clip(0, len(shares) - 1)]

    def gains_by_share(self, shares: Array) -> Array:
        """About what ln of the likelihood would gain with each of those in place of `share`."""
        relative = self._incoherent * self.stretch.visible / self.variance
        cells = relative > 1e-2
        variances = (1 + np.outer(shares - self.share, relative[cells])).clip(1e-12)
        power = self.leftover[cells]
        # A cell that the waveforms are fitted to says that much less of its variance.
        leverage = power_of((self._mixing @ self._basis).view(complex)).sum(axis=0)[cells.ravel()]
        costs = (WORTH - leverage).clip(0) * np.log(variances)
        return np.sum(WORTH * (power - power / variances) - costs, axis=1) / 2

    def lessened(self, added: Array) -> tuple[Array, float]:
        """The likeliest factor [frame], up to 1, on the part `added` of V; and what that gains."""
        share, power = (
            (added * self.stretch.visible / self.variance).clip(max=1 - 1e-12),
            self.leftover,
        )
        variances = 1 + (_FACTORS[:, None, None] - 1) * share
        gains = WORTH / 2 * np.sum(power - power / variances - np.log(variances), axis=2)
        gains[1:] -= math.log(len(_FACTORS))
        return _FACTORS[gains.argmax(axis=0)], float(gains.max(axis=0).sum())

    def scattered(self, added: Array, scatter: float, most: float = np.inf) -> tuple[Array, float]:
        """If the part `added` of V has a random factor in each cell, of the variance `scatter`.

        A cell's power is then Student's t. Returns what the likeliest factors add to V, and what
        ln of the likelihood gains.
        """
        tail = (scatter * (added * self.stretch.visible / self.variance) ** 2).clip(1e-12, scatter)
        power = self.leftover.clip(max=most)
        gain = WORTH / 2 * np.sum(power - (1 + 1 / tail) * np.log1p(tail * power))
        more = (tail * (power - 1) / (1 + tail)).clip(0)
        gain += WORTH / 2 * np.sum((self.leftover - power) * more / (1 + more))
        return more * self.variance / self.stretch.visible.clip(1e-3), float(gain)

    @cached_property
    def leftover(self) -> Array:
        """The power [frame, bin] that the events' waveforms leave, over V."""
        return power_of(self.residual.view(complex).reshape(self.variance.shape)) / WORTH

    @cached_property
    def waveform(self) -> Array:
        """The residual as samples [channel, sample], which are unit noise if all is explained."""
        stretch = self.stretch
        cells = self.residual.view(complex).reshape(len(self.variance), stretch.channels, -1)
        inverse = stretch.paths.framing.inverse(cells.swapaxes(0, 1), stretch.white.shape[1])
        return inverse / math.sqrt(WORTH)


def gram_of(rows: Array) -> Array:
    """Raised by more than its rounding, which on a wire without noise dwarfs the 1 in I + G."""
    gram = rows @ rows.T
    gram.flat[:: len(gram) + 1] += 1e-13 * np.trace(gram)
    return gram


def solved(factor: Array, rows: Array) -> Array:
    """factor⁻¹ rows. Straight to BLAS, as SciPy's checks took longer than the work."""
    return blas.dtrsm(1.0, factor.T, rows.T, side=1, lower=0).T


def _real(coefficients: Array) -> Array:
    """Complex [..., frame, bin] as real vectors."""
    size = 2 * coefficients.shape[-2] * coefficients.shape[-1]
    return np.ascontiguousarray(coefficients).view(float).reshape(*coefficients.shape[:-2], size)
