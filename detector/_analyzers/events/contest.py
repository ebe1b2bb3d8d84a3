"""The explanations of a loud stretch by events, which compete with each other and with episodes.

No one search finds the best from every start, so several starts are tried, the quickest first.
"""

import math
from collections import Counter
from collections.abc import Collection
from itertools import pairwise

from detector._analyzers.events.likelihood import Event, Fit
from detector._analyzers.events.search import MERIT, Search, is_clean, may_reach


class Contest:
    """For the `loud` samples, beside the `known` events. Episodes have the merit `rival`."""

    def __init__(self, search: Search, known: Fit, loud: tuple[int, int], rival: float) -> None:
        self._search, self._known, self._loud, self._rival = search, known, loud, rival
        self._fits: list[Fit] = []

    def winner(self, lines: Collection[int]) -> Fit:
        """The best set of events. `lines` are those of the episodes."""
        search, known = self._search, self._known
        one = search.added(known, 1)
        is_enough = one.merit > self._rival and not search.resumed
        if is_enough and search.peak(one, self._loud[1]) is None:
            return search.refitted(one, known.events) if known.events else one
        if clear := self._resumed() or self._foreseen() or self._long_or_split(one, lines):
            return clear
        # Bursts that bend a line fit badly until all are in, so their search may not give up.
        self._fits.append(search.bursts(one, -math.inf if one.stretch.is_bent else self._to_beat))
        self._try_crowded_lines()
        self._try_neighbours()
        return max(self._fits, key=MERIT)

    @property
    def _to_beat(self) -> float:
        return max([self._rival, *map(MERIT, self._fits)])

    def _resumed(self) -> Fit | None:
        """The input that is under way, if it goes on alone and evenly, and leaves only noise."""
        if not (resumed := self._search.resumed):
            return None
        fit = self._with_long(self._known, self._search.line_of(resumed.site), self._rival)
        goes_on = [event.price for event in self._new(fit)] == [0]
        is_clear = goes_on and fit.merit > self._rival and is_clean(fit) and not self._peaks(fit)
        return fit if is_clear else None

    def _foreseen(self) -> Fit | None:
        """The train that the last window found here, if it holds."""
        search, (start, stop) = self._search, self._loud
        bursts = [event for event in search.foreseen if start - search.at_once < event.onset < stop]
        if search.resumed or len(bursts) < 2:
            return None
        return self._as_train(search.added(self._known.plus(*bursts), len(bursts) + 1))

    def _long_or_split(self, one: Fit, lines: Collection[int]) -> Fit | None:
        """A long input on each likely line; and the train at the peaks of the best, if it holds.

        Loud bursts that overlap mislead a search that adds them one at a time.
        """
        search = self._search
        likely = {*lines, *(search.line_of(event.site) for event in self._new(one))}
        likely -= {search.line_of(search.resumed.site)} if search.resumed else set()
        for line in sorted(likely):
            self._with_long(one, line, self._rival)
        longs = (fit for fit in self._fits if any(event.is_long for event in self._new(fit)))
        peaks = self._peaks(max(longs, key=MERIT, default=self._known))
        return self._as_train(self._known.plus(*peaks)) if peaks else None

    def _try_crowded_lines(self) -> None:
        """Bursts that crowd on a line suggest a long input there, under the rest."""
        leader = max((fit for fit in self._fits if len(fit.events) > 1), key=MERIT, default=None)
        if leader and may_reach(leader, rival := self._to_beat):
            events = [*self._fits[-1].events, *leader.events]
            for line, _ in Counter(self._search.line_of(e.site) for e in events).most_common(2):
                self._with_long(leader, line, rival)

    def _try_neighbours(self) -> None:
        """A long input and a burst to one side of it pass for a long input on the line between."""
        leader = max(self._fits, key=MERIT)
        longs = [event for event in self._new(leader) if event.is_long]
        if longs and may_reach(leader, self._to_beat):
            for site in self._search.proposer.neighbours(longs[0].site, 3)[1:]:
                self._with_long(self._known, self._search.line_of(site), -math.inf)

    def _with_long(self, start: Fit, line: int, rival: float) -> Fit:
        self._fits.append(self._search.with_long(start, line, self._loud, rival))
        return self._fits[-1]

    def _as_train(self, start: Fit) -> Fit | None:
        """What `start` converges to, if it leads, leaves only noise, and its bursts stand apart."""
        fit, to_beat = self._search.converged(start), self._to_beat
        self._fits.append(fit)
        onsets = sorted(event.onset for event in fit.events)
        is_sparse = all(later - onset > self._search.at_once for onset, later in pairwise(onsets))
        return fit if fit.merit > to_beat and is_sparse and is_clean(fit) else None

    def _peaks(self, fit: Fit) -> list[Event]:
        """Guesses at bursts in place of the new long input, if its strength comes in peaks."""
        for event, amounts in zip(fit.events, fit.amounts(), strict=True):
            if event.is_long and event not in self._known.events:
                return self._search.proposer.split(event, amounts, self._search.price)
        return []

    def _new(self, fit: Fit) -> list[Event]:
        return [event for event in fit.events if event not in self._known.events]
