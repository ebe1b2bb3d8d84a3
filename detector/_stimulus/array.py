"""The recording of an array as a stimulus: a channel for each line, on one scale and one clock."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import soxr

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._stimulus.drives import NO_DRIVES, Drives
from detector._stimulus.playback import resampling_ratio
from detector._stimulus.spool import Spool
from detector._stimulus.waveforms import Hits, Pieces, place

_PIECES_AT_ONCE = 2**20


class Track(NamedTuple):
    """One channel, which `blocks` reads anew each time. It starts `delay` seconds late."""

    blocks: Callable[[], Iterable[Array]]
    length: int
    rate: float
    delay: float = 0.0

    @property
    def end(self) -> float:
        return self.delay + self.length / self.rate

    def cut(self, start: float, end: float) -> "Track":
        """The part between those seconds, on a clock that begins at `start`."""
        first, stop = (
            round((min(max(at, self.delay), self.end) - self.delay) * self.rate)
            for at in (start, end)
        )

        def blocks() -> Iterator[Array]:
            done = 0
            for block in self.blocks():
                if done >= stop:
                    return
                if len(part := block.ravel()[max(first - done, 0) : stop - done]):
                    yield part
                done += len(block)

        return Track(blocks, stop - first, self.rate, max(self.delay - start, 0))

    def centre_and_peak(self) -> tuple[float, float]:
        """Its mean, and the farthest that it strays from that."""
        mean, low, high = 0.0, math.inf, -math.inf
        for block in self.blocks():
            mean += float(np.sum(block / self.length))
            low, high = min(low, block.min()), max(high, block.max())
        return (mean, max(high - mean, mean - low)) if high > low else (low, 0.0)


def played(tracks: Sequence[Track], speed: float, hold: float, hits: Hits, species: str) -> Drives:
    """`hits` [track, trial] says where each enters. Its amplitude is the loudest one's peak."""
    centres, peaks = zip(*(track.centre_and_peak() for track in tracks), strict=True)
    if not max(peaks):
        raise InputError("Every channel is constant here. Choose another start or end.")
    spool, tables = Spool(), []
    for track, centre, own in zip(
        tracks, centres, map(Hits._make, zip(*hits, strict=True)), strict=True
    ):
        if not track.length:
            continue
        ratio, first = resampling_ratio(track.length, track.rate, speed, hold), spool.length
        stream = soxr.ResampleStream(1.0, ratio, 1, "float64", "VHQ")
        for block in track.blocks():
            scaled = (block - centre) / max(peaks) * own.amplitude[0]
            for part in np.array_split(scaled, math.ceil(len(block) * ratio / _PIECES_AT_ONCE)):
                spool.append(stream.resample_chunk(part))
        spool.append(stream.resample_chunk(np.empty(0), last=True))
        pieces = Pieces(np.empty((1, 0)), hold, (spool.length - first) * hold)
        tables.append(
            place(pieces, own._replace(onset=own.onset + track.delay * speed), species).table
        )
        tables[-1]["first"] = first
    return NO_DRIVES._replace(spooled=((np.concatenate(tables), spool),))
