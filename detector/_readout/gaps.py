"""Bringing a recording to the model's time base, with its gaps kept as gaps."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from detector._base.arrays import Array
from detector._readout.blocks import gathered
from detector._readout.resample import frames_a_sample, to_model_time

_STILL = 16  # samples of the readout: a noisy wire never holds one value for so long
_CLIPPED = 3  # samples at the very highest value, or the lowest
_SPOILT = 0.05  # the share of a sample that may come from a gap


def noisy_wire(
    blocks: Iterable[Array], rate: float, speed: float, sample_interval: float
) -> Iterator[Array]:
    """As `to_model_time`, with NaN where samples were NaN, stood still or were clipped."""
    ratio = frames_a_sample(rate, speed, sample_interval)
    still = 2 * math.ceil(_STILL * max(ratio, 1) / 2) + 1
    marked = (_with_gaps_apart(block, still) for block in gathered(blocks, 4 * still))
    for block in to_model_time(marked, rate, speed, sample_interval):
        wire, missing = np.hsplit(block, 2)
        yield np.where(np.abs(missing) > _SPOILT, np.nan, wire)


def _with_gaps_apart(block: Array, still: int) -> Array:
    """The channels, bridged over their gaps, and then as many again that are 1 in those gaps."""
    repeats = np.diff(block, axis=0, prepend=np.nan) == 0
    stuck = ndimage.minimum_filter1d(repeats, still, axis=0, mode="constant")
    missing = np.isnan(block) | ndimage.maximum_filter1d(stuck, still + 2, axis=0)
    for extreme in (np.fmin.reduce(block), np.fmax.reduce(block)):
        missing |= (block == extreme) & ((block == extreme).sum(axis=0) >= _CLIPPED)
    bridged = np.where(missing, 0, block)
    for channel in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        known = np.flatnonzero(~missing[:, channel])
        bridged[:, channel] = np.interp(np.arange(len(block)), known, block[known, channel])
    return np.hstack([bridged, missing])
