"""One alert for one burst: joining its parts, and dropping its wake."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.receiver import Pick
from detector._arrays import Array

_ECHO = 0.03  # of a burst's energy: less than this, on its line and soon after, is its tail
_PRECURSOR = 0.1  # of a burst's energy: less than this does not move its onset
# A long input gives a crowd of picks, densely, on its own line and on neighbours in tone.
_CROWD, _NEIGHBOURS = 4, 2
_AFTERMATH = 0.1  # of its energy: less than this still belongs to it after a pause
_DENSE, _LONG, _PAUSE, _NEIGHBOUR_PAUSE = 0.6, 1.5, 4.0, 1.0  # spans
# In e-folds of the false-alarm rate past the threshold.
_MARGINAL, _CLEAR = 6.0, 30.0


def joined(picks: list[Pick], channel: Channel) -> list[Pick]:
    """One pick for each burst, and one for each long input such as a recording."""
    span = channel.span
    bursts = _grouped([[pick] for pick in picks], span, _same_burst)
    ranks = np.argsort(np.argsort(channel.tones))

    def same_input(burst: _Group, chain: _Group) -> bool:
        if abs(ranks[burst.strongest.line] - ranks[chain.favourite]) > _NEIGHBOURS:
            return False
        fading = (
            chain.is_long(span) and burst.strongest.energy < _AFTERMATH * chain.strongest.energy
        )
        pause = _PAUSE if burst.strongest.line == chain.favourite else _NEIGHBOUR_PAUSE
        return burst.onset < chain.until + (pause if fading else _DENSE) * span

    summed = []
    for chain in _grouped([burst.picks for burst in bursts], _PAUSE * span, same_input):
        if chain.is_long(span):
            summed.append(chain.summed()._replace(line=chain.favourite))
        else:
            summed += [_Group(part).summed() for part in chain.parts]
    return summed


class _Group:
    """Picks that belong together, added a part at a time."""

    def __init__(self, first: list[Pick]) -> None:
        self.parts: list[list[Pick]] = []
        self.picks: list[Pick] = []
        self.strongest, self.onset, self.until = first[0], first[0].onset, first[0].until
        self._votes: Array | None = None
        self._lines: Counter[int] = Counter()
        self._longest_sustained = 0.0
        self.add(first)

    def add(self, part: list[Pick]) -> None:
        self.parts.append(part)
        self.picks += part
        for pick in part:
            self.strongest = max(self.strongest, pick, key=lambda either: either.energy)
            self.until = max(self.until, pick.until)
            self._lines[pick.line] += 1
            self._longest_sustained = max(
                self._longest_sustained, pick.sustained * (pick.until - pick.onset)
            )
            if pick.votes is not None:
                self._votes = pick.votes + (0 if self._votes is None else self._votes)

    @property
    def favourite(self) -> int:
        """The line that the whole of the group points to."""
        voted = self._votes is not None and self._votes.any()
        return int(np.argmax(self._votes)) if voted else self.strongest.line  # type: ignore[arg-type]

    def is_long(self, span: float) -> bool:
        favoured = self._lines[self.favourite]
        crowded = favoured >= max(_CROWD, len(self.picks) / 3)
        crowded &= self.until - self.onset > _LONG * span
        return crowded or self._longest_sustained > _LONG * span

    def summed(self) -> Pick:
        least = _PRECURSOR * self.strongest.energy
        onset = min(pick.onset for pick in self.picks if pick.energy >= least)
        return self.strongest._replace(onset=onset, until=self.until)


def _grouped(
    parts: list[list[Pick]], reach: float, belongs: Callable[[_Group, _Group], bool]
) -> list[_Group]:
    """Each part joins the first group that it `belongs` to, of those that ended within `reach`."""
    groups: list[_Group] = []
    recent: list[_Group] = []
    for part in sorted(map(_Group, parts), key=lambda part: part.onset):
        recent = [group for group in recent if group.until + reach > part.onset]
        if group := next((group for group in recent if belongs(part, group)), None):
            group.add(part.picks)
        else:
            groups.append(part)
            recent.append(part)
    return groups


def _same_burst(part: _Group, group: _Group) -> bool:
    pick, strongest, overlaps = part.strongest, group.strongest, part.onset < group.until
    if pick.line == strongest.line:
        return overlaps or pick.energy < _ECHO * strongest.energy
    return overlaps and pick.sustained and strongest.sustained


def in_wake(picks: list[Pick], margins: Array, span: float) -> Array:
    """Which picks barely pass the threshold, and lie close to one that clearly does."""
    onsets = np.array([pick.onset for pick in picks])
    clear = np.flatnonzero(margins > _CLEAR)
    clear = clear[np.argsort(onsets[clear])]
    ends = np.maximum.accumulate([-np.inf] + [picks[index].until + span for index in clear])
    return (margins < _MARGINAL) & (
        onsets < ends[np.searchsorted(onsets[clear] - span / 2, onsets)]
    )
