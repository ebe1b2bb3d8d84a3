"""The moves by which a set of events climbs to a higher likelihood, less their prices.

Bursts are added one at a time, and then moved or dropped. Two that lie close are tried again as one
and as a pair. The events on a line can be replaced by one long input.
"""

import math
from collections.abc import Sequence
from operator import attrgetter

from detector._analyzers.channel import Channel
from detector._analyzers.events.likelihood import Event, Fit, unexplained
from detector._analyzers.events.proposals import Proposer

# In spans: how near two onsets are when they look like one, and when their rings overlap.
_AT_ONCE, _OVERLAP = 0.3, 0.6
_MOST_EVENTS = 10  # in a stretch; so many can explain anything
_MOST_ROUNDS = 4  # a burst moves by up to 0.08 spans in each
_POOR_START = 1e-3  # of the energy: a few bursts in the wrong places explain all but this
MERIT, _ONSET, _SCORE = attrgetter("merit"), attrgetter("onset"), attrgetter("score")


def is_clean(fit: Fit) -> bool:
    """Whether it leaves no more energy than noise would."""
    noise = fit.stretch.noise_energy
    return float(fit.residual @ fit.residual) < noise + unexplained(noise)


def may_reach(fit: Fit, rival: float) -> bool:
    """Moving and dropping win back what the events have cost, and what a poor start left."""
    return fit.merit * (1 + _POOR_START) + fit.complexity > rival


