"""The likeliest site and level of a loud burst, by its spectrogram from its front on.

Deep in saturation no few waveforms make up a burst, so the scan cannot name it. Its spectrogram X
is exponential about the mean V of its level, and has the likelihood −Σ (ln V + X / V).
"""

from typing import NamedTuple

import numpy as np

from detector._analyzers.channel import Channel
from detector._analyzers.shortcuts import frames, padded
from detector._analyzers.stft import envelope, hann, spectrogram
from detector._base.arrays import Array

MISFIT = 3.0  # one burst in some hundreds fits its level worse
CLEAR = 5.0  # standard deviations: noise passes this once in two million samples
_DEEPEST = 1e-4  # of a burst's peak: what comes before that is in no model
_HOP, _HOPS_A_FRAME, _FRAMES = 0.05, 4, 16  # the first is in spans
_RANGE = 1e-9  # of a spectrogram's peak, under which it is not trusted


class Matches(NamedTuple):
    """By record."""

    logs: Array  # [record, level]: ln of the likelihood
    gains: Array  # of the best level, over noise alone
    fronts: Array
    misfits: Array  # the mean deviance of the best level: about 1 if the record is such a burst


def fronts_of(white: Array) -> Array:
    """The first sample of each record that stands clear of the noise, or the record's length."""
    size = np.abs(white)
    is_clear = size > np.maximum(_DEEPEST * size.max(axis=-1, keepdims=True), CLEAR)
    return np.where(is_clear.any(axis=-1), is_clear.argmax(axis=-1), white.shape[-1])


def front_before(channel: Channel, white: Array, peak: int) -> int:
    """That of the ring which has the sample `peak`, after whatever was fading before it."""
    power = envelope(white[: peak + 1], channel.spans(2 * _HOP))
    # Noise alone dips at random, so the last dip that is about as deep as any is taken.
    dip = int(np.flatnonzero(power < 2 * max(power.min(), 1))[-1])
    dip = max(dip - channel.spans(2 * _HOP), 0)
    rise = white[dip : peak + 1] / np.sqrt(max(power.min(), 1))
    return min(dip + int(fronts_of(rise)), peak)


def frame_width(channel: Channel) -> int:
    return _HOPS_A_FRAME * channel.spans(_HOP)


def spectra_from(channel: Channel, white: Array, fronts: Array) -> tuple[Array, Array]:
    """Power [record, frame, bin], and whether each frame ends within its record."""
    hop, width = channel.spans(_HOP), frame_width(channel)
    before, length = width - hop, width + (_FRAMES - 1) * hop
    cut = frames(padded(white, before, length), length)[np.arange(len(white)), fronts]
    ends = fronts[:, None] + hop * np.arange(1, _FRAMES + 1)
    return spectrogram(cut, hann(width), hop), ends <= white.shape[1]


class FrontMatcher:
    """`spectra` [level, frame, bin] are the mean powers, as `spectra_from` takes them."""

    def __init__(self, channel: Channel, spectra: Array) -> None:
        self._channel, self._peaks = channel, spectra.max(axis=(1, 2))
        variances = 1 + spectra + _RANGE * self._peaks[:, None, None]
        self._precisions = (1 / variances).reshape(len(spectra), -1).T
        self._offsets = np.log(variances).sum(axis=2).T

    def match(self, white: Array, fronts: Array) -> Matches:
        """Of whitened records [record, sample]."""
        power, is_whole = spectra_from(self._channel, white, fronts)
        power *= is_whole[..., None]
        costs = power.reshape(len(power), -1) @ self._precisions + is_whole @ self._offsets
        floor = 1e-3 + _RANGE * self._peaks[costs.argmin(axis=1), None, None]
        # The least cost there could be, were V the power itself; and what chance adds to that.
        least = np.sum(is_whole[..., None] * (1 + np.log(power + floor)), axis=(1, 2))
        count = np.maximum(is_whole.sum(axis=1), 1) * power.shape[2]
        misfits = (costs.min(axis=1) - least) / count / np.euler_gamma
        gains = (power.sum(axis=(1, 2)) - costs.min(axis=1)) / _HOPS_A_FRAME
        return Matches(
            -costs / _HOPS_A_FRAME, gains, fronts, np.where(is_whole[:, 0], misfits, np.inf)
        )
