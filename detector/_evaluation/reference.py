"""The reference receiver, which is told the amplitude, the onset range, the nodes and the build.

It is close to the best possible while the lines stay linear. It is no analyzer: it knows too much.
"""

import math

import numpy as np
from scipy.special import logsumexp

from detector._analyzers.background.expected import autocovariance
from detector._analyzers.background.whitening import Whitener
from detector._analyzers.build import channels_of
from detector._analyzers.scoring.scan import LOUDEST, Scanner, shrunk
from detector._analyzers.scoring.templates import make_templates
from detector._base.arrays import Array
from detector._evaluation.plan import Plan
from detector._stimulus.waveforms import DEFAULT_DURATION

_VARIANCES = {"uniform": 1 / 3, "gaussian": 1.0}
_LONGEST = 5.0  # time units; the templates are too few for a longer burst


def applies(plan: Plan) -> bool:
    """Whether the bursts are the short noise on x that the receiver's model assumes."""
    table = plan.table
    return table.shape in _VARIANCES and table.species == "x" and (table.duration or 0) <= _LONGEST


class Reference:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._parts = plan, []
        self._scanners: dict[tuple[int, float], Scanner] = {}
        for channel in channels_of(plan.built, plan.nodes):
            whitener = Whitener(autocovariance(channel))
            duration = plan.table.duration or DEFAULT_DURATION
            self._parts.append((channel, whitener, make_templates(channel, whitener, duration)))

    def lines(self, records: Array, amplitude: float) -> Array:
        """The likeliest line for each of `records` [record, channel, sample]."""
        evidence, onset = [], self._plan.table.onset
        for number, (channel, whitener, _) in enumerate(self._parts):
            scanner = self._scanner(number, amplitude)
            white = whitener.whiten(channel.pooled(records[:, number]))
            first, last = (time / scanner.onset_step for time in (onset[0], onset[-1]))
            first = min(round(first), (white.shape[1] - 1) // scanner.stride)
            odds = scanner.log_odds(shrunk(white)[:, None], range(first, round(last) + 1))
            by_site = logsumexp(odds.astype(float), axis=1)
            evidence.append(np.logaddexp.reduceat(by_site, channel.first_sites, axis=1))
        return np.hstack(evidence).argmax(axis=1)

    def _scanner(self, number: int, amplitude: float) -> Scanner:
        if (scanner := self._scanners.get((number, amplitude))) is None:
            channel, whitener, templates = self._parts[number]
            table = self._plan.table
            hold = min(table.hold, table.duration or DEFAULT_DURATION)
            colour = np.sinc(channel.tones[channel.sites[:, 0]] * hold / (2 * math.pi)) ** 2
            density = amplitude**2 * _VARIANCES[table.shape] * hold * colour
            logs = np.log(density + 1e-300) + templates.log_gains
            # The scan scales a loud record down, and the burst with it.
            energies = np.exp(logs - max(np.median(logs) - math.log(LOUDEST), 0)).clip(max=1e9)
            white = whitener.steady(templates.shapes)[:, :, None]
            scanner = Scanner(channel, white, np.zeros(len(white)), energies[:, None])
            recent = {key: kept for key, kept in self._scanners.items() if key[1] == amplitude}
            self._scanners = recent | {(number, amplitude): scanner}
        return scanner
