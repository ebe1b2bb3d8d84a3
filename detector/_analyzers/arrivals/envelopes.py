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

_ROUNDS = 30  # of multiplicative updates
_SKIRT = 2.5  # angular frequency to each side of a tone, within which its line is read
_RANGE = 1e9  # under the loudest cell, the least that counts as background
_QUIET, _AS_DRAWN = 0.2, 30.0  # a quantile of frames; and a factor that is taken for no gain
LEAK = 0.2  # of the masking: as much may be the other lines', taken for this one's
_DISTORTION = 0.03  # the share of its power that a line moves to other tones, at its bend
_CEILING = 100.0  # in power, over its bend: the most that a line gives


class Envelopes(NamedTuple):
    """[line, step], as the signal-to-noise ratio at the line's tone, over `unit`."""

    power: Array
    masking: Array  # the power that would just show beside all else, or inf if nothing could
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
        whitener = paths.backgrounds[0].whitener
        omega = np.linspace(0, np.pi / channel.interval, framing.bins)
        distances = np.abs(omega - channel.aliased_tones[:, None]).min(axis=0)
        self._bins = distances <= max(_SKIRT, omega[1])
        pieces = [paths.pieces(site, self.step * channel.interval) for site in paths.first_sites]
        # A click that was not repaired has passed through no line. It comes last.
        click = np.eye(self.step, pieces[0].shape[-1])
        pieces.append(whitener.steady(click)[:, None])
        kernels = np.array([self._spectrogram(each[:, 0]).sum(axis=0) for each in pieces])
        peaks = kernels.sum(axis=1).max(axis=1).clip(1e-300)
        self.densities = 1 / peaks[:-1]
        self.energies = np.array([np.sum(each**2) for each in pieces])[:-1] / peaks[:-1]
        # The power at which each line bends.
        on_wire = (
            np.array(
                [np.sum(paths.backgrounds[0].whitener.unwhiten(each[:, 0]) ** 2) for each in pieces]
            )
            / peaks
            / self.step
        )
        self._bends = (
            np.append(channel.weights * channel.bends, 1e30) ** 2 / 2 / on_wire.clip(1e-300)
        ).clip(1e-30)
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

        seen = self._by_step(weights + 0 * power)
        envelopes = self._by_step(power) / seen.clip(0.01 * seen.max() + 1e-9) + 1e-3
        flat = kernels.reshape(-1, kernels.shape[2])
        history = self._recent(envelopes).swapaxes(0, 1)  # a view, which follows the updates
        recent = np.empty(history.shape, np.float32)
        for _ in range(_ROUNDS):
            np.copyto(recent, history)
            precision = weights / (1 + recent.reshape(len(power), -1) @ flat)
            envelopes *= self._by_step(power * precision**2) / self._by_step(precision).clip(1e-30)
            envelopes.clip(1e-6, _RANGE * 100, out=envelopes)

        own = np.ascontiguousarray(self._recent(envelopes)) @ kernels
        scale = unit / self.quiet
        own += self._distortion(scale * own.max(axis=2).astype(float))[..., None] / scale
        others = 1 + (own.sum(axis=0) - own).clip(0)
        shown = (weights / others) @ kernels.swapaxes(1, 2)
        shown = _along_lags(np.ascontiguousarray(shown.swapaxes(0, 1)))
        whole = kernels.sum(axis=(1, 2))[:, None]
        masking = np.where(seen > whole / 2, whole / shown.clip(1e-20), np.inf)
        kept = slice(kernels.shape[1] - 1, kernels.shape[1] - 1 + len(samples) // self.step)
        return Envelopes(envelopes[:-1, kept].astype(float), masking[:-1, kept].astype(float), unit)

    def _distortion(self, power: Array) -> Array:
        """What each line of that `power` [line, frame] may put at any tone, as it saturates."""
        loudest = ndimage.maximum_filter1d(power, self._kernels.shape[1] // 2)
        over = (loudest / self._bends[:, None]).clip(max=_CEILING)
        return np.minimum(_DISTORTION * over**2, 1) * over * self._bends[:, None] / LEAK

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
