"""The power of each line's input over time, from a channel that mixes them.

The whitened spectrogram X is exponential about V(t, ω) = 1 + Σₗ (Kₗ ∗ sₗ)(t, ω). That is the model
of a sound, with an envelope s for each line in place of one for all. Filtering the wire into lines
would not do, as a loud line's skirt drowns a faint one's peak.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.events.frames import power_of
from detector._analyzers.events.paths import Paths
from detector._base.arrays import Array
from detector._base.jit import kernel

WIDTH = 0.3  # spans: a frame that just parts neighbouring tones
_ROUNDS = 30  # of multiplicative updates
_SKIRT = 2.5  # angular frequency to each side of a tone, within which its line is read
_RANGE = 1e9  # under the loudest cell, the least that counts as background
_QUIET, _AS_DRAWN = 0.2, 30.0  # a quantile of frames; and a factor that is taken for no gain
_DISTORTION = 0.03  # the share of its power that a line moves to other tones, at its bend


class Envelopes(NamedTuple):
    """[line, step], as the signal-to-noise ratio at the line's tone, over `unit`."""

    power: Array
    masking: Array  # the power that would just show beside the background and the other lines
    unit: float


class Unmixer:
    """For the lines of one channel of one wire. `step` is in samples.

    Attributes:
        densities: The spectral density of an input whose power is 1, for each line.
        energies: Its whitened energy in one step.
        quiet: The power of the wire at its quietest so far, over that which was drawn.
    """

    def __init__(self, paths: Paths) -> None:
        self._paths, framing, channel = paths, paths.framing, paths.pace
        self.step, self.quiet, self._least = 2 * framing.cell, 1.0, math.inf
        omega = np.linspace(0, np.pi / channel.interval, framing.bins)
        distances = np.abs(omega - channel.aliased_tones[:, None]).min(axis=0)
        self._bins = distances <= max(_SKIRT, omega[1])
        pieces = [paths.pieces(site, self.step * channel.interval) for site in paths.first_sites]
        kernels = np.array([self._spectrogram(each[:, 0]).sum(axis=0) for each in pieces])
        peaks = kernels.sum(axis=1).max(axis=1).clip(1e-300)
        self.densities = 1 / peaks
        self.energies = np.array([np.sum(each**2) for each in pieces]) / peaks
        # [line, lag, bin], with the longest lag first
        self._kernels = (kernels[:, ::-1] / peaks[:, None, None]).clip(1e-15).astype(np.float32)

    def envelopes(self, samples: Array, trust: Array) -> Envelopes:
        """Of pooled `samples` for each step from the first on."""
        paths, kernels = self._paths, self._kernels
        power = self._spectrogram(paths.backgrounds[0].whitener.whiten(samples[None])[0] * trust)
        is_whole = paths.framing.cut(trust, self.step).min(axis=1, keepdims=True) > 0.5
        power *= is_whole
        if is_whole.any():
            self._measure_quiet(power[is_whole[:, 0]])
        unit = max(float(power.max()) / _RANGE, self.quiet)
        power, weights = (power / unit).astype(np.float32), is_whole.astype(np.float32)
        swing = ndimage.maximum_filter1d(np.abs(samples - np.median(samples)), paths.framing.width)
        swing /= math.sqrt(self.quiet)
        swing = paths.framing.cut(swing, self.step).max(axis=1) / paths.pace.least_bend
        bent = np.minimum(_DISTORTION * swing.clip(max=10) ** 4, 1) * power.max(axis=1)
        base = (1 + bent[:, None]).astype(np.float32)

        seen = self._by_step(weights + 0 * power)
        envelopes = self._by_step(power) / seen.clip(0.01 * seen.max() + 1e-9) + 1e-3
        flat = kernels.reshape(-1, kernels.shape[2])
        history = self._recent(envelopes).swapaxes(0, 1)  # a view, which follows the updates
        recent = np.empty(history.shape, np.float32)
        for _ in range(_ROUNDS):
            np.copyto(recent, history)
            precision = weights / (base + recent.reshape(len(power), -1) @ flat)
            envelopes *= self._by_step(power * precision**2) / self._by_step(precision).clip(1e-30)
            envelopes.clip(1e-6, _RANGE * 100, out=envelopes)

        own = np.ascontiguousarray(self._recent(envelopes)) @ kernels
        others = base + (own.sum(axis=0) - own).clip(0)
        shown = (weights / others) @ kernels.swapaxes(1, 2)
        shown = _along_lags(np.ascontiguousarray(shown.swapaxes(0, 1)))
        masking = kernels.sum(axis=(1, 2))[:, None] / shown.clip(1e-20)
        kept = slice(kernels.shape[1] - 1, kernels.shape[1] - 1 + len(samples) // self.step)
        return Envelopes(envelopes[:, kept].astype(float), masking[:, kept].astype(float), unit)

    def _measure_quiet(self, power: Array) -> None:
        """A recorder has a gain of its own. The quietest bin is the least filled by any input."""
        level = float(np.quantile(power, _QUIET, axis=0).min()) / -math.log1p(-_QUIET)
        self._least = min(self._least, level or 1)
        self.quiet = 1.0 if 1 / _AS_DRAWN < self._least < _AS_DRAWN else self._least

    def _spectrogram(self, white: Array) -> Array:
        return power_of(self._paths.framing.transform(white, self.step)[..., self._bins])

    def _recent(self, envelopes: Array) -> Array:
        """[line, step] -> [line, frame, lag]."""
        return np.lib.stride_tricks.sliding_window_view(envelopes, self._kernels.shape[1], axis=1)

    def _by_step(self, cells: Array) -> Array:
        """[frame, bin] -> [line, step]: summed over all that each step of a line bears on."""
        flat = cells @ self._kernels.reshape(-1, cells.shape[1]).T
        return _along_lags(flat.reshape(len(cells), *self._kernels.shape[:2]))


@kernel
def _along_lags(values: Array) -> Array:
    """[frame, line, lag] -> [line, step]."""
    count, lines, lags = values.shape
    sums = np.zeros((lines, count + lags - 1), np.float32)
    for frame in range(count):
        for line in range(lines):
            own, added = sums[line, frame:], values[frame, line]
            for lag in range(lags):
                own[lag] += added[lag]
    return sums
