"""The likelihood receiver, and `auto`, which is the same with a referee for loud events."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from detector._analyzers.channel import Channel
from detector._analyzers.envelope import SWELL, extent, shadow, smoothed_power
from detector._analyzers.finder import Finder, Findings
from detector._analyzers.pairs import Partner, best_pair, leaves_more
from detector._analyzers.receiver import Pick, Verdicts
from detector._analyzers.referee import Referee
from detector._analyzers.scan import LOUDEST
from detector._analyzers.templates import RANK, Templates
from detector._analyzers.timbre import Timbre
from detector._analyzers.whitening import Whitener
from detector._arrays import Array

_SAME_EVENT = 0.3  # spans
_MOST_PICKS = 40
_SPILL_MARGIN = 2.0
# The share of an event's peak power that its template may leave unexplained.
_MISFIT, _PAIR_MISFIT, _LOUD_MISFIT = 2e-3, 0.01, 0.1


class _Event(NamedTuple):
    """Picks, and what they account for: a waveform, and power that may be anything."""

    picks: list[Pick]
    waveform: Array
    haze: Array


class LikelihoodReceiver:
    """See `Receiver`."""

    def __init__(
        self,
        channel: Channel,
        whitener: Whitener,
        templates: Templates,
        referee: Referee | None,
    ) -> None:
        self.channel, self._whitener = channel, whitener
        self._finder = Finder(channel, whitener, templates, referee)
        self._scanner = self._finder.scanner
        self._timbre = Timbre(channel, whitener, templates)

    def judge(self, records: Array) -> Verdicts:
        white = self._whitener.whiten(records)
        odds = self._scanner.odds(white)
        scores = self._finder.scores(odds).max(axis=1)
        # The prior: a record more likely holds the whole of its burst than only the start.
        weights = self._scanner.visible(white.shape[1]) ** 32 + np.float32(0.02)
        return self._finder.find(
            white, odds.relative * weights, scores, 0, np.ones(white.shape[1])
        ).verdicts

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        scores = self._finder.scores(self._scanner.odds(self._whitener.whiten(records)))
        scores = scores[:, : -self._finder.steps(1)]
        peaks = [
            row[signal.find_peaks(row, distance=self._finder.steps(_SAME_EVENT))[0]]
            for row in scores
        ]
        return np.concatenate(peaks), scores.size * self._scanner.onset_step

    def picks(self, stretch: Array, threshold: float, opening: bool) -> list[Pick]:
        """Matching pursuit: take the loudest event, remove what it accounts for, and look again."""
        rest = self._whitener.whiten(stretch[None])[0]
        haze = np.ones_like(rest)
        if not opening:
            start = self._past_the_edge(rest)
            haze += shadow(smoothed_power(self.channel, rest), start, start)
        picks: list[Pick] = []
        while len(picks) < _MOST_PICKS and (event := self._loudest(rest, haze, threshold)):
            picks += event.picks
            rest, haze = rest - event.waveform, haze + event.haze
        return picks

    def carry_over(self, stretch: Array) -> float:
        power = smoothed_power(self.channel, self._whitener.whiten(stretch[None]))
        _, last = extent(self.channel, power, np.array([self._past_the_edge(stretch)]))
        return float(last[0] * self.channel.interval)

    def _past_the_edge(self, stretch: Array) -> int:
        """The first sample whose smoothed power is not lowered by the start of the stretch."""
        return min(self.channel.samples(0.1 * self.channel.span), len(stretch) - 1)

    def _loudest(self, rest: Array, haze: Array, threshold: float) -> _Event | None:
        spread, reach = np.sqrt(haze), self._finder.steps(_SAME_EVENT / 2)
        clear = (rest / spread)[None]
        odds = self._scanner.odds(clear)
        scores = self._finder.scores(odds)[0]
        best = int(scores.argmax())
        if scores[best] < threshold:
            return None
        first = max(best - reach, 0)
        around = odds.relative[:, first : best + reach + 1]
        found = self._finder.find(clear, around, scores[[best]], first, spread)
        event = self._account_for(found, rest, spread, threshold)
        return event._replace(
            picks=[self._with_votes(p, clear[0], found.bent[0]) for p in event.picks]
        )

    def _with_votes(self, pick: Pick, clear: Array, bent: bool) -> Pick:
        channel = self.channel
        end = pick.until + _SAME_EVENT * channel.span
        votes = self._timbre.votes(clear[int(pick.onset / channel.interval) : channel.samples(end)])
        if bent:  # its spectrum is not the line's own
            votes = votes.sum() * (np.arange(len(votes)) == pick.line)
        return pick._replace(votes=votes)

    def _account_for(self, found: Findings, rest: Array, spread: Array, threshold: float) -> _Event:
        """Model the event as closely as it allows: by templates, by its spectrum, or not at all."""
        channel, site, step = self.channel, int(found.site[0]), int(found.step[0])
        seen = step * self._scanner.onset_step
        pick = Pick.of(found.verdicts, seen, seen + _SAME_EVENT * channel.span)
        power = smoothed_power(channel, rest)
        cover = shadow(power, int(found.first[0]), int(found.last[0]))
        misfit = np.clip(_LOUD_MISFIT * pick.energy / LOUDEST, _MISFIT, _LOUD_MISFIT)

        def modelled(picks: list[Pick], waveform: Array, misfit: float) -> _Event:
            fitted = smoothed_power(channel, waveform)
            return _Event(
                picks, waveform, np.minimum(cover + SWELL * fitted, misfit * fitted.max())
            )

        if not found.saturated[0]:
            waveform = _fitted(self._scanner.whitened_shapes(site, step, len(rest)), rest, spread)
            distorted = found.bent[0] and pick.energy > LOUDEST / 10
            pair = [] if distorted else self._pair(rest / spread, waveform / spread, site, step)
            if pair and pair[0].score > threshold:
                picks = [self._pick_of(partner, pick) for partner in pair]
                both = spread * sum(partner.waveform for partner in pair)
                return modelled(picks, both, max(misfit, _PAIR_MISFIT))
            if not found.sustained[0] and self._finder.referee and found.bent[0]:
                felt = np.minimum(
                    cover, _SPILL_MARGIN * power[found.first[0] : found.last[0] + 1].max()
                )
                waveform = _spilt(rest, felt, self._finder.referee.spill[pick.line])
                return _Event([pick], waveform, _MISFIT / _SPILL_MARGIN * felt)
            if not found.sustained[0]:
                pick = pick._replace(energy=max(float(waveform @ waveform), 1))
                return modelled([pick], waveform, misfit)
        until = max(pick.until, float(found.last[0] * channel.interval))
        pick = pick._replace(until=until, sustained=bool(found.sustained[0]))
        return _Event([pick], np.zeros_like(rest), cover)

    def _pair(self, clear: Array, fitted: Array, site: int, step: int) -> list[Partner]:
        """Two bursts in place of the `fitted` one, if that leaves more than noise."""
        channel, reach = self.channel, self._finder.steps(_SAME_EVENT / 2)
        start, left = step * self._scanner.stride, clear - fitted
        within = left[start : start + channel.samples(0.7 * channel.span)]
        if len(channel.bank.lines) == 1 or not leaves_more(within, float(fitted @ fitted)):
            return []
        odds = self._scanner.odds(left[None], slice(max(step - reach, 0), step + reach)).relative
        other_line = channel.sites[odds[0].max(axis=0).argmax(), 0]
        return best_pair(channel, self._scanner, clear, (site, step), other_line)

    def _pick_of(self, partner: Partner, single: Pick) -> Pick:
        line, node = self.channel.sites[partner.site].tolist()
        return single._replace(
            line=line,
            node=node,
            onset=partner.step * self._scanner.onset_step,
            score=float(partner.score),
            lead=float(partner.lead),
            energy=max(float(partner.waveform @ partner.waveform), 1),
        )


def _fitted(shapes: Array, rest: Array, spread: Array) -> Array:
    """The mix of `shapes` nearest to `rest`, whose noise has the standard deviation `spread`."""
    weighted = shapes / spread
    gram = weighted @ weighted.T
    ridge = (1e-6 * np.trace(gram) or 1) * np.eye(RANK)
    return np.linalg.solve(gram + ridge, weighted @ (rest / spread)) @ shapes


def _spilt(rest: Array, power: Array, spill: Array) -> Array:
    """Wiener's estimate of an event from its spectrum alone, where its `power` is felt."""
    spectrum = np.fft.rfft(rest * np.minimum(power, 1), 2 * len(rest))
    level = power.max() * np.interp(
        np.linspace(0, 1, len(spectrum)), np.linspace(0, 1, len(spill)), spill
    )
    return np.fft.irfft(spectrum * level / (1 + level))[: len(rest)]
