"""The power of a whitened wire over time, in which the background is 1."""

import numpy as np
from scipy import ndimage

from detector._analyzers.channel import Channel
from detector._arrays import Array

_SMOOTHING = 0.1  # of a span
_LONGEST_PAUSE = 0.2  # of a span, within one event
_BACKGROUND = 1.5  # smoothed noise often reaches this
_CLEARLY_LOUD = 4.0
_FLANK = 0.01  # of an event's peak power
# A ring-down beats and swells, but does not rise this far above its lowest level so far.
SWELL = 50.0


def smoothed_power(channel: Channel, white: Array) -> Array:
    width = channel.samples(_SMOOTHING * channel.span) | 1
    # Not a running sum, which would lose a faint tail after a loud peak to rounding.
    return ndimage.convolve1d(white**2, np.full(width, 1 / width), axis=-1, mode="constant")


def extent(channel: Channel, power: Array, peaks: Array) -> tuple[Array, Array]:
    """The first and last sample of the loud stretch around each record's peak."""
    index, rows = np.arange(power.shape[1]), np.arange(len(power))
    loud = power > np.maximum(_CLEARLY_LOUD, _FLANK * power[rows, peaks])[:, None]
    loud[rows, peaks] = True
    reach = channel.samples(_LONGEST_PAUSE * channel.span / 2)
    apart = ~ndimage.maximum_filter1d(loud, 2 * reach + 1, axis=1, mode="constant")
    # However short, a return to the background parts two events.
    apart |= (power < _BACKGROUND) & ~loud
    stretch = np.cumsum(apart, axis=1)
    within = loud & (stretch == stretch[rows, peaks][:, None])
    return within.argmax(axis=1), index[-1] - within[:, ::-1].argmax(axis=1)


def shadow(power: Array, first: int, last: int) -> Array:
    """The most power that an event from `first` to `last` could account for, at each sample."""
    floor = power.copy()
    floor[last:] = np.minimum.accumulate(power[last:])
    floor[: first + 1] = np.minimum.accumulate(power[first::-1])[::-1]
    return SWELL * np.maximum(floor - _BACKGROUND, 0)
