"""The model of a channel's events, as a receiver: `auto`, or `likelihood` without signatures."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from detector._analyzers.background.model import Background, Heard
from detector._analyzers.events.follower import EventFollower
from detector._analyzers.events.likelihood import lead_of, noise_variance, unexplained
from detector._analyzers.events.mixture import Records, fronts_of
from detector._analyzers.events.parts import Parts
from detector._analyzers.receiver import Verdicts, Window
from detector._analyzers.scoring.scan import SAME_PEAK, Scanner, relative_odds
from detector._analyzers.scoring.templates import Templates
from detector._analyzers.stft import separate_peaks
from detector._analyzers.training.signatures import Signatures
from detector._base.arrays import Array


class EventModel:
    """See `Receiver`."""

    def __init__(self, drawn: Background, templates: Templates, signatures: Signatures) -> None:
        self.channel, self._drawn = drawn.drawing.channel, Parts(drawn, templates, signatures)

    def follower(self, threshold: float) -> EventFollower:
        return EventFollower(self._drawn, threshold)

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        background, scanner, step = (
            self._drawn.background,
            self._drawn.scanner,
            self.channel.onset_step,
        )
        scores = scanner.scores(scanner.log_odds(background.whitener.whiten(records)))
        scores = scores[:, : -self.channel.spans(1) // step]
        apart = max(self.channel.spans(SAME_PEAK) // step, 1)
        return separate_peaks(scores, apart), scores.size * scanner.onset_step

    def judge(self, heard: Heard) -> Verdicts:
        """By the scan if one linear burst explains a record, else by the mixture, else in full."""
        parts, white = self._drawn.under(heard.background), heard.white()
        raw = heard.plain(white)
        data = white / np.sqrt(noise_variance(heard.background, raw))
        count, length = white.shape
        verdicts = Verdicts(*np.zeros((2, count), int), *np.zeros((4, count)))
        is_matched, fronts = np.zeros(count, bool), fronts_of(data)
        if len(rows := np.flatnonzero(fronts < length)) and parts.mixture:
            records = Records(raw[rows] / heard.background.whitener.rms, white[rows], data[rows])
            match = parts.mixture.match(records, fronts[rows])
            is_matched[rows] = match.fits
            _fill(verdicts, rows, match.verdicts)
        if len(rows := np.flatnonzero(~is_matched | (verdicts.energy < parts.too_loud))):
            linear, is_clean = self._scanned(parts.scanner, data[rows], white[rows])
            kept = is_clean | ~is_matched[rows]
            _fill(verdicts, rows[kept], [values[kept] for values in linear])
            for row in rows[~is_clean & kept]:
                one = heard._replace(samples=heard.samples[[row]], trust=heard.trust[[row]])
                window = Window(one, 0, range(length))
                if pick := EventFollower(parts, 0).likeliest(window):
                    _fill(verdicts, row, pick)
        return verdicts

    def _scanned(self, scanner: Scanner, data: Array, white: Array) -> tuple[Verdicts, Array]:
        """Each record as one linear burst, and whether that leaves only noise."""
        sites, (count, length) = self.channel.sites, data.shape
        odds = scanner.log_odds(data)
        relative, best = relative_odds(odds)
        scores = scanner.summed(relative).max(axis=1) + best
        # The prior: a record more likely holds the whole of its burst than only the start.
        relative *= scanner.visible(length) ** 32 + np.float32(0.02)
        by_site = np.log(np.einsum("ros->rs", relative), dtype=float)
        by_line = scanner.by_line(by_site)
        line = by_line.argmax(axis=1)
        site = self.channel.best_sites(by_site, line)
        mass = np.cumsum(relative[np.arange(count), :, site], axis=1)
        onset = (mass < mass[:, -1:] / 2).sum(axis=1) * scanner.onset_step
        energy = np.maximum(np.sum(white**2, axis=1) - length, 2 * scores).clip(1)
        # A burst's gain is half of what it explains, less its complexity.
        left = np.sum(data**2, axis=1) - length - 2 * best - 4 * np.log1p(best.clip(0))
        verdicts = Verdicts(line, sites[site, 1], onset, scores, lead_of(by_line, line), energy)
        return verdicts, left <= unexplained(length)


def _fill(verdicts: Verdicts, rows: Array, found: Iterable[Any]) -> None:
    for values, value in zip(verdicts, found, strict=False):
        values[rows] = value
