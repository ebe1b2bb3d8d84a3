"""The model of a channel's events, as a receiver: `auto`, or `likelihood` without signatures."""

import math

import numpy as np

from detector._analyzers.background.model import Background, Heard
from detector._analyzers.events.dictionary import Dictionary
from detector._analyzers.events.follower import EventFollower, Parts, lead_of
from detector._analyzers.events.likelihood import noise_variance
from detector._analyzers.events.proposals import Proposer
from detector._analyzers.events.search import UNEXPLAINED
from detector._analyzers.events.switching import SwitchingModel
from detector._analyzers.receiver import Verdicts, Window
from detector._analyzers.scoring.scan import SAME_PEAK, Scanner
from detector._analyzers.scoring.templates import Templates
from detector._analyzers.stft import separate_peaks
from detector._analyzers.training.signatures import Signatures
from detector._base.arrays import Array


class EventModel:
    """See `Receiver`."""

    def __init__(self, drawn: Background, templates: Templates, signatures: Signatures) -> None:
        self.channel, self._templates, self._signatures = (
            drawn.drawing.channel,
            templates,
            signatures,
        )
        self._drawn = self._made_for(drawn)

    def follower(self, threshold: float) -> EventFollower:
        return EventFollower(self._drawn, self._adapted, threshold)

    def _adapted(self, background: Background) -> Parts:
        return self._drawn if background.is_drawn else self._made_for(background)

    def _made_for(self, background: Background) -> Parts:
        channel, templates, signatures = self.channel, self._templates, self._signatures
        shapes = np.array(list(map(background.retuned, templates.shapes, channel.sites[:, 0])))
        scanner = Scanner(channel, background.whitener, templates._replace(shapes=shapes))
        proposer = Proposer(channel, scanner, Dictionary(background, templates, signatures))
        switching = SwitchingModel(background, templates, signatures)
        return Parts(background, scanner, proposer, switching)

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        (background, scanner, *_), step = self._drawn, self.channel.onset_step
        scores = scanner.scores(scanner.log_odds(background.whitener.whiten(records)))
        scores = scores[:, : -self.channel.samples(self.channel.span) // step]
        apart = max(self.channel.samples(SAME_PEAK * self.channel.span) // step, 1)
        return separate_peaks(scores, apart), scores.size * scanner.onset_step

    def judge(self, heard: Heard) -> Verdicts:
        parts, white = self._adapted(heard.background), heard.white()
        channel, scanner, rows = self.channel, parts.scanner, np.arange(len(white))
        data = white / np.sqrt(noise_variance(heard.background, heard.plain(white)))
        odds = scanner.log_odds(data)
        scores, best = scanner.scores(odds).max(axis=1), odds.max(axis=(1, 2))
        # The prior: a record more likely holds the whole of its burst than only the start.
        relative = np.exp((odds - best[:, None, None]).clip(-60))
        relative *= scanner.visible(white.shape[1]) ** 32 + np.float32(0.02)
        by_site = np.log(relative.sum(axis=1, dtype=float))
        by_line = scanner.by_line(by_site)
        line = by_line.argmax(axis=1)
        site = np.where(channel.sites[:, 0] == line[:, None], by_site, -np.inf).argmax(axis=1)
        mass = np.cumsum(relative[rows, :, site], axis=1)
        onset = (mass < mass[:, -1:] / 2).sum(axis=1) * scanner.onset_step
        energy = np.maximum(np.sum(white**2 - 1, axis=1), 2 * scores).clip(1)
        verdicts = Verdicts(
            line, channel.sites[site, 1], onset, scores, lead_of(by_line, line), energy
        )
        # A burst's gain is half of what it explains, less its complexity.
        left = np.sum(data**2 - 1, axis=1) - 2 * best - 4 * np.log1p(best.clip(0))
        for row in np.flatnonzero(left > UNEXPLAINED * math.sqrt(2 * white.shape[1])):
            one = heard._replace(samples=heard.samples[[row]], trust=heard.trust[[row]])
            window = Window(one, 0, range(white.shape[1]))
            if pick := EventFollower(parts, self._adapted, 0).likeliest(window):
                for values, value in zip(verdicts, pick, strict=False):
                    values[row] = value
        return verdicts
