"""The line, node and onset of one event: from the scan, and for a loud one from the referee too."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.channel import Channel
from detector._analyzers.envelope import extent, smoothed_power
from detector._analyzers.receiver import Verdicts
from detector._analyzers.referee import Opinion, Referee, faintest_judged, no_opinion
from detector._analyzers.scan import LOUDEST, Odds, Scanner
from detector._analyzers.templates import Templates
from detector._analyzers.whitening import Whitener
from detector._arrays import Array

_SCORED = 0.08  # spans: onsets this near add up to one score


class Findings(NamedTuple):
    verdicts: Verdicts
    site: Array
    step: Array  # the likeliest onset, among those of the scan
    first: Array  # the samples between which the event is loud
    last: Array
    bent: Array
    saturated: Array
    sustained: Array


class Finder:
    def __init__(
        self, channel: Channel, whitener: Whitener, templates: Templates, referee: Referee | None
    ) -> None:
        self.channel, self.referee = channel, referee
        self.scanner = Scanner(channel, whitener, templates)
        self._faintest = faintest_judged(channel, templates)
        # Where lines saturate on their own noise, no event quite fits the linear model.
        self._least_trust = 0.0 if self._faintest else 0.6

    def scores(self, odds: Odds) -> Array:
        """ln of the odds, summed over nearby onsets and averaged over sites: [record, onset]."""
        window = np.full(2 * self.steps(_SCORED) + 1, self.scanner.onset_step)
        window *= np.hanning(len(window) + 2)[1:-1]
        total = ndimage.convolve1d(odds.relative.mean(axis=2, dtype=float), window, mode="constant")
        return np.log(total) + odds.log_scale[:, None]

    def steps(self, spans: float) -> int:
        return max(round(spans * self.channel.span / self.scanner.onset_step), 1)

    def find(
        self, white: Array, odds: Array, scores: Array, first_step: int, spread: Array
    ) -> Findings:
        """The line, node and onset in each record, from `odds` [record, onset, site].

        `white` has been divided by `spread` [sample], which other events' haze may raise above 1.
        """
        channel, rows = self.channel, np.arange(len(white))
        by_site = odds.sum(axis=1, dtype=float)
        by_line = np.add.reduceat(by_site, channel.first_sites, axis=1)
        by_line /= np.diff(channel.first_sites, append=len(channel.sites))
        by_line /= by_line.sum(axis=1, keepdims=True)

        likeliest = (first_step + odds.max(axis=2).argmax(axis=1)) * self.scanner.stride
        since = np.arange(white.shape[1]) - likeliest[:, None]
        within = (since >= 0) & (since < channel.samples(0.8 * channel.span))
        power = smoothed_power(channel, white)
        peaks = np.where(within, power, -1).argmax(axis=1)
        first, last = extent(channel, power, peaks)
        energy = np.where(within, white**2 - 1, 0).sum(axis=1)

        opinion = self._opinion(white * spread[peaks, None], first, energy > self._faintest)
        energy *= spread[peaks] ** 2
        trust = np.maximum(opinion.bent, self._least_trust * opinion.lines.sum(axis=1))[:, None]
        by_line = (1 - trust) * by_line + trust * opinion.lines
        line, bent, sustained = by_line.argmax(axis=1), opinion.bent > 0.5, opinion.sustained > 0.5

        ours = channel.sites[:, 0] == line[:, None]
        site = np.where(ours, by_site, -1).argmax(axis=1)
        learned = np.where(ours, opinion.nodes[:, channel.sites[:, 1]], -1).argmax(axis=1)
        over_time = odds[rows, :, site]
        mass = np.cumsum(over_time, axis=1)
        median = first_step + (mass < mass[:, -1:] / 2).sum(axis=1)
        onset = np.where(bent | sustained, opinion.onset, median * self.scanner.onset_step)
        chance = by_line[rows, line].clip(1e-6, 1 - 1e-6)
        verdicts = Verdicts(
            line,
            channel.sites[np.where(bent, learned, site), 1],
            onset.clip(0),
            scores,
            np.log(chance / (1 - chance)),
            np.maximum(energy, 2 * scores).clip(1),
        )
        saturated = (opinion.saturated > 0.5) | (bent & (energy > 2 * LOUDEST))
        step = first_step + over_time.argmax(axis=1)
        return Findings(verdicts, site, step, first, last, bent, saturated, sustained)

    def _opinion(self, white: Array, fronts: Array, loud: Array) -> Opinion:
        """The referee's on the `loud` records, and none on the others."""
        opinion = no_opinion(self.channel, len(white))
        if self.referee and loud.any():
            given = self.referee.opinion(white[loud], fronts[loud])
            for whole, part in zip(opinion, given, strict=True):
                whole[loud] = part
        return opinion
