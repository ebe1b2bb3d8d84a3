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
    PAUSE,
    PIECE,
    Follower,
    Pick,
    Window,
)
from detector._base.arrays import Array


class Post(NamedTuple):
    """A follower, the number of its listener, and the channels that it reads."""

    number: int
    follower: Follower
    channels: list[int]


class Watch:
    """Takes samples [channel, sample] in blocks of any size. The result does not depend on them.

    The channels of its `surveys` keep one `pace`. Each pick comes with its post's number.
    """

    def __init__(self, pace: Channel, surveys: dict[int, Survey], posts: list[Post]) -> None:
        self._channel, self._surveys, self._posts = pace, surveys, posts
        self._context, self._own, self._ahead = (
            pace.spans(spans) for spans in (CONTEXT, OWN, LOOK_AHEAD)
        )
        self._held = np.empty((len(surveys), 0))  # not pooled, unlike all counts
        self._offset = self._start = 0  # of the held samples, and of the next own part
        self._open: dict[tuple[int, int], Pick] = {}

    def feed(self, samples: Array) -> list[tuple[int, Pick]]:
        """The picks that become final."""
        final, pooling = [], self._channel.pooling
        self._held = np.hstack([self._held, samples[list(self._surveys)]])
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
        own, offset, final = range(self._start - self._offset, own_stop), self._offset, []
        windows = {
            channel: Window(
                survey.hear(row[: stop * self._channel.pooling], offset, own), offset, own
            )
            for (channel, survey), row in zip(self._surveys.items(), self._held, strict=True)
        }
        for number, follower, channels in self._posts:
            settled, later = follower.read([windows[channel] for channel in channels])
            surveys = [self._surveys[channel] for channel in channels]
            for noise in (pick for pick in settled if pick.line == NO_LINE):
                surveys[0].logbook.note("unexplained", noise.onset, noise.end)
            settled = [_doubted(pick, surveys) for pick in settled if pick.line != NO_LINE]
            final += [(number, pick) for pick in self._final(number, settled, later)]
        return final

    def _final(self, number: int, settled: list[Pick], later: list[Pick]) -> list[Pick]:
        """Joins the hits on a line that has only paused, and keeps those that go on."""
        pause, final = PAUSE * self._channel.span, []
        for pick in sorted(settled, key=lambda pick: pick.onset):
            if pick.position or pick.sound:
                final.append(pick)
                continue
            if (
                before := self._open.pop((number, pick.line), None)
            ) and pick.onset < before.end + pause:
                pick = joined(before, pick, max(before, pick, key=lambda each: each.energy))
            elif before:
                final.append(before)
            self._open[number, pick.line] = pick
        for key, pick in [item for item in self._open.items() if item[0][0] == number]:
            goes_on = any(
                each.line == pick.line and each.onset < pick.end + pause for each in later
            )
            if not goes_on or pick.end - pick.onset > (PIECE - OWN / 2) * self._channel.span:
                final.append(self._open.pop(key))
        return final


def _doubted(pick: Pick, surveys: list[Survey]) -> Pick:
    line = None if pick.position else pick.line
    return pick._replace(doubt=max(pick.doubt, *(each.doubt(pick.onset, line) for each in surveys)))


def joined(first: Pick, second: Pick, named_by: Pick) -> Pick:
    return named_by._replace(
        onset=first.onset,
        end=max(first.end, second.end),
        score=max(first.score, second.score),
        energy=first.energy + second.energy,
        density=max(first.density or 0, second.density or 0),
    )
