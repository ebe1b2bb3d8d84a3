"""Watching one channel of a wire of any length: cutting it into windows, and joining picks."""

import numpy as np

from detector._analyzers.background.model import Background
from detector._analyzers.background.survey import Survey
from detector._analyzers.receiver import (
    CONTEXT,
    LOOK_AHEAD,
    NO_LINE,
    OWN,
    PIECE,
    Pick,
    Receiver,
    Window,
)
from detector._base.arrays import Array

_PAUSE = 0.2  # spans: a line blurs inputs that lie closer than this into one


class Watch:
    """Takes a channel's samples in blocks of any size. The result does not depend on them."""

    def __init__(self, receiver: Receiver, drawn: Background, threshold: float) -> None:
        channel = self._channel = receiver.channel
        self._follower, self.survey = receiver.follower(threshold), Survey(drawn)
        self._context, self._own, self._ahead = (
            channel.samples(spans * channel.span) for spans in (CONTEXT, OWN, LOOK_AHEAD)
        )
        self._held = np.empty(0)  # not pooled, unlike all counts
        self._offset = self._start = 0  # of the held samples, and of the next own part
        self._open: dict[int | None, Pick] = {}  # by line, or None for sources

    def feed(self, samples: Array) -> list[Pick]:
        """The picks that become final."""
        final, pooling = [], self._channel.pooling
        self._held = np.concatenate([self._held, samples])
        while self._count >= (stop := self._start - self._offset + self._own) + self._ahead:
            final += self._read(stop, stop + self._ahead)
            self._start += self._own
            dropped = max(self._start - self._context, 0) - self._offset
            self._held, self._offset = self._held[dropped * pooling :], self._offset + dropped
        return final

    def finish(self) -> list[Pick]:
        return self._read(self._count, self._count) if self._count > 1 else []

    @property
    def _count(self) -> int:
        return len(self._held) // self._channel.pooling

    def _read(self, own_stop: int, stop: int) -> list[Pick]:
        own = range(self._start - self._offset, own_stop)
        heard = self.survey.hear(self._held[: stop * self._channel.pooling], self._offset, own)
        settled, later = self._follower.read(Window(heard, self._offset, own))
        pause, final = _PAUSE * self._channel.span, []
        for pick in sorted(settled, key=lambda pick: pick.onset):
            if pick.line == NO_LINE:
                self.survey.logbook.note("unexplained", pick.onset, pick.end)
                continue
            if self.survey.is_foreign:
                pick = pick._replace(lead=min(pick.lead, 0))
            if (before := self._open.pop(_key(pick), None)) and pick.onset < before.end + pause:
                pick = _joined(before, pick)
            elif before:
                final.append(before)
            self._open[_key(pick)] = pick
        for key, pick in list(self._open.items()):
            goes_on = any(_key(p) == key and p.onset < pick.end + pause for p in later)
            if not goes_on or pick.end - pick.onset > (PIECE - OWN / 2) * self._channel.span:
                final.append(self._open.pop(key))
        return final


def _key(pick: Pick) -> int | None:
    return None if pick.position else pick.line


def _joined(first: Pick, second: Pick) -> Pick:
    stronger = max(first, second, key=lambda pick: pick.energy)
    return stronger._replace(
        onset=first.onset,
        end=max(first.end, second.end),
        score=max(first.score, second.score),
        energy=first.energy + second.energy,
    )
