"""Whittle's likelihood of a measured spectrum under a prior, its optimum, and its errors."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, optimize, special

from detector._base.arrays import Array
from detector._fitting.spectra import LineSpectra

NOISES = 3  # the first of the other parts, whose levels are unknown
_MODEL_ERROR = 0.02  # of the power in a bin: no record, however long, is trusted further
_FREE = 8.0  # the standard deviation of a log level about which nothing is known
_ROUGHLY = 1.5  # and of the rest, which were simulated from the drawing
_FAR_OFF = 0.5  # of log power: past this, the rough fit cares less and less
_MOST_STEPS = 60
_SCALES = (0.02, 0.25, 0.5, 1, 2)  # of a guessed tolerance, each taken to be as likely


class Quality(NamedTuple):
    covariance: Array  # of the parameters
    chance: float  # that the right model fits as badly
    misfit: float  # the rms error of log power, beyond what sampling explains


@dataclass(frozen=True)
class Whittle:
    """The measured `power` is that of `lines`, times a gain, plus each of `others` times its own.

    The parameters are the lines' errors in units of their prior `spreads` (of r, D and weight),
    and then the logarithms of those gains.
    """

    power: Array
    sampling: Array  # the covariance of `power`; see `Frames.covariance`
    lines: LineSpectra
    others: Array
    spreads: Array

    @property
    def size(self) -> int:
        """The number of the lines' parameters."""
        return 3 * len(self.lines.lines)

    @cached_property
    def bin_error(self) -> float:
        """The standard deviation of log power in one bin."""
        return float(np.sqrt(self.sampling.max() + _MODEL_ERROR**2))

    @cached_property
    def start(self) -> Array:
        """The drawn lines, at about the right gain, and the rest under the measured power."""
        drawn = self.lines.power(np.zeros((self.size // 3, 3))).sum(axis=0)
        whole = drawn + self.others[NOISES:].sum(axis=0)
        gain = np.median((self.power / whole)[drawn > 0.1 * drawn.max()])
        gains = np.full(1 + len(self.others), gain)
        gains[1 : NOISES + 1] = np.quantile(self.power / self.others[:NOISES], 0.05, axis=1) / 2
        return np.append(np.zeros(self.size), np.log(gains))

    def errors(self, x: Array) -> Array:
        return x[: self.size].reshape(-1, 3) * self.spreads

    def gains(self, x: Array) -> Array:
        """On the power of all lines, and of each of the others."""
        free = self.start[self.size :]
        return np.exp(x[self.size :].clip(free - 50, free + 50))

    def expected(self, x: Array) -> Array:
        return self.gains(x) @ np.vstack([self.lines.power(self.errors(x)).sum(0), self.others])

    def deviations(self, x: Array) -> Array:
        """For each bin, a standard normal if the model is right, and positive for excess power."""
        return _deviance(np.log(self.power / self.expected(x)))[0] / self.bin_error

    def optimum(self, x: Array, used: Array, rough: bool = False) -> Array:
        """The likeliest parameters near `x`. The `rough` fit is blind to bins that are far off."""
        transform = _blunted if rough else _deviance

        def residuals(x: Array) -> Array:
            misses = transform(np.log(self.power / self.expected(x)))[0] * used * self._weight
            return np.append(misses, self._prior * (x - self.start))

        def jacobian(x: Array) -> Array:
            expected, slopes = self._log_slopes(x)
            steepness = transform(np.log(self.power / expected))[1] * used * self._weight
            return np.vstack([-steepness[:, None] * slopes, np.diag(self._prior)])

        return optimize.least_squares(
            residuals, x, jacobian, ftol=1e-3 if rough else 1e-4, max_nfev=_MOST_STEPS
        ).x

    def cost(self, x: Array, worst: float) -> float:
        """−2 ln of the posterior, in which no bin counts as further off than `worst`."""
        misses = self.deviations(x).clip(max=worst) * self.bin_error * self._weight
        return float(misses @ misses + x[: self.size] @ x[: self.size])

    def quality(self, x: Array, used: Array) -> Quality:
        """At an optimum. Neighbouring bins are correlated, which the likelihood ignores.

        So the covariance is Huber's sandwich. The sum of squared residuals is a quadratic form in
        Gaussians, and is compared with the χ² of the same mean and variance (Satterthwaite).
        """
        noise = self.sampling / self.sampling.sum()
        slopes = self._log_slopes(x)[1] * (used * self._weight)[:, None]
        blurred = ndimage.convolve1d(slopes, noise, axis=0, mode="constant") * used[:, None]
        drawn = np.diag(np.arange(len(x)) < self.size)
        inverse = np.linalg.inv(slopes.T @ slopes + np.diag(self._prior**2))
        fitted = inverse @ (slopes.T @ blurred + drawn)
        mean = used.sum() * noise.max() + self.size - np.trace(fitted)
        squares = used @ ndimage.convolve1d(1.0 * used, noise**2, mode="constant") + self.size
        squares += np.vdot(fitted, fitted.T) - 2 * np.vdot(inverse, blurred.T @ blurred + drawn)

        misses = self.deviations(x)[used] * self.bin_error * self._weight
        total = misses @ misses + x[: self.size] @ x[: self.size]
        chance = special.chdtrc(mean**2 / squares, total * mean / squares)
        misfit = self.bin_error * np.sqrt(max(total / mean - 1, 0))
        return Quality(fitted @ inverse * max(total / mean, 1), float(chance), float(misfit))

    def likely_spreads(self, x: Array, used: Array) -> Array:
        """If `spreads` are only a guess: their rms under the evidence near the optimum `x`.

        The lines of one bank are built alike, so together they tell which of r, D and weight vary.
        """
        slopes = self._log_slopes(x)[1] * (used * self._weight)[:, None]
        information = slopes.T @ slopes
        pull = (information + np.diag(self._prior**2)) @ (x - self.start)
        scales, evidence = np.array(list(itertools.product(_SCALES, repeat=3))), []
        for scale in scales:
            prior = np.append(np.tile(1 / scale, self.size // 3), self._prior[self.size :])
            root = np.linalg.cholesky(information / np.outer(prior, prior) + np.eye(len(x)))
            explained = linalg.solve_triangular(root, pull / prior, lower=True)
            evidence.append(explained @ explained / 2 - np.log(root.diagonal()).sum())
        return self.spreads * np.sqrt(special.softmax(evidence) @ scales**2)

    @cached_property
    def _weight(self) -> float:
        """Makes the squared residuals add up to −2 ln likelihood, though bins are correlated."""
        return float(np.sqrt(self.sampling.max() / self.sampling.sum())) / self.bin_error

    @cached_property
    def _prior(self) -> Array:
        counts = [self.size, 1 + NOISES, len(self.others) - NOISES]
        return 1 / np.repeat([1, _FREE, _ROUGHLY], counts)

    def _log_slopes(self, x: Array) -> tuple[Array, Array]:
        """The expected power, and the derivatives of its logarithm [bin, parameter]."""
        errors, gains = self.errors(x), self.gains(x)
        power = self.lines.power(errors)
        slopes = self.lines.slopes(errors, power) * self.spreads[:, None] * gains[0]
        parts = gains[:, None] * np.vstack([power.sum(axis=0), self.others])
        expected = parts.sum(axis=0)
        return expected, (np.vstack([slopes.reshape(self.size, -1), parts]) / expected).T


def _deviance(logs: Array) -> tuple[Array, Array]:
    """The signed root of Whittle's deviance for ln(measured / expected), and its derivative."""
    logs = np.where(np.abs(logs) < 1e-6, 1e-6, logs)
    roots = np.sign(logs) * np.sqrt(2 * (np.expm1(logs) - logs))
    return roots, np.expm1(logs) / roots


def _blunted(logs: Array) -> tuple[Array, Array]:
    """The like for Cauchy's loss."""
    scaled = np.where(np.abs(logs) < 1e-6, 1e-6, logs) / _FAR_OFF
    roots = np.sign(scaled) * np.sqrt(np.log1p(scaled**2))
    return _FAR_OFF * roots, scaled / (1 + scaled**2) / roots
