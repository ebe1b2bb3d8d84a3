"""The search for the set of events with the highest likelihood, less their prices.

Bursts are added one at a time, and then moved or dropped. Two that lie close are tried again as a
pair. One long input, with whatever bursts it leaves, is tried beside them, and is split where its
strength comes in peaks.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter

from detector._analyzers.channel import Channel
from detector._analyzers.events.likelihood import Event, Fit, unexplained
from detector._analyzers.events.proposals import Proposer

# In spans: how near two onsets are when they look like one, and when their rings overlap.
_AT_ONCE, _OVERLAP = 0.3, 0.6
_MOST_EVENTS = 10  # in a stretch; so many can explain anything
_MOST_ROUNDS = 4
_POOR_START = 1e-3  # of the energy: a few bursts in the wrong places explain all but this
_MERIT, _ONSET = attrgetter("merit"), attrgetter("onset")


def is_clean(fit: Fit) -> bool:
    """Whether it leaves no more energy than noise would."""
    noise = fit.stretch.noise_energy
    return float(fit.residual @ fit.residual) < noise + unexplained(noise)


def _may_reach(fit: Fit, rival: float) -> bool:
    """Moving and dropping win back what the events have cost, and what a poor start left."""
    return fit.merit * (1 + _POOR_START) + fit.complexity > rival


class Search:
    """Events begin from the sample `earliest`.

    `foreseen` are those that the last window left open: a long one that is under way, and the
    bursts in its look-ahead.
    """

    def __init__(
        self,
        channel: Channel,
        proposer: Proposer,
        threshold: float,
        earliest: int,
        foreseen: Sequence[Event],
    ) -> None:
        self._channel, self._proposer = channel, proposer
        self._threshold, self.earliest = threshold, earliest
        self._resumed = [event for event in foreseen if event.is_long]
        self._foreseen = [e for e in foreseen if not e.is_long and e.onset >= earliest]
        # A score is a mean over the sites, and a gain is that of the best.
        self.price = threshold + math.log(len(channel.sites))
        self._at_once, self._overlap = (channel.spans(spans) for spans in (_AT_ONCE, _OVERLAP))

    def peak(self, fit: Fit, stop: int, refused: Sequence[int] = ()) -> int | None:
        """The onset before `stop` at which the residual scores highest, if above the threshold."""
        onset, score = self._proposer.peak(fit, self.earliest, stop, refused)
        return onset if score > self._threshold else None

    def lone(self, empty: Fit, near: int, stop: int) -> Fit | None:
        """One burst about the sample `near`, if no other shows beside it or before `stop`."""
        if self._resumed:
            return None
        fit = empty.plus(self._proposer.burst(empty, near, self.earliest, self.price))
        is_alone = is_clean(fit) and self.peak(fit, max(stop, near + self._overlap)) is None
        return fit if is_alone and self._stands(empty, fit.events[0]) else None

    def best(self, known: Fit, rival: float, loud: tuple[int, int], lines: Sequence[int]) -> Fit:
        """More events for the `loud` samples, which `lines` explain with the merit `rival`."""
        one = self._added(known, -math.inf, 1)
        if one.merit > rival and not self._resumed and self.peak(one, loud[1]) is None:
            return self._refitted(one, known.events) if known.events else one
        fits = self._as_foreseen(known, loud)
        if fits and self._is_train(fits[0], rival):
            return fits[0]
        resumed = {self._line(event) for event in self._resumed}
        longs = [self._as_one(known, line, loud, rival) for line in resumed]
        if longs and self._goes_on(longs[0], known, rival):
            return longs[0]
        first = {self._line(event) for event in one.events if event not in known.events}
        longs += [self._as_one(one, line, loud, rival) for line in {*lines, *first} - resumed]
        peaks = self._peaks(max(longs, key=_MERIT), known)
        split = [self._converged(known.plus(*peaks))] if peaks else []
        rival = max(rival, *map(_MERIT, fits + longs))
        if split and self._is_train(split[0], rival):
            return split[0]
        fits += longs + split
        rival = max(rival, *map(_MERIT, fits))
        # Bursts that bend a line fit badly until all are in, so their search may not give up.
        fits.append(self.bursts(one, -math.inf if one.stretch.is_bent else rival))
        # Bursts that crowd on a line suggest a long input there, under the strongest of the rest.
        leader = max((fit for fit in fits if len(fit.events) > 1), key=_MERIT, default=None)
        if leader and _may_reach(leader, rival):
            crowds = Counter(self._line(event) for event in [*fits[-1].events, *leader.events])
            for line, _ in crowds.most_common(2):
                fits.append(self._as_one(leader, line, loud, max(rival, leader.merit)))
        # A long input and a burst to one side of it pass for a long input on the line between.
        leader = max(fits, key=_MERIT)
        sites = [e.site for e in leader.events if e.is_long and e not in known.events]
        if sites and _may_reach(leader, rival):
            for site in self._proposer.neighbours(sites[0], 3)[1:]:
                line = int(self._channel.sites[site, 0])
                fits.append(self._as_one(known, line, loud, -math.inf))
        return max(fits, key=_MERIT)

    def bursts(self, fit: Fit, rival: float = -math.inf) -> Fit:
        """With all the bursts that pay. It gives up once the merit `rival` is out of reach."""
        fit = self._added(fit, rival, _MOST_EVENTS - len(fit.events))
        if len(fit.events) < 2 or not _may_reach(fit, rival):
            return fit
        fit = self._refitted(fit, sorted(fit.events, key=attrgetter("score"), reverse=True))
        fit = self._regrouped(fit)
        return self._refitted(fit, sorted(fit.events, key=attrgetter("score")))

    def _added(self, fit: Fit, rival: float, most: int) -> Fit:
        data, noise = fit.stretch.data, fit.stretch.noise_energy
        ceiling = (float(data @ data) - noise + unexplained(noise)) / 2  # of any merit
        refused: list[int] = []
        for left in range(most, 0, -1):
            if (near := self.peak(fit, len(fit.residual), refused)) is None:
                break
            new = self._proposer.burst(fit, near, self.earliest, self.price)
            if not self._stands(fit, new):  # an event's error can hide a fainter burst elsewhere
                refused.append(near)
                continue
            before, fit = fit, fit.plus(new)
            # The best come first, so none of the rest can gain more than this one.
            affordable = (ceiling - rival - fit.complexity) / (fit.complexity - before.complexity)
            if fit.merit + max(min(left - 1, affordable), 1) * new.score < rival:
                break
        return fit

    def _stands(self, fit: Fit, new: Event) -> bool:
        """Whether its score passes the threshold by more than its neighbours' errors could give."""
        errors = sum(
            event.scale**2 * event.waveforms.error / fit.stretch.noise[max(onset, 0)]
            for event in fit.events
            for onset in event.repeats
            if abs(onset - new.onset) < self._at_once
        )
        return new.score > self._threshold + errors / 2

    def _refitted(self, fit: Fit, events: Sequence[Event]) -> Fit:
        """With each burst of `events` that overlaps another moved to its best place, or dropped."""
        for event in events:
            gaps = (max(e.onset - event.end, event.onset - e.end) for e in fit.events if e != event)
            if not event.is_long and (min(gaps, default=0) < self._overlap or not event.score):
                fit = fit.minus(event)
                moved = self._proposer.burst(fit, event.onset, self.earliest, self.price)
                fit = fit.plus(moved) if self._stands(fit, moved) else fit
        return fit

    def _converged(self, fit: Fit) -> Fit:
        """Refitted for as long as that gains as much as an event costs."""
        for _ in range(_MOST_ROUNDS):
            before, fit = fit.merit, self._refitted(fit, sorted(fit.events, key=_ONSET))
            fit = self._added(self._regrouped(fit), -math.inf, len(fit.events) < _MOST_EVENTS)
            if fit.merit < before + self.price:
                break
        return fit

    def _is_train(self, fit: Fit, rival: float) -> bool:
        """Whether it beats `rival` and leaves only noise, with bursts that stand apart."""
        onsets = sorted(map(_ONSET, fit.events))
        is_sparse = all(later - onset > self._at_once for onset, later in pairwise(onsets))
        return fit.merit > rival and is_sparse and is_clean(fit)

    def _goes_on(self, fit: Fit, known: Fit, rival: float) -> bool:
        """Whether the resumed input alone beats `rival` and leaves only noise, without peaks."""
        new = [event for event in fit.events if event not in known.events]
        is_resumed = len(new) == 1 and not new[0].price
        return is_resumed and fit.merit > rival and is_clean(fit) and not self._peaks(fit, known)

    def _as_foreseen(self, known: Fit, loud: tuple[int, int]) -> list[Fit]:
        """Starting from the bursts that the last window found here, if it found several."""
        bursts = [e for e in self._foreseen if loud[0] - self._at_once < e.onset < loud[1]]
        if self._resumed or len(bursts) < 2:
            return []
        return [self._converged(self._added(known.plus(*bursts), -math.inf, len(bursts) + 1))]

    def _peaks(self, fit: Fit, known: Fit) -> list[Event]:
        """Bursts in place of the new long input. Added one at a time, loud ones mislead."""
        for long, amounts in zip(fit.events, fit.amounts(), strict=True):
            if long.is_long and long not in known.events:
                return self._proposer.split(long, amounts, self.price)
        return []

    def _regrouped(self, fit: Fit) -> Fit:
        """With the strongest bursts that lie close tried again as one, and as a pair."""
        for near in sorted(fit.events, key=attrgetter("score"), reverse=True):
            group = [e for e in fit.events if abs(e.onset - near.onset) < self._at_once]
            if len(group) > 1 and not any(each.is_long for each in group):
                rest, where = fit.minus(*group), (near.onset, self.earliest)
                one = rest.plus(self._proposer.burst(rest, *where, self.price))
                pair = self._proposer.pair(rest, *where, near.site, self.price)
                return max(fit, one, self._refitted(rest.plus(*pair), pair), key=_MERIT)
        return fit

    def _as_one(self, fit: Fit, line: int, loud: tuple[int, int], rival: float) -> Fit:
        """With one long input in place of the events on `line`, and with what that leaves."""
        replaced = [e for e in fit.events if self._line(e) == line or e.is_long]
        replaced = [e for e in replaced if e.end > loud[0] - self._at_once and e.onset < loud[1]]
        sites = [event.site for event in replaced if self._line(event) == line]
        site, known = (*sites, int(self._channel.first_sites[line]))[0], fit.minus(*replaced)
        start, resumes = max(loud[0] - self._at_once, self.earliest), False
        for resumed in self._resumed:
            if self._line(resumed) == line and start <= resumed.end:
                site, start, resumes = resumed.site, resumed.end, True
        where = (site, (start, loud[1]), self.price, resumes)
        long = self._proposer.noise(known, *where)
        fit = self._added(known.plus(long), rival, 2)
        beside = self._proposer.beside(fit, long, self.earliest, self.price)
        fit = fit.plus(beside) if beside and self._stands(fit, beside) else fit
        if not _may_reach(fit, rival):
            return fit
        if others := [event for event in fit.events if event is not long]:
            fit = self._refitted(fit, sorted(others, key=attrgetter("score"))).minus(long)
            fit = self._refitted(fit.plus(self._proposer.noise(fit, *where)), fit.events)
        return fit

    def _line(self, event: Event) -> int:
        return int(self._channel.sites[event.site, 0])
