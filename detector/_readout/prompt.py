"""Resampling a live stream. soxr holds back up to 2,000 samples of the readout, and this 100."""

import functools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from detector._base.arrays import Array
from detector._readout.blocks import BLOCK_VALUES, windows, with_margins

# In samples at the lower of the two rates. The kernel's slope is then a fifth of the band wide.
_REACH, _KAISER_BETA = 48, 15.6
_CUTOFF = 1.15  # of the readout's Nyquist frequency: flat over all that an export holds
_FINENESS = 4096  # entries of the kernel's table a sample, between which it is straight to 1e-7


def promptly_to_trace(blocks: Iterable[Array], ratio: float) -> Iterator[Array]:
    """One sample for every `ratio` frames of the stream, from its first, by a windowed sinc."""
    unit = max(ratio, 1)
    reach = math.ceil(_REACH * unit)
    offsets = np.arange(-reach, reach + 1)
    group = max(BLOCK_VALUES // len(offsets), 1)
    for first, stretch, own in with_margins(blocks, reach, reach):
        ends = (reach - own.start, reach - (len(stretch) - own.stop))
        whole = np.pad(stretch, (ends, (0, 0)), "reflect", reflect_type="odd")
        around, origin = windows(whole, len(offsets), 1), first + own.start
        samples = range(math.ceil(origin / ratio), math.ceil((first + own.stop) / ratio))
        for at in range(0, len(samples), group):
            places = np.array(samples[at : at + group]) * ratio - origin
            nearest = places.astype(int).clip(0, len(around) - 1)
            distances = np.abs(offsets - (places - nearest)[:, None]) / unit
            taps = _kernel(distances, min(_CUTOFF, unit)) / unit
            yield np.einsum("sct,st->sc", around[nearest], taps)


def _kernel(distances: Array, cutoff: float) -> Array:
    values, slopes = _table(cutoff)
    places = distances * _FINENESS
    entries = places.astype(int)
    return values[entries] + slopes[entries] * (places - entries)


@functools.cache
def _table(cutoff: float) -> tuple[Array, Array]:
    half = _REACH * _FINENESS
    taper = np.kaiser(2 * half + 1, _KAISER_BETA)[half:]
    values = cutoff * np.sinc(cutoff * np.arange(half + 1) / _FINENESS) * taper
    values = np.pad(values, (0, 3 * _FINENESS))  # the reach is rounded up to whole frames
    return values, np.diff(values)
