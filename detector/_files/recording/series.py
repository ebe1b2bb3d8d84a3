"""Evenly spaced samples from any kind of file, and the steps from them to a `Source`."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._files.recording.source import (
    BLOCK_VALUES,
    Label,
    Rate,
    Request,
    Source,
    UnequalChannelsError,
)

Stretch = tuple[int, Array]  # its first sample's place on the grid, and [sample, channel]
Segment = tuple[float, Array, float]  # its start in seconds, its samples, and their own rate


@dataclass(frozen=True)
class Series:
    """Channels that share a grid. `blocks(n)` yields them as [sample, channel], n at a time."""

    blocks: Callable[[int], Iterator[Array]]
    length: int
    rate: Rate | None
    start: float | None = None  # in seconds, on a clock that all the file's channels share


class Trace(NamedTuple):
    """One channel of a file: the names that it answers to, and how to open it."""

    names: list[str]
    open: Callable[[], Series]


def held(stretches: Sequence[Stretch], rate: Rate | None, start: float | None = None) -> Series:
    """Samples that are in memory. The gaps between the stretches are NaN, and take none."""
    places = [place for place, _ in stretches]
    length, width = places[-1] + len(stretches[-1][1]), stretches[0][1].shape[1]

    def blocks(size: int) -> Iterator[Array]:
        for first in range(0, length, size):
            block = np.full((min(size, length - first), width), np.nan)
            near = slice(bisect_right(places, first) - 1, bisect_right(places, first + size - 1))
            for place, values in stretches[near]:
                part = values[max(first - place, 0) : first + size - place]
                block[max(place - first, 0) :][: len(part)] = part
            yield block

    return Series(blocks, length, rate, start)


def joined(request: Request, segments: Sequence[Segment], rate: Rate) -> Series:
    """One channel from its segments. What was sent twice is dropped."""
    segments = sorted(segments, key=lambda segment: segment[0])
    stretches: list[Stretch] = []
    place, end, closed, latest = 0, segments[0][0], [], np.empty(0)
    for start, values, hertz in segments:
        missing = round((start - end) * hertz)
        where = f"{abs(start - end):.6g} s, {end - segments[0][0]:.6g} s from its start"
        twice = max(-missing, 0)
        if twice and not np.array_equal(latest[-twice:][: len(values)], values[:twice]):
            raise InputError(
                f"{request.path} overlaps itself by {where}. Merge its segments, or cut it there."
            )
        if missing > 0 and request.gaps:
            place += missing
        elif missing > 0:
            closed.append(f"{request.path} has a gap in time of {where}.")
        if len(values) > twice:
            stretches.append((place, values[twice:, None]))
            place, end, latest = place + len(values) - twice, start + len(values) / hertz, values
    if closed and request.rate is None:
        raise InputError(f"{closed[0]} Cut it there, or give `rate` to join the samples.")
    if closed:
        warn(f"{closed[0]} The samples are taken as evenly spaced.")
    return held(stretches, rate, segments[0][0])


def open_traces(request: Request, traces: Sequence[Trace], noun: str) -> Source:
    """The wanted ones of a file's `traces`, which its format calls by `noun`."""
    if not traces:
        raise request.empty()
    chosen = request.choose_channels([trace.names for trace in traces])
    which = f"all {len(chosen)} {noun}s"
    if len(chosen) == 1:
        name = "".join(f" ({name!r})" for name in traces[chosen[0]].names[:1] if name)
        which = f"{noun} {chosen[0] + 1} of {len(traces)}{name}"
    labels = [Label(index + 1, traces[index].names) for index in chosen]
    return source_of(request, [traces[index].open() for index in chosen], labels, which)


def source_of(request: Request, parts: Sequence[Series], labels: list[Label], which: str) -> Source:
    """The `parts` side by side. `which` says what they are."""
    first, channels = parts[0], len(labels)
    if not first.length:
        raise request.empty()
    rate = request.choose_rate(first.rate)
    for part in parts[1:]:
        if (
            part.length != first.length
            or not math.isclose(request.choose_rate(part.rate).hertz, rate.hertz, rel_tol=1e-6)
            or abs((part.start or 0) - (first.start or 0)) * rate.hertz > 0.5
        ):
            error = UnequalChannelsError(
                f"The channels of {request.path} differ in their start, length or rate, and so "
                "cannot be read together. Choose one `channel`, or export them on one time base."
            )
            error.labels = labels
            raise error

    def blocks() -> Iterator[Array]:
        size, done = max(1, BLOCK_VALUES // channels), 0
        for pieces in zip(*(part.blocks(size) for part in parts), strict=True):
            with np.errstate(all="ignore"):  # what does not fit a float is refused below
                block = np.hstack(pieces, dtype=float)
            request.require_finite(block, done)
            done += len(block)
            yield block

    shape = rate.hertz, first.length, channels
    return Source(blocks, *shape, f"{which} at {rate}", labels=labels, start=first.start)


def long_ones(lengths: Sequence[int]) -> list[int]:
    """The indices of those long enough to be a signal. Settings and summaries are far shorter."""
    longest = max(lengths)
    return [index for index, length in enumerate(lengths) if 2 * length >= longest]
