"""Watching a wire of any length: cutting it into windows, and joining picks."""

from typing import NamedTuple

import numpy as np

from detector._analyzers.background.survey import Survey
from detector._analyzers.channel import Channel
from detector._analyzers.receiver import (
    CONTEXT,
    LOOK_AHEAD,
    NO_LINE,
    OWN,
    PIECE,
    Follower,
    Pick,
    Window,
)
from detector._analyzers.sources.follower import SourceFollower
from detector._base.arrays import Array

SOURCES = -1  # in place of a channel's number
_PAUSE = 0.2  # spans: a line blurs inputs that lie closer than this into one


class Post(NamedTuple):
    """What watches one channel."""

    number: int
    survey: Survey
    follower: Follower


class Watch:
    """Takes samples [channel, sample] in blocks of any size. The result does not depend on them.

    Its `posts` keep the `pace` of one channel. Each pick comes with its channel's number.
    """

    def __init__(self, pace: Channel, posts: list[Post], sources: SourceFollower | None) -> None:
        self._channel, self._posts, self._sources = pace, posts, sources
        self._context, self._own, self._ahead = (
            pace.spans(spans) for spans in (CONTEXT, OWN, LOOK_AHEAD)
        )
        self._held = np.empty((len(posts), 0))  # not pooled, unlike all counts
        self._offset = self._start = 0  # of the held samples, and of the next own part
        self._last: dict[int, list[Pick]] = {}  # what each channel settled in the last window
        self._open: dict[tuple[int, int], Pick] = {}

    def feed(self, samples: Array) -> list[tuple[int, Pick]]:
        """The picks that become final."""
        final, pooling = [], self._channel.pooling
        self._held = np.hstack([self._held, samples[[post.number for post in self._posts]]])
        while self._count >= (stop := self._start - self._offset + self._own) + self._ahead:
            final += self._read(stop, stop + self._ahead)
            self._start += self._own
            dropped = max(self._start - self._context, 0) - self._offset
            self._held, self._offset = self._held[:, dropped * pooling :], self._offset + dropped
        return final

    def finish(self) -> list[tuple[int, Pick]]:
        return self._read(self._count, self._count) if self._count > 1 else []

    @property
    def _count(self) -> int:
        return self._held.shape[1] // self._channel.pooling

    def _read(self, own_stop: int, stop: int) -> list[tuple[int, Pick]]:
        own, offset = range(self._start - self._offset, own_stop), self._offset
        windows = [
            Window(post.survey.hear(row[: stop * self._channel.pooling], offset, own), offset, own)
            for post, row in zip(self._posts, self._held, strict=True)
        ]
        final = []
        if self._sources:
            settled, later, windows = self._sources.read(windows)
            final += self._final(SOURCES, settled, later)
        for (number, survey, follower), window in zip(self._posts, windows, strict=True):
            settled, later = follower.read(window)
            noises = [pick for pick in settled if pick.line == NO_LINE]
            settled = [pick for pick in settled if pick.line != NO_LINE]
            for noise in noises:
                near = [*self._last.get(number, []), *settled, *later]
                if not any(self._may_leave(pick, noise) for pick in near):
                    survey.logbook.note("unexplained", noise.onset, noise.end)
            self._last[number] = settled
            if survey.is_foreign:
                settled = [pick.doubted() for pick in settled]
            final += self._final(number, settled, later)
        return final

    def _may_leave(self, pick: Pick, noise: Pick) -> bool:
        """Whether `noise` could be the part of a louder input's ring that its model missed."""
        within = pick.onset < noise.end < pick.end + self._channel.span
        return within and pick.energy > noise.energy

    def _final(self, number: int, settled: list[Pick], later: list[Pick]) -> list[tuple[int, Pick]]:
        """Of one channel, or of the sources: joins what has only paused, and keeps what goes on."""
        pause, final = _PAUSE * self._channel.span, []
        for pick in sorted(settled, key=lambda pick: pick.onset):
            key = number, _key(pick)
            if (before := self._open.pop(key, None)) and pick.onset < before.end + pause:
                pick = _joined(before, pick)
            elif before:
                final.append(before)
            self._open[key] = pick
        for key, pick in [item for item in self._open.items() if item[0][0] == number]:
            goes_on = any(_key(p) == key[1] and p.onset < pick.end + pause for p in later)
            if not goes_on or pick.end - pick.onset > (PIECE - OWN / 2) * self._channel.span:
                final.append(self._open.pop(key))
        return [(number, pick) for pick in final]


def _key(pick: Pick) -> int:
    return SOURCES if pick.position else pick.line


def _joined(first: Pick, second: Pick) -> Pick:
    stronger = max(first, second, key=lambda pick: pick.energy)
    return stronger._replace(
        onset=first.onset,
        end=max(first.end, second.end),
        score=max(first.score, second.score),
        energy=first.energy + second.energy,
        ceiling=min(first.ceiling, second.ceiling),
    )
