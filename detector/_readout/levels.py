"""Mending the levels of a recorded wire, whose blocks are [sample, channel]."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.random import Purpose, Stream, Use
from detector._model.bank import Bank
from detector._readout.damage import FEWEST_AT_RAIL

_MILD = 0.1  # of the level at which a line bends
_RANGE = 1e-4  # of the peak: what 16 bits and resampling leave of a wire that has no noise
_CODEC_ERROR = 0.3  # of a quiet step: Vorbis errs by about that much beside a faint burst
_VAST = 1e40
_RUN = 64  # samples
_NOISE = Stream(0, Purpose.CALIBRATION, 2**21).child(Use.SENSOR)


class Extent(NamedTuple):
    rest: Array | float  # each channel's level at the start
    peak: float  # the farthest that any strays from it


def extent_of(blocks: Iterable[Array]) -> Extent:
    rest, peak = np.array(np.nan), 0.0
    for block in blocks:
        firsts = block[np.argmax(~np.isnan(block), axis=0), np.arange(block.shape[1])]
        rest = np.where(np.isnan(rest), firsts, rest)
        peak = np.fmax.reduce(np.abs(block - rest), axis=None, initial=peak)
    return Extent(rest, float(peak))


def is_constant(blocks: Iterable[Array]) -> bool:
    """It reads only as far as the first change."""
    low = high = np.array(np.nan)
    for block in blocks:
        low, high = np.fmin(low, np.fmin.reduce(block)), np.fmax(high, np.fmax.reduce(block))
        if (high > low).any():
            return False
    return True


def within_range(blocks: Iterable[Array]) -> Iterator[Array]:
    """At a size whose square is a number. A sample that lies wildly beyond it becomes a gap."""
    unit = 0.0
    for block in blocks:
        if not unit and len(sizes := np.abs(block[np.abs(block) > 0])):
            unit = float(np.median(sizes))
            unit = 1.0 if 1 / _VAST < unit < _VAST else unit
        yield np.where(np.abs(block) < (unit or 1) * _VAST**2, block, np.nan) / (unit or 1)


def snapped(blocks: Iterable[Array], error: Array) -> Iterator[Array]:
    """With exact zeros and rails again, where a wire had them before it was stored to `error`."""
    rails = np.full((2, len(error)), np.nan)
    for block in blocks:
        block = np.where(np.abs(block) < error, 0, block)
        for side, extreme in enumerate((np.fmin.reduce(block), np.fmax.reduce(block))):
            is_held = (np.abs(block - extreme) < 2 * error).sum(axis=0) >= FEWEST_AT_RAIL
            is_new = is_held & (extreme != 0) & ~(np.abs(extreme - rails[side]) < 2 * error)
            rails[side, is_new] = extreme[is_new]
            block = np.where(np.abs(block - rails[side]) < 2 * error, rails[side], block)
        yield block


def mild_peak(bank: Bank) -> float:
    """The highest readout at which no line is near saturation."""
    return min((_MILD * abs(n.weight) * n.bend for n in bank.lines if n.weight), default=1)


def stand_in_noise(bank: Bank) -> float:
    """For a bank without background: enough to cover a recorder's, under a `mild_peak`."""
    return _RANGE * mild_peak(bank)


def with_noise(blocks: Iterable[Array], level: Callable[[Array], Array | float]) -> Iterator[Array]:
    """With white noise, of the standard deviation that `level` gives for each block."""
    done = 0
    for block in blocks:
        yield block + level(block) * _NOISE.normal(np.arange(block.shape[1]), len(block), done).T
        done += len(block)


def codec_noise(block: Array) -> Array:
    """Enough to drown a lossy codec's error, which comes and goes, and so looks like an input.

    It is measured by the steps between samples, which hum and drift hardly change.
    """
    runs = np.array_split(np.diff(block, axis=0, prepend=block[:1]), len(block) // _RUN or 1)
    sizes = np.nan_to_num([np.sqrt(np.mean(run**2, axis=0)) for run in runs])
    quiet = [np.quantile(each[each > 0], 0.25) if each.any() else 0 for each in sizes.T]
    return _CODEC_ERROR * np.array(quiet)
