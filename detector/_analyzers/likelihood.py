"""The likelihood receiver, and `auto`, which is the same with a referee for loud events."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from detector._analyzers import referee as refereeing
from detector._analyzers.background import is_linear
from detector._analyzers.channel import Channel
from detector._analyzers.envelope import extent, shadow, smoothed_power
from detector._analyzers.receiver import Pick, Verdicts
from detector._analyzers.scan import Odds, Scanner
from detector._analyzers.templates import RANK, Templates
from detector._analyzers.whitening import Whitener
from detector._arrays import Array

# In spans.
_SCORED = 0.08  # onsets this near add up to one score
_SAME_EVENT = 0.3
_MOST_PICKS = 40
# The share of an event's peak power that its template may leave unexplained.
_MISFIT, _BENT_MISFIT = 2e-3, 0.05


class _Findings(NamedTuple):
    verdicts: Verdicts
    site: Array
    step: Array  # the likeliest onset, among those of the scan
    first: Array  # the samples between which the event is loud
    last: Array
    misfit: Array
    sustained: Array


class _Event(NamedTuple):
    """A pick, and what it accounts for: a waveform, and power that may be anything."""

    pick: Pick
    waveform: Array
    haze: Array
    modelled: bool


class LikelihoodReceiver:
    """See `Receiver`."""

    def __init__(
        self,
        channel: Channel,
        whitener: Whitener,
        templates: Templates,
        referee: refereeing.Referee | None,
    ) -> None:
        self.channel, self._whitener, self._referee = channel, whitener, referee
        self._scanner = Scanner(channel, whitener, templates)
        self._faintest = refereeing.FAINTEST if all(map(is_linear, channel.bank.chains)) else 0.0

    def judge(self, records: Array) -> Verdicts:
        white = self._whitener.whiten(records)
        odds = self._scanner.odds(white)
        scores = self._scores(odds).max(axis=1)
        # The burst is taken to lie within the record, so that onsets count as far as they show.
        weights = self._scanner.visible(white.shape[1]) ** 4 + np.float32(1e-6)
        return self._find(white, odds.relative * weights, scores).verdicts

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        scores = self._scores(self._scanner.odds(self._whitener.whiten(records)))
        scores = scores[:, : -self._steps(1)]
        peaks = [row[signal.find_peaks(row, distance=self._steps(_SAME_EVENT))[0]] for row in scores]
        return np.concatenate(peaks), scores.size * self._scanner.onset_step

    def picks(self, stretch: Array, threshold: float, opening: bool) -> list[Pick]:
        """Matching pursuit: take the loudest event, remove what it accounts for, and look again."""
        white = self._whitener.whiten(stretch[None])[0]
        haze = np.ones_like(white)
        if not opening:
            start = min(self.channel.samples(0.1 * self.channel.span), len(white) - 1)
            haze += shadow(smoothed_power(self.channel, white), start, start)
        events: list[_Event] = []
        while len(events) < _MOST_PICKS:
            event = self._explain(white, haze, events, threshold)
            if event is None:
                break
            events.append(event)
            self._reconsider(white, haze, events)
        return [event.pick for event in events if event.pick.score >= threshold]

    def _reconsider(self, white: Array, haze: Array, events: list[_Event]) -> None:
        """Fit the newest event and those that overlap it again, each given all the others."""
        near = [
            index
            for index, event in enumerate(events)
            if event.modelled and abs(event.pick.seen - events[-1].pick.seen) < self.channel.span / 2
        ]
        if events[-1].modelled and len({events[index].pick.line for index in near}) > 1:
            for index in near * 2:
                others = events[:index] + events[index + 1 :]
                again = self._explain(white, haze, others, -math.inf, events[index].pick.seen)
                events[index] = again or events[index]

    def _explain(
        self,
        white: Array,
        haze: Array,
        known: list[_Event],
        threshold: float,
        near: float | None = None,
    ) -> _Event | None:
        """The loudest event, anywhere or `near` a time, that the `known` ones leave."""
        channel, scanner = self.channel, self._scanner
        rest = white - sum(event.waveform for event in known)
        spread = np.sqrt(haze + sum(event.haze for event in known))
        clear, reach = rest / spread, self._steps(_SAME_EVENT / 2)
        start = 0 if near is None else max(round(near / scanner.onset_step) - reach, 0)
        odds = scanner.odds(clear[None], slice(start, None if near is None else start + 2 * reach))
        scores = self._scores(odds)[0]
        best = int(scores.argmax())
        if scores[best] < threshold:
            return None
        first = max(best - reach, 0)
        around = odds.relative[:, first : best + reach + 1]
        found = self._find(clear[None], around, scores[[best]], start + first)
        site, step, misfit = int(found.site[0]), int(found.step[0]), float(found.misfit[0])
        loud, modelled = (int(found.first[0]), int(found.last[0])), math.isfinite(misfit)
        power = smoothed_power(channel, rest)
        cover, waveform, seen = shadow(power, *loud), np.zeros_like(rest), step * scanner.onset_step
        until = seen + _SAME_EVENT * channel.span
        if modelled:
            shapes = scanner.whitened_shapes(site, step, len(rest))
            waveform = _fitted(shapes, rest, spread)
            fitted_power = smoothed_power(channel, waveform)
            cover = np.minimum(cover + 50 * fitted_power, misfit * fitted_power.max())
        else:
            until = max(until, loud[1] * channel.interval)
        fields = (values[0].item() for values in found.verdicts)
        pick = Pick(*fields, seen=seen, until=until, sustained=bool(found.sustained[0]))  # type: ignore[misc]
        return _Event(pick, waveform, cover, modelled)

    def _find(self, white: Array, odds: Array, scores: Array, first_step: int = 0) -> _Findings:
        """The line, node and onset in each record, from `odds` [record, onset, site]."""
        channel, rows = self.channel, np.arange(len(white))
        by_site = odds.sum(axis=1, dtype=float)
        by_line = np.add.reduceat(by_site, channel.first_sites, axis=1)
        by_line /= np.diff(channel.first_sites, append=len(channel.sites))
        by_line /= by_line.sum(axis=1, keepdims=True)

        likeliest = (first_step + odds.max(axis=2).argmax(axis=1)) * self._scanner.stride
        since = np.arange(white.shape[1]) - likeliest[:, None]
        within = (since >= 0) & (since < channel.samples(0.8 * channel.span))
        power = smoothed_power(channel, white)
        first, last = extent(channel, power, np.where(within, power, -1).argmax(axis=1))
        energy = np.where(within, white**2 - 1, 0).sum(axis=1)

        opinion = self._opinion(white, first, energy > self._faintest)
        by_line = by_line * (1 - opinion.bent.sum(axis=1, keepdims=True)).clip(1e-9) + opinion.bent
        line = by_line.argmax(axis=1)
        bent = opinion.bent[rows, line] > by_line[rows, line] / 2
        sustained = opinion.sustained > 0.5

        ours = channel.sites[:, 0] == line[:, None]
        site = np.where(ours, by_site, -1).argmax(axis=1)
        learned = np.where(ours, opinion.nodes[:, channel.sites[:, 1]], -1).argmax(axis=1)
        over_time = odds[rows, :, site]
        mass = np.cumsum(over_time, axis=1)
        median = first_step + (mass < mass[:, -1:] / 2).sum(axis=1)
        onset = np.where(bent | sustained, opinion.onset, median * self._scanner.onset_step)
        chance = by_line[rows, line].clip(1e-6, 1 - 1e-6)
        verdicts = Verdicts(
            line,
            channel.sites[np.where(bent, learned, site), 1],
            onset.clip(0),
            scores,
            np.log(chance / (1 - chance)),
            np.maximum(energy, 2 * scores).clip(1),
        )
        misfit = np.where(bent, _BENT_MISFIT, _MISFIT)
        misfit[sustained | (opinion.saturated > 0.5)] = math.inf
        step = first_step + over_time.argmax(axis=1)
        return _Findings(verdicts, site, step, first, last, misfit, sustained)

    def _opinion(self, white: Array, fronts: Array, loud: Array) -> refereeing.Opinion:
        """The referee's, on the `loud` records. All chances are 0 for the others."""
        widths = [(len(self.channel.bank.lines),), (), (), (self.channel.sites[:, 1].max() + 1,), ()]
        opinion = refereeing.Opinion(*(np.zeros((len(white), *width)) for width in widths))
        if self._referee and loud.any():
            given = self._referee.opinion(white[loud], fronts[loud])
            for whole, part in zip(opinion, given, strict=True):
                whole[loud] = part
        return opinion

    def _scores(self, odds: Odds) -> Array:
        """ln of the odds, summed over nearby onsets and averaged over sites: [record, onset]."""
        window = np.full(2 * self._steps(_SCORED) + 1, self._scanner.onset_step)
        window *= np.hanning(len(window) + 2)[1:-1]
        total = ndimage.convolve1d(odds.relative.mean(axis=2, dtype=float), window, mode="constant")
        return np.log(total) + odds.log_scale[:, None]

    def _steps(self, spans: float) -> int:
        return max(round(spans * self.channel.span / self._scanner.onset_step), 1)


def _fitted(shapes: Array, rest: Array, spread: Array) -> Array:
    """The mix of `shapes` nearest to `rest`, whose noise has the standard deviation `spread`."""
    weighted = shapes / spread
    gram = weighted @ weighted.T
    ridge = (1e-6 * np.trace(gram) or 1) * np.eye(RANK)
    return np.linalg.solve(gram + ridge, weighted @ (rest / spread)) @ shapes
