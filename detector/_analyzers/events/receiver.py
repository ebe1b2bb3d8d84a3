"""The model of events as a receiver: `auto`, or `likelihood` if it knows no saturation."""

import math
from collections.abc import Sequence

import numpy as np

from detector._analyzers.background.model import Background, Heard
from detector._analyzers.events.follower import EventFollower
from detector._analyzers.events.likelihood import Fit, Stretch
from detector._analyzers.events.model import Model
from detector._analyzers.events.paths import Knowledge, Paths
from detector._analyzers.events.picks import pick_of
from detector._analyzers.events.search import Search
from detector._analyzers.receiver import NO_LINE, Follower, Verdicts
from detector._analyzers.scoring.fronts import MISFIT, fronts_of
from detector._analyzers.scoring.scan import SAME_PEAK, relative_odds, shrunk
from detector._analyzers.stft import separate_peaks
from detector._base.arrays import Array

_CHANCE = 3.0  # standard deviations of the energy that a burst leaves, and its templates' errors


class EventModel:
    """See `Receiver`."""

    def __init__(self, known: Sequence[Knowledge]) -> None:
        self._known = known
        self.channel = known[0].drawn.drawing.channel
        self._drawn = self._latest = Model(Paths(known, [each.drawn for each in known]))

    def __reduce__(self) -> tuple[type, tuple[Sequence[Knowledge]]]:
        """Workers send it to each other. Its caches cannot travel, and are made again."""
        return type(self), (self._known,)

    def follower(self, threshold: float) -> Follower:
        return EventFollower(self._under, threshold)

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        scanner, step = self._drawn.scanner, self.channel.onset_step
        each = zip(self._known, records.swapaxes(0, 1), strict=True)
        white = np.stack([known.drawn.whitener.whiten(own) for known, own in each], axis=1)
        scores = scanner.scores(scanner.log_odds(white))[:, : -self.channel.spans(1) // step]
        apart = max(self.channel.spans(SAME_PEAK) // step, 1)
        return separate_peaks(scores, apart), scores.size * scanner.onset_step

    def judge(self, heard: Heard) -> Verdicts:
        """The first steps of the search, for all records at once; the rest only where needed."""
        model, white = self._under([heard.background]), heard.white()
        verdicts, linear, is_clean = self._scanned(model, white)
        if not model.paths.matchers or not len(rows := np.flatnonzero(~is_clean)):
            return verdicts
        matcher, levels = model.paths.matchers[0]
        logs, gains, fronts, misfits = matcher.match(white[rows], fronts_of(white[rows]))
        best, shown = logs.argmax(axis=1), np.isfinite(misfits) & (gains > linear[rows])
        line, node = self.channel.sites[levels.sites[best[shown]]].T
        verdicts.line[rows[shown]], verdicts.node[rows[shown]] = line, node
        verdicts.onset[rows[shown]] = (fronts - levels.delays[best]).clip(0)[
            shown
        ] * self.channel.interval
        for row in rows[np.isfinite(misfits) & (misfits > MISFIT)]:
            stretch = Stretch(model.paths, white[[row]], heard.trust[[row]], 0)
            events = Search(model, 0, 0).explain(Fit(stretch)).events
            picks = [pick_of(model, event) for event in sorted(events, key=lambda e: -e.energy)]
            if picks and picks[0].line != NO_LINE:
                verdicts.line[row], verdicts.node[row], verdicts.onset[row] = picks[0][:3]
        return verdicts

    def _under(self, backgrounds: Sequence[Background]) -> Model:
        for model in (self._drawn, self._latest):
            if model.paths.backgrounds == list(backgrounds):
                return model
        model = self._latest = Model(Paths(self._known, backgrounds))
        return model

    def _scanned(self, model: Model, white: Array) -> tuple[Verdicts, Array, Array]:
        """Each record as one linear burst: its gain too, and whether that leaves only noise."""
        channel, scanner, (count, length) = self.channel, model.scanner, white.shape
        scaled = shrunk(white)
        odds = scanner.log_odds(scaled[:, None])[..., : len(channel.sites)]
        relative, best = relative_odds(odds)
        scores = scanner.scores(odds).max(axis=1)
        by_site = np.einsum("ros->rs", relative, dtype=float)
        line = np.add.reduceat(by_site, channel.first_sites, axis=1).argmax(axis=1)
        site = channel.best_sites(by_site, line)
        mass = np.cumsum(relative[np.arange(count), :, site], axis=1)
        onset = (mass < mass[:, -1:] / 2).sum(axis=1) * scanner.onset_step
        energy = np.sum(white**2, axis=1)
        # A burst's gain is half of what it explains, less its complexity.
        heard = np.sum(scaled**2, axis=1)
        left = heard - length - 2 * best - 4 * np.log1p(best.clip(0))
        is_clean = left <= _CHANCE * (
            math.sqrt(2 * length) + self._known[0].templates.errors[site] * heard
        )
        energy = np.maximum(energy - length, 2 * scores).clip(1)
        scores = np.where(is_clean, scores, np.maximum(scores, (heard - length) / 2))
        return (
            Verdicts(line, channel.sites[site, 1], onset, scores, np.zeros(count), energy),
            best,
            is_clean,
        )
