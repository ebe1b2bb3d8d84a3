"""Turning a recording back into a wire: on the model's time base, with its damage kept in sight.

A resampler smears gaps and clicks over their neighbours, and rounds off what was clipped. So gaps
and clicks are bridged before it and put back after it, and near clipping the recording is read
point by point.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._base.arrays import Array
from detector._readout.blocks import excerpt, gathered, pieces, with_margins, without_last
from detector._readout.damage import FEWEST_AT_RAIL, Rails, clicks, silent
from detector._readout.prompt import promptly_to_trace
from detector._readout.resample import frames_a_sample, is_unity, to_model_time

# In samples at the lower of the two rates:
REACH = 16  # beyond which the ringing of a kink in a quiet wire is under its sensor noise
_STILL = 16  # for which a noisy wire never holds one value
_STRETCH = 64  # that are searched for damage at a time
_CLICKS_FROM = 2  # frames a sample, with which a click is quicker than any wire


class Timing(NamedTuple):
    """How a recording's frames lie on the readout's samples."""

    rate: float
    speed: float
    sample_interval: float
    length: int | None = None  # of the readout, if the recording is an exact export of it
    is_live: bool = False

    @property
    def ratio(self) -> float:
        return frames_a_sample(self.rate, self.speed, self.sample_interval)

    @property
    def edge(self) -> int:
        """The samples left out at each end, where a recorder's or a codec's filters ring."""
        return 0 if self.length or is_unity(self.ratio) else math.ceil(REACH / min(self.ratio, 1))

    @property
    def start(self) -> float:
        """The model time of the wire's first sample."""
        return self.edge * self.sample_interval


def wire_of(blocks: Iterable[Array], timing: Timing, is_noisy: bool) -> Iterator[Array]:
    """Blocks [sample, channel] from `timing.start`. Silence is a gap if the wire `is_noisy`."""
    if is_unity(timing.ratio):
        return pieces(blocks)
    damage = _Damage(timing.ratio, is_noisy)
    frames = damage.bridged(blocks)
    if timing.is_live:
        wire = promptly_to_trace(frames, timing.ratio)
    else:
        wire = to_model_time(
            frames, timing.rate, timing.speed, timing.sample_interval, timing.length
        )
    return without_last(excerpt(map(damage.marked, wire), timing.edge), timing.edge)


def intact(wire: Iterable[Array]) -> Iterator[Array]:
    """A noisy wire, with NaN also where it stands still or is clipped."""
    for block in gathered(wire, 4 * _STRETCH):
        for samples in block.T:
            samples[silent(samples, _STILL)] = np.nan
            for extreme in (np.fmin.reduce(samples), np.fmax.reduce(samples)):
                if np.sum(samples == extreme) >= FEWEST_AT_RAIL:
                    samples[samples == extreme] = np.nan
        yield block


class _Damage:
    """Sees the frames before the resampler, and later the samples that come of them."""

    def __init__(self, ratio: float, is_noisy: bool) -> None:
        self._ratio, self._is_noisy = ratio, is_noisy
        self._unit = math.ceil(ratio)  # the frames in a sample at the lower rate
        self._patches: list[tuple[int, Array, Array]] = []  # a channel, samples, and their values
        self._done = 0

    def bridged(self, blocks: Iterable[Array]) -> Iterator[Array]:
        size, margin = _STRETCH * self._unit, (REACH + _STILL) * self._unit
        rails: dict[int, Rails] = {}
        for first, stretch, own in with_margins(blocks, size, margin):
            bounds = (math.ceil((first + at) / self._ratio) for at in (own.start, own.stop))
            samples, mended = np.arange(*bounds), stretch.copy()
            for channel, frames in enumerate(mended.T):
                places = (samples * self._ratio - first).clip(0, len(frames) - 1)
                hit, values = self._mend(frames, places, rails.setdefault(channel, Rails()))
                if hit.any():
                    self._patches.append((channel, samples[hit], values[hit]))
            yield mended[own]

    def marked(self, block: Array) -> Array:
        first, self._done, block = self._done, self._done + len(block), block.copy()
        for channel, samples, values in self._patches:
            here = (samples >= first) & (samples < self._done)
            block[samples[here] - first, channel] = values[here]
        self._patches = [patch for patch in self._patches if patch[1][-1] >= self._done]
        return block

    def _mend(self, frames: Array, places: Array, rails: Rails) -> tuple[Array, Array]:
        """Bridge the gaps in `frames`. Which of the `places` damage reaches, and their values."""
        missing = np.isnan(frames)
        if self._is_noisy:
            missing |= silent(frames, _STILL * self._unit)
        rails.learn(frames[~missing])
        clipped = rails.reached(frames) & ~missing
        hit, values = self._near(clipped, places), np.full(len(places), np.nan)
        if hit.any() and np.sum(~(clipped | missing)) > 1:
            values = _point_by_point(frames, clipped, missing, places).clip(rails.low, rails.high)
        lost = self._near(missing, places)
        _bridge(frames, missing)
        if self._is_noisy and self._ratio >= _CLICKS_FROM and not clipped.any():
            hit, values = _clicks_bridged(frames, places, self._unit)
        return hit | lost, np.where(lost, np.nan, values)

    def _near(self, damaged: Array, places: Array) -> Array:
        if damaged.any():
            damaged = ndimage.maximum_filter1d(
                damaged, 2 * math.ceil(REACH * max(self._ratio, 1)) + 1
            )
        return damaged[places.astype(int)]


def _bridge(frames: Array, missing: Array) -> None:
    if missing.any():
        known = np.flatnonzero(~missing)
        frames[:] = np.interp(np.arange(len(frames)), known, frames[known]) if len(known) else 0


def _clicks_bridged(frames: Array, places: Array, run: int) -> tuple[Array, Array]:
    """Each comes back at its full height on all that was bridged, for the analyzer to fill in."""
    found, before, nearest = clicks(frames, run), frames.copy(), places.astype(int)
    if not found.any():
        return found[nearest], frames[nearest]
    _bridge(frames, found)
    heights = ndimage.maximum_filter1d(np.abs(before - frames), 6 * run)
    return found[nearest], (frames + heights)[nearest]


def _point_by_point(frames: Array, clipped: Array, missing: Array, places: Array) -> Array:
    """The curve through the sound frames, at `places`. Between clipped frames it stays clipped."""
    from scipy.interpolate import CubicSpline

    known = np.flatnonzero(~(clipped | missing))
    before, after = np.floor(places).astype(int), np.ceil(places).astype(int)
    is_held = clipped[before] & (frames[before] == frames[after])
    return np.where(is_held, frames[before], CubicSpline(known, frames[known])(places))
