"""Watching one channel of a wire of any length, a stretch at a time."""

import numpy as np

from detector._analyzers.joining import joined
from detector._analyzers.receiver import Pick, Receiver
from detector._arrays import Array

# In spans. Each stretch answers for the bursts between its context and its look-ahead.
_CONTEXT, _OWN, _LOOK_AHEAD = 1.0, 4.0, 1.6
_OUTLASTS = 1.5  # what stays loud this long from the start of a stretch is no ring-down
_MARGIN = 0.1  # a burst on the border is taken from both sides, and then joined
_RECENT = 200  # picks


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
        return joined(self._picks, self._channel)

    def _search(self, start: int, until: int) -> None:
        channel, margin = self._channel, _MARGIN * self._channel.span
        stretch = self._held[start - self._first_held :][: self._width]
        since = self._next_start + self._context if self._next_start else 0
        if start and (loud := self._receiver.carry_over(stretch)) > _OUTLASTS * channel.span:
            self._prolong(start * channel.interval, loud)
        for pick in self._receiver.picks(stretch, self._threshold, opening=start == 0):
            pick = pick.delayed(start * channel.interval)
            times = (pick.onset, pick.seen)
            if any(
                since * channel.interval - margin <= t < until * channel.interval + margin
                for t in times
            ):
                self._picks.append(pick)

    def _prolong(self, start: float, by: float) -> None:
        """Prolong the pick that is under way at `start`, which a stretch takes for background."""
        recent = range(max(len(self._picks) - _RECENT, 0), len(self._picks))
        if ongoing := [
            at for at in recent if self._picks[at].onset < start < self._picks[at].until
        ]:
            at = max(ongoing, key=lambda at: self._picks[at].energy)
            self._picks[at] = self._picks[at]._replace(until=max(self._picks[at].until, start + by))
