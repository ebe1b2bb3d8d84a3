"""Parting a window into the stretches in which something happens."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import chdtri

from detector._analyzers.channel import Channel
from detector._analyzers.sources.distortion import Distortion
from detector._analyzers.sources.scan import SourceScanner
from detector._analyzers.stft import envelope, prominent_peaks
from detector._base.arrays import Array

_WIDTH = 0.04  # spans over which power is averaged
# The chances that noise alone is so loud: for a run to count, and for it to go on.
_SURELY, _PERHAPS = 1e-9, 1e-3
_APART = 0.5  # spans: one source may fall silent and swell again within this
_DIP = 100.0  # in power: one source's lines beat, but never so deeply


class Run(NamedTuple):
    """Samples that are far louder than the background."""

    rise: int  # the first of which that is sure
    stop: int


def loud_runs(pace: Channel, white: Array) -> list[Run]:
    """Of `white` [channel, sample]. A ring that has nearly died and is struck again is two."""
    width = max(pace.spans(_WIDTH), 5) | 1
    power = envelope(white, width).max(axis=0)
    sure, perhaps = chdtri(width, np.array([_SURELY, _PERHAPS]) / len(white)) / width
    if power.max() < sure:
        return []
    closed = ndimage.grey_closing(power, 2 * width + 1)
    edges = np.flatnonzero(np.diff(closed > perhaps, prepend=False, append=False))
    runs = []
    for start, stop in edges.reshape(-1, 2):
        dips = start + prominent_peaks(-np.log(closed[start:stop]), math.log(_DIP))
        for first, last in itertools.pairwise([start, *dips, stop]):
            limit = sure if first == start else 4 * closed[first]
            if (over := power[first:last] > limit).any():
                runs.append(Run(int(first + over.argmax()), int(last)))
    return runs


class Activity(NamedTuple):
    """Samples from the first arrival at a line, until the wire is quiet again."""

    start: int
    stop: int
    score: float


def activities(
    scanner: SourceScanner,
    distortion: Distortion,
    white: Array,
    first: int,
    resumes: bool,
    threshold: float,
) -> list[Activity]:
    """From the sample `first` on, in order. One that `resumes` is under way there."""
    core, stride, length, rest = scanner.core, scanner.stride, scanner.array.length, white.copy()
    rest[:, :first] = 0
    found = [Activity(first, first + core, math.inf)] * resumes
    for rise, stop in loud_runs(scanner.array.pace, rest):
        # The scan times a run, but only within what is known of so loud a one.
        energy = float(np.sum(rest[:, rise : min(stop, rise + length)] ** 2))
        least, most = distortion.rises[distortion.level_of(energy)]
        earliest, latest = max(rise - most, 0), max(rise - least, 0)
        odds = scanner.log_odds(rest[:, earliest : min(max(stop, rise + core), rise + length)])
        odds = odds[: (latest - earliest) // stride + 1]
        start = earliest + stride * int(odds.argmax())
        found = _with(found, Activity(start, stop + core // 4, float(odds.max())), scanner)
        rest[:, :stop][:, start:] = 0
    for _ in range(white.shape[1] // core + 2):
        for activity in found:
            rest[:, activity.start : activity.stop] = 0
        odds = scanner.log_odds(rest)
        if (score := float(scanner.scores(odds).max())) <= threshold:
            break
        start = stride * int(odds.argmax())
        found = _with(found, Activity(start, start, score), scanner)
        rest[:, start : start + core] = 0
    return [each for each in found if each.score > threshold]


def _with(found: list[Activity], new: Activity, scanner: SourceScanner) -> list[Activity]:
    """In order, with `new` as a part of any activity that it mostly overlaps."""
    core, pace = scanner.core, scanner.array.pace
    new = new._replace(stop=max(new.stop, new.start + core + core // 4))
    apart = pace.spans(_APART)
    for number, old in enumerate(found):
        if old.start - core < new.start < max(old.stop - core // 2, old.start + apart):
            start = new.start if new.score > old.score and new.start < old.start else old.start
            joined = Activity(start, max(old.stop, new.stop), max(old.score, new.score))
            return [*found[:number], joined, *found[number + 1 :]]
    return sorted([*found, new])
