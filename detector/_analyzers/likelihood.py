"""The likelihood receiver, and `auto`, which is the same with a referee for loud events."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from detector._analyzers import referee as refereeing
from detector._analyzers.background import is_linear
from detector._analyzers.channel import Channel
from detector._analyzers.envelope import extent, shadow, smoothed_power
from detector._analyzers.pairs import Partner, best_pair, leaves_more
from detector._analyzers.receiver import Pick, Verdicts
from detector._analyzers.scan import LOUDEST, Odds, Scanner
from detector._analyzers.templates import RANK, Templates
from detector._analyzers.timbre import Timbre
from detector._analyzers.whitening import Whitener
from detector._arrays import Array

# In spans.
_SCORED = 0.08  # onsets this near add up to one score
_SAME_EVENT = 0.3
_MOST_PICKS = 40
_SPILL_MARGIN = 2.0
# The share of an event's peak power that its template may leave unexplained.
_MISFIT, _PAIR_MISFIT, _LOUD_MISFIT = 2e-3, 0.01, 0.1


class _Findings(NamedTuple):
    verdicts: Verdicts
    site: Array
    step: Array  # the likeliest onset, among those of the scan
    first: Array  # the samples between which the event is loud
    last: Array
    bent: Array
    saturated: Array
    sustained: Array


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
        referee: refereeing.Referee | None,
    ) -> None:
        self.channel, self._whitener, self._referee = channel, whitener, referee
        self._scanner = Scanner(channel, whitener, templates)
        self._timbre = Timbre(channel, whitener, templates)
        self._faintest = refereeing.FAINTEST if all(map(is_linear, channel.bank.chains)) else 0.0

    def judge(self, records: Array) -> Verdicts:
        white = self._whitener.whiten(records)
        odds = self._scanner.odds(white)
        scores = self._scores(odds).max(axis=1)
        # The burst is taken to lie within the record, so that onsets count as far as they show.
        weights = self._scanner.visible(white.shape[1]) ** 4 + np.float32(1e-6)
        return self._find(
            white, odds.relative * weights, scores, 0, np.ones(white.shape[1])
        ).verdicts

    def quiet_peaks(self, records: Array) -> tuple[Array, float]:
        scores = self._scores(self._scanner.odds(self._whitener.whiten(records)))
        scores = scores[:, : -self._steps(1)]
        peaks = [
            row[signal.find_peaks(row, distance=self._steps(_SAME_EVENT))[0]] for row in scores
        ]
        return np.concatenate(peaks), scores.size * self._scanner.onset_step

    def picks(self, stretch: Array, threshold: float, opening: bool) -> list[Pick]:
        """Matching pursuit: take the loudest event, remove what it accounts for, and look again."""
        rest = self._whitener.whiten(stretch[None])[0]
        haze = np.ones_like(rest)
        if not opening:
            start = min(self.channel.samples(0.1 * self.channel.span), len(rest) - 1)
            haze += shadow(smoothed_power(self.channel, rest), start, start)
        picks: list[Pick] = []
        while len(picks) < _MOST_PICKS and (event := self._loudest(rest, haze, threshold)):
            picks += event.picks
            rest, haze = rest - event.waveform, haze + event.haze
        return picks

    def _loudest(self, rest: Array, haze: Array, threshold: float) -> _Event | None:
        spread, reach = np.sqrt(haze), self._steps(_SAME_EVENT / 2)
        clear = (rest / spread)[None]
        odds = self._scanner.odds(clear)
        scores = self._scores(odds)[0]
        best = int(scores.argmax())
        if scores[best] < threshold:
            return None
        first = max(best - reach, 0)
        around = odds.relative[:, first : best + reach + 1]
        found = self._find(clear, around, scores[[best]], first, spread)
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

    def _account_for(
        self, found: _Findings, rest: Array, spread: Array, threshold: float
    ) -> _Event:
        """Model the event as closely as it allows: by templates, by its spectrum, or not at all."""
        channel, site, step = self.channel, int(found.site[0]), int(found.step[0])
        seen = step * self._scanner.onset_step
        pick = Pick.of(found.verdicts, seen, seen + _SAME_EVENT * channel.span)
        power = smoothed_power(channel, rest)
        cover = shadow(power, int(found.first[0]), int(found.last[0]))
        misfit = np.clip(_LOUD_MISFIT * pick.energy / LOUDEST, _MISFIT, _LOUD_MISFIT)

        def modelled(picks: list[Pick], waveform: Array, misfit: float) -> _Event:
            fitted = smoothed_power(channel, waveform)
            return _Event(picks, waveform, np.minimum(cover + 50 * fitted, misfit * fitted.max()))

        if not found.saturated[0]:
            waveform = _fitted(self._scanner.whitened_shapes(site, step, len(rest)), rest, spread)
            distorted = found.bent[0] and pick.energy > LOUDEST / 10
            pair = [] if distorted else self._pair(rest / spread, waveform / spread, site, step)
            if pair and pair[0].score > threshold:
                picks = [self._pick_of(partner, pick) for partner in pair]
                both = spread * sum(partner.waveform for partner in pair)
                return modelled(picks, both, max(misfit, _PAIR_MISFIT))
            if not found.sustained[0] and self._referee and found.bent[0]:
                felt = np.minimum(
                    cover, _SPILL_MARGIN * power[found.first[0] : found.last[0] + 1].max()
                )
                waveform = _spilt(rest, felt, self._referee.spill[pick.line])
                return _Event([pick], waveform, _MISFIT / _SPILL_MARGIN * felt)
            if not found.sustained[0]:
                pick = pick._replace(energy=max(float(waveform @ waveform), 1))
                return modelled([pick], waveform, misfit)
        until = max(pick.until, float(found.last[0] * channel.interval))
        pick = pick._replace(until=until, sustained=bool(found.sustained[0]))
        return _Event([pick], np.zeros_like(rest), cover)

    def _pair(self, clear: Array, fitted: Array, site: int, step: int) -> list[Partner]:
        """Two bursts in place of the `fitted` one, if that leaves more than noise."""
        channel, reach = self.channel, self._steps(_SAME_EVENT / 2)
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

    def _find(
        self, white: Array, odds: Array, scores: Array, first_step: int, spread: Array
    ) -> _Findings:
        """The line, node and onset in each record, from `odds` [record, onset, site].

        `white` has been divided by `spread` [sample], which other events' haze may raise above 1.
        """
        channel, rows = self.channel, np.arange(len(white))
        by_site = odds.sum(axis=1, dtype=float)
        by_line = np.add.reduceat(by_site, channel.first_sites, axis=1)
        by_line /= np.diff(channel.first_sites, append=len(channel.sites))
        by_line /= by_line.sum(axis=1, keepdims=True)

        likeliest = (first_step + odds.max(axis=2).argmax(axis=1)) * self._scanner.stride
        since = np.arange(white.shape[1]) - likeliest[:, None]
        within = (since >= 0) & (since < channel.samples(0.8 * channel.span))
        power = smoothed_power(channel, white)
        peaks = np.where(within, power, -1).argmax(axis=1)
        first, last = extent(channel, power, peaks)
        energy = np.where(within, white**2 - 1, 0).sum(axis=1)

        opinion = self._opinion(white * spread[peaks, None], first, energy > self._faintest)
        energy *= spread[peaks] ** 2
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
        saturated = (opinion.saturated > 0.5) | (bent & (energy > 2 * LOUDEST))
        step = first_step + over_time.argmax(axis=1)
        return _Findings(verdicts, site, step, first, last, bent, saturated, sustained)

    def _opinion(self, white: Array, fronts: Array, loud: Array) -> refereeing.Opinion:
        """The referee's, on the `loud` records. All chances are 0 for the others."""
        widths = [
            (len(self.channel.bank.lines),),
            (),
            (),
            (self.channel.sites[:, 1].max() + 1,),
            (),
        ]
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


def _spilt(rest: Array, power: Array, spill: Array) -> Array:
    """Wiener's estimate of an event from its spectrum alone, where its `power` is felt."""
    spectrum = np.fft.rfft(rest * np.minimum(power, 1), 2 * len(rest))
    level = power.max() * np.interp(
        np.linspace(0, 1, len(spectrum)), np.linspace(0, 1, len(spill)), spill
    )
    return np.fft.irfft(spectrum * level / (1 + level))[: len(rest)]
