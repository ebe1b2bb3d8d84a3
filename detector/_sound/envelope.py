"""How loud each line is from moment to moment, measured on the traces in which it is heard."""

import math
from collections.abc import Iterator

import numpy as np

from detector._base.arrays import Array
from detector._readout.blocks import BLOCK_VALUES, overlapping, padded, windows
from detector._readout.resample import from_trace
from detector._sound.level import Levels, without_rounding_error
from detector._sound.signal import Signal

# Standard deviations of Gaussian windows, in model time, where every node decays at the rate 1.
_TONE_WINDOW = 3.0  # about as long as a ring-down, which tells tones apart best
_LOUDNESS_WINDOW = 0.4  # much shorter than one
_HANDOVER_WINDOW = 0.4  # so that a voice starts and stops without a click
_REACH = 4  # of a window to each side, in standard deviations


def voice_tones(signal: Signal) -> list[list[float]]:
    """For each channel, the tones of its voices in rising order."""
    return [sorted(set(tones)) for tones in signal.tones]


def envelopes(signal: Signal, levels: Levels, step: float, count: int) -> Iterator[Array]:
    """`count` rows, `step` apart, of the amplitudes of all voices in the normalised signal.

    The voices of one channel share its power. Lines overlap in frequency, so a filter for each
    would sound a chord for every alert. Only lines that are stronger than both neighbours sound.
    """
    tones = voice_tones(signal)
    owner = np.repeat(np.arange(signal.channels), [len(channel) for channel in tones])
    handover = _gaussian(_HANDOVER_WINDOW / step)
    reach = len(handover) // 2
    powers = padded(_powers(signal, levels, step, count), reach, reach)
    for stretch in overlapping(powers, len(handover), 1, max(64, BLOCK_VALUES // len(owner) // 8)):
        totals = stretch[reach : len(stretch) - reach, : signal.channels]
        shares = windows(stretch[:, signal.channels :], len(handover), 1) @ handover
        sums = np.add.reduceat(shares, np.searchsorted(owner, range(signal.channels)), axis=1)
        yield np.sqrt(totals[:, owner] * shares / np.maximum(sums[:, owner], 1e-300))


def _powers(signal: Signal, levels: Levels, step: float, count: int) -> Iterator[Array]:
    """Rows of each channel's squared envelope, followed by each voice's share in it."""
    tones = voice_tones(signal)
    hop = max(1, math.ceil(step * max(map(max, tones))))  # six samples a cycle or more
    interval = step / hop
    window = _gaussian(max(_TONE_WINDOW, step) / interval)
    reach = len(window) // 2
    phases = [np.outer(interval * np.arange(len(window)), channel) for channel in tones]
    filters = [window[:, None] * np.hstack([np.cos(phase), np.sin(phase)]) for phase in phases]
    smoothers = [_smoother(channel[0], step, interval, reach) for channel in tones]
    ratio, length = signal.sample_interval / interval, (count - 1) * hop + 1
    samples = map(without_rounding_error, from_trace(levels.normalised(signal), ratio, length))
    rows = max(16, 4 * BLOCK_VALUES // len(window))
    for stretch in overlapping(padded(samples, reach, reach), len(window), hop, rows):
        totals, shares = [], []
        for channel, view in enumerate(windows(stretch, len(window), hop).swapaxes(0, 1)):
            segments = np.ascontiguousarray(view)
            totals.append(2 * segments**2 @ smoothers[channel])
            shares.append(_shares(segments @ filters[channel]))
        yield np.column_stack(totals + shares)


def _smoother(lowest_tone: float, step: float, interval: float, reach: int) -> Array:
    """A window of 2 × `reach` + 1 samples, long enough to hide the ripple of a squared tone."""
    width = min(max(_LOUDNESS_WINDOW, 2 / max(lowest_tone, 1e-9)), _TONE_WINDOW)
    window = _gaussian(max(width, step) / interval)
    return np.pad(window, reach - len(window) // 2)


def _shares(parts: Array) -> Array:
    """From the cosine and sine parts of each tone [row, 2 × tone], the share of each peak."""
    cosines, sines = np.hsplit(parts, 2)
    power = cosines**2 + sines**2
    beside = np.pad(power, ((0, 0), (1, 1)))
    peaks = np.where(power >= np.maximum(beside[:, :-2], beside[:, 2:]), power, 0.0)
    return peaks / np.maximum(peaks.sum(axis=1, keepdims=True), 1e-300)


def _gaussian(deviation: float) -> Array:
    reach = math.ceil(_REACH * deviation)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return window / window.sum()
