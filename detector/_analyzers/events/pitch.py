"""What the pitch of an episode says of its line, where the spectra of its states are too coarse."""

import math

import numpy as np
from scipy import fft

from detector._analyzers.background.model import Background
from detector._analyzers.stft import envelope, hann
from detector._base.arrays import Array

_NEIGHBOURS = 7
_CLEAR = 4.0  # in power, over the background
_FADED = 3e-3  # in power, of the level at which the line bends
_WIDTH, _SHORTEST = 0.04, 0.12  # spans: of the envelope, and of a ring that has a pitch
_TRUST = 0.1  # in the spectra between neighbours, as each frame repeats the same error of pitch
_BLUR = 3.0  # radians a span: the error of a ring-down's pitch


def ring_pitch(background: Background, raw: Array, stop: int, line: int) -> float:
    """In radians a sample, while `raw` fades from where `line` bends. NaN if that is not heard.

    The ring may go on fading after the sample `stop`. Its pitch glides, so all of it is needed.
    """
    channel = background.drawing.channel
    power = envelope(raw, channel.spans(_WIDTH))
    bend = (channel.weights[line] * channel.bends[line]) ** 2 / 2
    floor = max(_CLEAR * background.drawing.whitener.rms**2, _FADED * bend)
    swells = np.flatnonzero(power[stop:] > 2 * np.minimum.accumulate(power[stop:]))
    power = power[: stop + swells.min(initial=len(raw))]
    bent = np.flatnonzero(power > bend)
    length = int(np.argmin(power[bent[-1] :] > floor)) if len(bent) else 0
    if length < channel.spans(_SHORTEST):
        return math.nan
    tail, size = slice(bent[-1], bent[-1] + length), 8 * background.drawing.size
    even = raw[tail] / np.sqrt(power[tail]) * hann(length) ** 0.5
    return float(np.abs(fft.rfft(even, size)).argmax()) * 2 * math.pi / size


def with_ring_down(background: Background, pitch: float, rings: Array, by_line: Array) -> Array:
    """ln of the odds `by_line`, with the best line's neighbours judged by the `pitch` of its ring.

    Saturation moves a line's pitch, perhaps as far as its neighbour's. As it ends, the line rings
    at a pitch of its own, which `rings` holds.
    """
    channel, best = background.drawing.channel, int(by_line.argmax())
    rings = rings + [background.shift(line) for line in range(len(rings))]
    near = np.argsort(np.abs(rings - rings[best]))[:_NEIGHBOURS]
    errors = (rings[near] - pitch) / (_BLUR * channel.interval / channel.span)
    if not np.abs(errors).min() < 3:  # it was not heard, or something else sounds
        return by_line
    judged, both = by_line.copy(), _TRUST * by_line[near] - errors**2 / 2
    judged[near] = by_line[best] + both - both.max()
    return judged
