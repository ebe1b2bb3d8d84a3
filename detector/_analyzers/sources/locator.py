"""Whether an activity is a source or a hit on one line alone, and where the source is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from detector._analyzers.background.model import Background
from detector._analyzers.receiver import Pick
from detector._analyzers.sources.activity import Activity
from detector._analyzers.sources.array import SensorArray
from detector._analyzers.sources.distortion import Distortion, bent, spectrum_of
from detector._analyzers.sources.matching import EXPLAINED, Matcher
from detector._analyzers.sources.posterior import place
from detector._analyzers.sources.scan import SourceScanner
from detector._base.arrays import Array

_SOURCES_A_HIT = 9.0  # the prior odds in a field, against a hit on any one line alone
_SCALES = 2.0 ** np.arange(-4, 5, dtype=np.float32)
# A burst's spectrum is smooth, so that its frequencies are far from independent evidence.
_FREQUENCIES_A_DRAW = 8.0


class Reading(NamedTuple):
    """Of an activity."""

    source: Pick | None
    ring: int  # the samples by which it outlasts its input
    is_short: bool  # whether one short input explains it


class Locator:
    """For one background on each channel."""

    def __init__(
        self, array: SensorArray, distortion: Distortion, backgrounds: Sequence[Background]
    ) -> None:
        self.array, self.distortion, self._backgrounds = array, distortion, list(backgrounds)
        self.scanner = SourceScanner(array, backgrounds)
        self._rows: dict[int, Array] = {}  # the whitened responses, at the level last used
        shapes = distortion.spectra.reshape(*distortion.spectra.shape[:2], -1)
        self._shapes = shapes / shapes.mean(axis=2, keepdims=True).clip(1e-30)

    def adapted(self, backgrounds: list[Background]) -> "Locator":
        if backgrounds == self._backgrounds:
            return self
        return Locator(self.array, self.distortion, backgrounds)

    def read(self, white: Array, trust: Array, activity: Activity, offset: int) -> Reading:
        """`offset` is the number of the first sample, in the whole wire."""
        array, distortion = self.array, self.distortion
        samples = activity.start - array.lead_in + np.arange(array.length)
        within = samples.clip(0, white.shape[1] - 1)
        segment, weights = (each[:, within] * (within == samples) for each in (white, trust))
        energy = max(float(np.sum(segment**2) - np.sum(weights > 0)), 2 * activity.score, 1)
        level = distortion.level_of(energy)
        if (rows := self._rows.get(level)) is None:
            rows = array.whitened(bent(array, distortion.fidelity[level]), self._backgrounds)
            self._rows = {level: rows}
        matcher = Matcher(array, rows, distortion.remainders[level], weights, energy)
        data, lines = matcher.projected(segment), np.eye(len(array.places))
        # The faint start of a longer sound may pass for a short one, from anywhere.
        is_whole = 2 * np.sum(segment**2) > np.sum(white[:, activity.start : activity.stop] ** 2)
        found = place(array, matcher, data, distortion.tempers[level] if is_whole else math.inf)
        # The waveform tells a short source that is linear; the spectrum tells all that are clear.
        lead, is_short = self.spectral_lead(white, activity), is_whole and found.misfit < EXPLAINED
        lead += math.log(_SOURCES_A_HIT)
        if is_short:
            alone = logsumexp(found.worth * matcher.matches(data, lines, 0 * lines).gain)
            lead += found.evidence - float(alone) + math.log(len(lines))
        usual, longest = distortion.stops[level]
        ring = self.scanner.core // 4 + int(longest if is_short else usual)
        if lead < 0:
            return Reading(None, ring, is_short)
        _, delays, nearest = array.paths(found.position[None])
        arrival = (offset + samples[0]) * array.pace.interval + found.best.onset
        onset = max(float(arrival - nearest[0]), 0)
        position = tuple(round(float(x), 6) for x in found.position)
        extent = onset, activity.score, lead, energy, onset + float(found.best.duration)
        pick = Pick(int(delays.argmin()), 0, *extent, position, round(found.radius, 6))
        return Reading(pick, ring, is_short)

    def spectral_lead(self, white: Array, activity: Activity) -> float:
        """About ln of the odds for the spectrum of a source, against any one line's or noise's."""
        power = spectrum_of(self.array, white[:, activity.start : activity.stop]).ravel()
        # On a log scale, as the waveform is unknown. Adding 1 keeps the dips of noise out of it.
        excess, logs = np.float32(max(power.mean() - 1, 0.1)), np.log1p(power).astype(np.float32)
        each = [
            np.sum((logs - np.log(2 + k * excess * self._shapes)) ** 2, axis=2) for k in _SCALES
        ]
        errors, noise = np.min(each, axis=(0, 1)), np.sum((logs - logs.mean()) ** 2)
        return float(min(errors[1:].min(), noise) - errors[0]) / 2 / _FREQUENCIES_A_DRAW
