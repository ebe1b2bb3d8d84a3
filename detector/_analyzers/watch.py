"""Watching one channel of a wire of any length: cutting it into windows, and joining picks."""

import numpy as np

from detector._analyzers.receiver import CONTEXT, LOOK_AHEAD, OWN, PIECE, Pick, Receiver, Window
from detector._base.arrays import Array

_PAUSE = 0.2  # spans: a line blurs inputs that lie closer than this into one


class Watch:
    """Takes a channel's samples in blocks of any size. The result does not depend on them."""

    def __init__(self, receiver: Receiver, threshold: float) -> None:
        channel = self._channel = receiver.channel
        self._follower = receiver.follower(threshold)
        self._context, self._own, self._ahead = (
            channel.samples(spans * channel.span) for spans in (CONTEXT, OWN, LOOK_AHEAD)
        )
        self._held, self._unpooled = np.empty(0), np.empty(0)
        self._offset = self._start = 0  # of the held samples, and of the next own part
        self._open: dict[int, Pick] = {}  # by line

    def feed(self, samples: Array) -> list[Pick]:
        """The picks that become final."""
        final = []
        samples = np.concatenate([self._unpooled, samples])
        pooled = self._channel.pooled(samples)
        self._unpooled = samples[len(pooled) * self._channel.pooling :]
        self._held = np.concatenate([self._held, pooled])
        while len(self._held) >= (stop := self._start - self._offset + self._own) + self._ahead:
            final += self._read(stop, stop + self._ahead)
            self._start += self._own
            dropped = max(self._start - self._context, 0) - self._offset
            self._held, self._offset = self._held[dropped:], self._offset + dropped
        return final

    def finish(self) -> list[Pick]:
        return self._read(len(self._held), len(self._held)) if len(self._held) > 1 else []

    def _read(self, own_stop: int, stop: int) -> list[Pick]:
        own = range(self._start - self._offset, own_stop)
        settled, later = self._follower.read(Window(self._held[:stop], self._offset, own))
        pause, final = _PAUSE * self._channel.span, []
        for pick in sorted(settled, key=lambda pick: pick.onset):
            if (before := self._open.pop(pick.line, None)) and pick.onset < before.end + pause:
                pick = _joined(before, pick)
            elif before:
                final.append(before)
            self._open[pick.line] = pick
        for line, pick in list(self._open.items()):
            goes_on = any(p.line == line and p.onset < pick.end + pause for p in later)
            if not goes_on or pick.end - pick.onset > (PIECE - OWN / 2) * self._channel.span:
                final.append(self._open.pop(line))
        return final


def _joined(first: Pick, second: Pick) -> Pick:
    stronger = max(first, second, key=lambda pick: pick.energy)
    return stronger._replace(
        onset=first.onset,
        end=max(first.end, second.end),
        score=max(first.score, second.score),
        energy=first.energy + second.energy,
    )
