"""The background that a bank's drawing promises, and how a build may differ from it."""

import dataclasses
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from detector._analyzers.background.repair import widest_click
from detector._analyzers.background.whitening import Whitener
from detector._analyzers.channel import Channel
from detector._base.arrays import Array
from detector._model.bank import Line, Tolerance

_TRANSFORM = 4  # spans
_BAND = 1e-3  # of a line's peak power: where it passes less, what lasts is no input
_CORE = 0.05  # the same: no input keeps clear of the frequencies that pass more
_NUDGE = 1e-4


class Tuning(NamedTuple):
    """How each line of a build differs from its drawing."""

    levels: Array  # ln of its power over that drawn
    shifts: Array  # of its tone, in radians a sample
    doubts: Array  # the standard error of that


class Drawing:
    """Spectra are in the units of a variance, at the frequencies of a real transform of `size`."""

    def __init__(self, channel: Channel, parts: Array, whitener: Whitener, shapes: Array) -> None:
        """From `autocovariances`, and the templates [site, rank, sample]."""
        self.channel, self.whitener, bursts = channel, whitener, shapes[channel.first_sites]
        self.size = 2 * fft.next_fast_len(channel.samples(_TRANSFORM * channel.span / 2), True)
        self.radians = 2 * np.pi * fft.rfftfreq(self.size)
        self.spectrum = whitener.spectrum(self.size)
        power = 2 * fft.rfft(parts, self.size).real - parts[:, :1]
        self.floor = power[-1]
        # Elsewhere the floor only stands in for what lies too deep to be whitened.
        self.is_known = self.floor - channel.bank.white_noise**2 < 0.1 * self.spectrum
        self._lines = np.log(np.maximum(power[:-1], 1e-6 * self.floor))
        shown = np.sum(np.abs(fft.rfft(bursts, self.size)) ** 2, axis=1)
        self.band = (shown > _BAND * shown.max(axis=1, keepdims=True)).any(axis=0)
        self.band |= not self.band.any()
        self.core = (shown > _CORE * shown.max(axis=1, keepdims=True)).any(axis=0)
        # Else the spectrum is itself measured, is not Gaussian, and does not follow from theory.
        self.is_linear = all(line.is_linear for line in channel.bank.lines)
        self.widest_click = widest_click(whitener, bursts)
        # A hit near the end of a line can be as sudden as a click.
        self.has_sudden_sites = widest_click(whitener, shapes) < max(self.widest_click, 2)
        self._folded = np.sign(np.sin(channel.tones * channel.interval))
        # Each line's shift, for a relative error of the recording's speed.
        self.shifts_by_speed = self._folded * channel.tones * channel.interval

    def lines(self, tuning: Tuning) -> tuple[Array, Array, Array]:
        """Each line's spectrum [line, frequency], and its derivatives by level and by shift."""
        each = zip(tuning.shifts, self._lines, strict=True)
        logs = np.array([np.interp(self.radians - by, self.radians, line) for by, line in each])
        # A line's far skirts come from its last nodes, whose noise no gain has amplified.
        above = (logs - logs[:, :1]).clip(0)
        shares = above / above.max(axis=1, keepdims=True).clip(1e-9)
        power = np.exp(logs + shares * tuning.levels[:, None])
        return power, shares * power, -power * np.gradient(logs, self.radians[1], axis=1)

    def spread(self, tolerance: Tolerance) -> Array:
        """The covariance of a line's level and shift over builds: [line, 2, 2]."""
        causes = self._sensitivities * [tolerance.D, tolerance.r, tolerance.weight]
        return causes @ causes.swapaxes(1, 2)

    def swaps(self, tolerance: Tolerance) -> Array:
        """The chance that each line's tone has passed another's, which no wire can show."""
        variances, tones = self.spread(tolerance)[:, 1, 1] + 1e-300, np.abs(self.shifts_by_speed)
        apart = np.abs(tones[:, None] - tones) / np.sqrt(variances[:, None] + variances)
        return np.minimum(special.ndtr(-apart).sum(axis=1) - 0.5, 0.5)

    @cached_property
    def _sensitivities(self) -> Array:
        """Of level and shift, to ln D, ln r and ln weight: [line, 2, 3]."""
        rates = np.zeros((len(self._lines), 2, 3))
        for number, line in enumerate(self.channel.bank.lines):
            for cause, key in enumerate(("D", "r")):
                nudge: dict[str, Any] = {key: getattr(line.chain, key) * (1 - _NUDGE)}
                nudged = dataclasses.replace(line, chain=dataclasses.replace(line.chain, **nudge))
                rates[number, :, cause] = (_character(line) - _character(nudged)) / _NUDGE
        rates[:, 0, 2] = 2
        rates[:, 1] *= self._folded[:, None] * self.channel.interval
        return rates


def _character(line: Line) -> Array:
    """ln of the line's gain in power, and its tone."""
    return np.array([2 * math.log(line.sigma), line.tone])
