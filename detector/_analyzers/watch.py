"""Watching one channel of a wire of any length, a stretch at a time."""

import numpy as np

from detector._analyzers.receiver import Pick, Receiver
from detector._arrays import Array

# In spans. Each stretch answers for the bursts between its context and its look-ahead.
_CONTEXT, _OWN, _LOOK_AHEAD = 1.0, 4.0, 1.6
_MARGIN = 0.1  # a burst on the border is taken from both sides, and then joined
_ECHO = 0.03  # of a burst's energy: less than this, on its line and soon after, is its tail
_FAINT, _CLEAR = 45.0, 200.0  # whitened energies
_PRECURSOR = 0.1  # of a burst's energy: less than this does not move its onset


class Watch:
    """Takes a channel's samples in blocks of any size. The result does not depend on them."""

    def __init__(self, receiver: Receiver, threshold: float) -> None:
        self._receiver, self._threshold = receiver, threshold
        channel = self._channel = receiver.channel
        self._context, self._own, ahead = (
            channel.samples(spans * channel.span) for spans in (_CONTEXT, _OWN, _LOOK_AHEAD)
        )
        self._width = self._context + self._own + ahead
        self._held, self._unpooled = np.empty(0), np.empty(0)
        self._first_held = self._next_start = 0
        self._picks: list[Pick] = []

    def feed(self, samples: Array) -> None:
        samples = np.concatenate([self._unpooled, samples])
        pooled = self._channel.pooled(samples)
        self._unpooled = samples[len(pooled) * self._channel.pooling :]
        self._held = np.concatenate([self._held, pooled])
        while self._first_held + len(self._held) > self._next_start + self._width:
            self._search(self._next_start, self._next_start + self._context + self._own)
            # The last stretch reaches back, so as to have the same length as the others.
            self._held = self._held[self._next_start - self._first_held :]
            self._first_held = self._next_start
            self._next_start += self._own

    def finish(self) -> list[Pick]:
        """One pick for each burst in all that was fed."""
        end = self._first_held + len(self._held)
        if end:
            self._search(max(end - self._width, 0), end)
        return _without_wakes(_joined(self._picks, self._channel.span), self._channel.span)

    def _search(self, start: int, until: int) -> None:
        channel, margin = self._channel, _MARGIN * self._channel.span
        stretch = self._held[start - self._first_held :][: self._width]
        since = self._next_start + self._context if self._next_start else 0
        for pick in self._receiver.picks(stretch, self._threshold, opening=start == 0):
            pick = pick.delayed(start * channel.interval)
            if since * channel.interval - margin <= pick.seen < until * channel.interval + margin:
                self._picks.append(pick)


def _joined(picks: list[Pick], span: float) -> list[Pick]:
    """The picks, with those that are parts of one burst made into one."""
    groups: list[list[Pick]] = []
    recent: list[list[Pick]] = []
    for pick in sorted(picks, key=lambda pick: pick.onset):
        recent = [group for group in recent if max(p.until for p in group) + span > pick.onset]
        group = next((group for group in recent if _continues(pick, group)), None)
        if group is None:
            groups.append(group := [])
            recent.append(group)
        group.append(pick)
    return [_summed(group) for group in groups]


def _continues(pick: Pick, group: list[Pick]) -> bool:
    strongest = max(group, key=lambda part: part.energy)
    overlaps = pick.onset < max(part.until for part in group)
    if pick.line == strongest.line:
        return overlaps or pick.energy < _ECHO * strongest.energy
    return overlaps and pick.sustained and strongest.sustained


def _summed(group: list[Pick]) -> Pick:
    strongest = max(group, key=lambda part: part.energy)
    onsets = [part.onset for part in group if part.energy >= _PRECURSOR * strongest.energy]
    return strongest._replace(onset=min(onsets), until=max(part.until for part in group))


def _without_wakes(picks: list[Pick], span: float) -> list[Pick]:
    """The picks, but for those barely above the noise that lie close to a far louder one."""
    clear = [pick for pick in picks if pick.energy > _CLEAR]
    starts = np.array([pick.onset - span / 2 for pick in clear])
    order = np.argsort(starts)
    starts = starts[order]
    ends = np.maximum.accumulate(np.array([pick.until + span for pick in clear])[order])

    def in_wake(pick: Pick) -> bool:
        before = int(np.searchsorted(starts, pick.onset))
        return before > 0 and pick.onset < ends[before - 1]

    return [pick for pick in picks if pick.energy > _FAINT or not in_wake(pick)]
