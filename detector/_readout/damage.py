"""Finding the frames of a recording that hold no measurement: silence, clicks and clipping."""

import numpy as np
from scipy import ndimage

from detector._base.arrays import Array

FEWEST_AT_RAIL = 3  # samples of a readout: no crest is so flat
# A smooth crest stays at its top level for at most 1 / (√9 − 1) of its time at the next eight.
_LEVELS = 8
_DROPOUT = 8  # times as long as any other value is held
_SUDDEN = 4  # times the largest step that is usual nearby
_AROUND = 9  # runs to each side of a click, by which it is judged


def silent(frames: Array, still: int) -> Array:
    """Where one channel holds a value for `still` frames, or zero for far longer than any other."""
    starts = np.flatnonzero(np.append(True, frames[1:] != frames[:-1]))
    lengths, is_zero = np.diff(starts, append=len(frames)), frames[starts] == 0
    dropouts = is_zero & (lengths > _DROPOUT * lengths[~is_zero].max(initial=1))
    return np.repeat(dropouts | (lengths >= still), lengths)


def clicks(frames: Array, run: int) -> Array:
    """The frames about each jump that is farther than the wire moves in a `run` of frames."""
    whole = np.pad(frames, (1, -len(frames) % run), "edge")
    jumps = np.abs(np.diff(whole)).reshape(-1, run).max(axis=1)
    limits = np.maximum(_SUDDEN * jumps, 2 * np.ptp(whole[1:].reshape(-1, run), axis=1))
    usual = np.pad(ndimage.median_filter(limits, _AROUND), _AROUND // 2, "edge")
    # A burst may begin as suddenly, but is as loud on its later side.
    usual = np.maximum(usual[: len(jumps)], usual[-len(jumps) :])
    found = ndimage.maximum_filter1d((jumps > usual) & (usual > 0), 3)
    return np.repeat(found, run)[: len(frames)]


class Rails:
    """The levels at which one channel clips, learned as it goes. Infinite until it does."""

    def __init__(self) -> None:
        self.low, self.high = -np.inf, np.inf

    def learn(self, frames: Array) -> None:
        if len(frames):
            self.low, self.high = -_rail(-frames, -self.low), _rail(frames, self.high)

    def reached(self, frames: Array) -> Array:
        return (frames <= self.low) | (frames >= self.high)


def _rail(frames: Array, known: float) -> float:
    top = float(frames.max())
    if top and top != known and (count := np.sum(frames == top)) > _LEVELS:
        below = np.unique(frames[frames < top], return_counts=True)[1]
        if len(below) >= _LEVELS and count > below[-_LEVELS:].sum():
            return top
    return known if top <= known else np.inf