class Search:
    """Events begin from the sample `earliest`.

    `unsettled` are those that the last window left: a long one that is under way, and the bursts
    in its look-ahead.
    """

    def __init__(
        self,
        channel: Channel,
        proposer: Proposer,
        threshold: float,
        earliest: int,
        unsettled: Sequence[Event],
    ) -> None:
        self._channel, self.proposer = channel, proposer
        self._threshold, self.earliest = threshold, earliest
        self.resumed = next((event for event in unsettled if event.is_long), None)
        self.foreseen = [e for e in unsettled if not e.is_long and e.onset >= earliest]
        # A score is a mean over the sites, and a gain is that of the best.
        self.price = threshold + math.log(len(channel.sites))
        self.at_once, self._overlap = (channel.spans(spans) for spans in (_AT_ONCE, _OVERLAP))

    def peak(self, fit: Fit, stop: int, refused: Sequence[int] = ()) -> int | None:
        """The onset before `stop` at which the residual scores highest, if above the threshold."""
        onset, score = self.proposer.peak(fit, self.earliest, stop, refused)
        return onset if score > self._threshold else None

    def lone(self, empty: Fit, near: int, stop: int) -> Fit | None:
        """One burst about the sample `near`, if no other shows beside it or before `stop`."""
        if self.resumed:
            return None
        fit = empty.plus(self._burst(empty, near))
        is_alone = is_clean(fit) and self.peak(fit, max(stop, near + self._overlap)) is None
        return fit if is_alone and self._stands(empty, fit.events[0]) else None

    def bursts(self, fit: Fit, rival: float = -math.inf) -> Fit:
        """With all the bursts that pay. It gives up once the merit `rival` is out of reach."""
        fit = self.added(fit, _MOST_EVENTS - len(fit.events), rival)
        if len(fit.events) < 2 or not may_reach(fit, rival):
            return fit
        fit = self._regrouped(self.refitted(fit, sorted(fit.events, key=_SCORE, reverse=True)))
        return self.refitted(fit, sorted(fit.events, key=_SCORE))

    def added(self, fit: Fit, most: int, rival: float = -math.inf) -> Fit:
        """With up to `most` more bursts, the best first."""
        data, noise = fit.stretch.data, fit.stretch.noise_energy
        ceiling = (float(data @ data) - noise + unexplained(noise)) / 2  # of any merit
        refused: list[int] = []
        for left in range(most, 0, -1):
            if (near := self.peak(fit, len(fit.residual), refused)) is None:
                break
            new = self._burst(fit, near)
            if not self._stands(fit, new):  # an event's error can hide a fainter burst elsewhere
                refused.append(near)
                continue
            before, fit = fit, fit.plus(new)
            # The best come first, so none of the rest can gain more than this one.
            affordable = (ceiling - rival - fit.complexity) / (fit.complexity - before.complexity)
            if fit.merit + max(min(left - 1, affordable), 1) * new.score < rival:
                break
        return fit

    def refitted(self, fit: Fit, events: Sequence[Event]) -> Fit:
        """With each burst of `events` that overlaps another, or is a guess, moved or dropped."""
        for event in events:
            gaps = (max(e.onset - event.end, event.onset - e.end) for e in fit.events if e != event)
            if not event.is_long and (min(gaps, default=0) < self._overlap or not event.score):
                fit = fit.minus(event)
                moved = self._burst(fit, event.onset)
                fit = fit.plus(moved) if self._stands(fit, moved) else fit
        return fit

    def converged(self, fit: Fit) -> Fit:
        """Refitted and added to, for as long as that gains as much as an event costs."""
        for _ in range(_MOST_ROUNDS):
            before, fit = fit.merit, self.refitted(fit, sorted(fit.events, key=_ONSET))
            fit = self.added(self._regrouped(fit), min(_MOST_EVENTS - len(fit.events), 1))
            if fit.merit < before + self.price:
                break
        return fit

    def with_long(self, fit: Fit, line: int, loud: tuple[int, int], rival: float) -> Fit:
        """With one long input in place of the events on `line`, and with what that leaves."""
        replaced = [e for e in fit.events if self.line_of(e.site) == line or e.is_long]
        replaced = [e for e in replaced if e.end > loud[0] - self.at_once and e.onset < loud[1]]
        sites = [event.site for event in replaced if self.line_of(event.site) == line]
        site, known = (*sites, int(self._channel.first_sites[line]))[0], fit.minus(*replaced)
        start, resumes = max(loud[0] - self.at_once, self.earliest), False
        if self.resumed and self.line_of(self.resumed.site) == line and start <= self.resumed.end:
            site, start, resumes = self.resumed.site, self.resumed.end, True
        where = (site, (start, loud[1]), self.price, resumes)
        long = self.proposer.noise(known, *where)
        fit = self.added(known.plus(long), 2, rival)
        beside = self.proposer.beside(fit, long, self.earliest, self.price)
        fit = fit.plus(beside) if beside and self._stands(fit, beside) else fit
        others = [event for event in fit.events if event is not long]
        if others and may_reach(fit, rival):
            fit = self.refitted(fit, sorted(others, key=_SCORE)).minus(long)
            fit = self.refitted(fit.plus(self.proposer.noise(fit, *where)), fit.events)
        return fit

    def line_of(self, site: int) -> int:
        return int(self._channel.sites[site, 0])

    def _burst(self, fit: Fit, near: int) -> Event:
        return self.proposer.burst(fit, near, self.earliest, self.price)

    def _stands(self, fit: Fit, new: Event) -> bool:
        """Whether its score passes the threshold by more than its neighbours' errors could give."""
        errors = sum(
            event.scale**2 * event.waveforms.error / fit.stretch.noise[max(onset, 0)]
            for event in fit.events
            for onset in event.repeats
            if abs(onset - new.onset) < self.at_once
        )
        return new.score > self._threshold + errors / 2

    def _regrouped(self, fit: Fit) -> Fit:
        """With the strongest bursts that lie close tried again as one, and as a pair."""
        for near in sorted(fit.events, key=_SCORE, reverse=True):
            group = [e for e in fit.events if abs(e.onset - near.onset) < self.at_once]
            if len(group) > 1 and not any(each.is_long for each in group):
                rest = fit.minus(*group)
                one = rest.plus(self._burst(rest, near.onset))
                pair = self.proposer.pair(rest, near.onset, self.earliest, near.site, self.price)
                return max(fit, one, self.refitted(rest.plus(*pair), pair), key=MERIT)
        return fit
