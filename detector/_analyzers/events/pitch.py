"""What the pitch of an episode says of its line, where the spectra of its states are too coarse."""

import numpy as np
from scipy import fft

from detector._analyzers.background.model import Background
from detector._analyzers.stft import envelope, hann, spectrogram
from detector._base.arrays import Array

PURE = 0.6  # of the whitened power, in one frequency: noise through a line seldom has so much
_LINEAR = 2.0  # times the level at which a line bends: under this, it rings at about its own tone
_CLEAR = 4.0  # in power, over the background
_SHORTEST = 0.2  # spans
_TRUST = 0.1  # in the spectra between neighbours, as each frame repeats the same error of pitch
_BLUR = 3.0  # radians a span: the error of a ring-down's pitch


def purity(background: Background, white: Array) -> Array:
    """The energy in the band at the strongest frequency of `white`, and at all of them."""
    if not len(white):
        return np.zeros(2)
    drawing = background.drawing
    power = spectrogram(white, hann(len(white)) ** 0.5, 1, drawing.size)[0] * drawing.band
    lobe = np.abs(np.arange(len(power)) - power.argmax()) <= drawing.size / len(white)
    return len(white) * np.array([power[lobe].sum(), power.sum()])


def with_ring_down(background: Background, raw: Array, stop: int, by_line: Array) -> Array:
    """ln of the odds `by_line`, with the best line's neighbours judged by how `raw` rings down.

    Saturation moves a line's pitch, perhaps as far as its neighbour's. Once it is over, the line
    rings at its own tone. The episode ends at `stop`, and the ring may go on fading after that.
    """
    channel, best = background.drawing.channel, int(by_line.argmax())
    power = envelope(raw, channel.samples(_SHORTEST * channel.span / 5))
    swells = np.flatnonzero(power[stop:] > 2 * np.minimum.accumulate(power[stop:]))
    end = min(stop + channel.samples(_SHORTEST * channel.span), stop + swells.min(initial=len(raw)))
    raw, power = raw[:end], power[:end]
    floor = _CLEAR * background.drawing.whitener.rms**2
    bent = np.flatnonzero(2 * power > (_LINEAR * channel.weights[best] * channel.bends[best]) ** 2)
    tail = slice(bent[-1] if len(bent) else len(raw), None)
    if np.sum(power[tail] > floor) < channel.samples(_SHORTEST * channel.span):
        return by_line
    even, size = raw[tail] / np.sqrt(power[tail] + floor), 2 * background.drawing.size
    pitch = np.abs(fft.rfft(even * hann(len(even)) ** 0.5, size)).argmax() * 2 * np.pi / size
    shifts = np.array([background.shift(line) for line in range(len(by_line))])
    tones = channel.aliased_tones * channel.interval + shifts
    near = np.argsort(np.abs(tones - tones[best]))[:3]
    errors = (tones[near] - pitch) / (_BLUR * channel.interval / channel.span)
    if np.abs(errors).min() > 3:  # something else sounds
        return by_line
    judged, both = by_line.copy(), _TRUST * by_line[near] - errors**2 / 2
    judged[near] = by_line[best] + both - both.max()
    return judged
