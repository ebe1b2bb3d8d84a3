"""A walk along a chain, in which its tone is heard emerging from the noise.

At an audible pitch a whole run passes in a fraction of a second. So each node is played as noise
with the spectrum measured on its trace, for as long as the ear needs.
"""

from collections.abc import Iterator

import numpy as np

from detector._base.arrays import Array
from detector._readout.blocks import overlapping, padded
from detector._sound.faithful import choose_speed
from detector._sound.level import Levels, gains_for, measure
from detector._sound.signal import Signal, Sound, audio_rate

_SECONDS_A_NODE = (0.25, 1.5)
_SECONDS_IN_ALL = 30.0  # long chains are walked faster
_FADE_SECONDS = 0.05
_SEGMENT = 50.0  # in model time; it resolves the narrow peak at the end of a long chain
_LOUDNESS_RANGE_DB = 18.0  # a chain grows by far more than one can listen to


def walk(signal: Signal, *, speed: float | None = None, rate: int = 48000) -> Sound:
    """The channels, which are the nodes of one chain, one after another, at the faithful pitch."""
    rate = audio_rate(rate)
    speed = choose_speed(signal, speed, rate)
    levels = measure(signal)
    omega, spectra = _spectra(signal, levels)
    sizes = levels.peaks * np.sqrt(spectra.sum(axis=0))
    loudness = _compressed(sizes)
    stay = round(rate * float(np.clip(_SECONDS_IN_ALL / signal.channels, *_SECONDS_A_NODE)))
    fade = round(rate * _FADE_SECONDS)
    heard_omega = 2 * np.pi * np.fft.rfftfreq(stay + fade, 1 / rate) / speed

    def unscaled() -> Iterator[Array]:
        random = np.random.default_rng(0)  # the same run always gives the same sound
        rise = np.sin(np.pi / 2 * np.arange(fade) / fade)
        fading = np.zeros(fade)
        for spectrum, level in zip(spectra.T, loudness, strict=True):
            power = np.interp(heard_omega, omega, spectrum, right=0.0)
            noise = level * _noise(power, stay + fade, random)
            noise[:fade] = noise[:fade] * rise + fading
            fading = noise[stay:] * rise[::-1]
            yield noise[:stay, None]
        yield fading[:, None]

    gain = float(gains_for(np.array(max(np.abs(block).max() for block in unscaled()))))
    return Sound(
        blocks=lambda: (gain * block for block in unscaled()),
        rate=rate,
        channels=1,
        frames=signal.channels * stay + fade,
        mode="walk",
        speed=speed,
        gains=tuple(
            np.divide(gain * loudness, sizes, np.ones_like(sizes), where=sizes > 0).tolist()
        ),
        offsets=tuple(levels.offsets.tolist()),
        signal=signal,
    )


def _spectra(signal: Signal, levels: Levels) -> tuple[Array, Array]:
    """Welch's estimate [ω, channel] for the normalised signal, which sums to its mean square."""
    hop = max(2, min(round(_SEGMENT / signal.sample_interval), signal.length) // 4)
    width = 4 * hop
    window = np.sin(np.pi * np.arange(width) / width)[:, None] ** 2
    spectra = np.zeros((width // 2 + 1, signal.channels))
    # Half a window of zeros, so that a burst at either end counts too.
    for segment in overlapping(padded(levels.normalised(signal), 2 * hop, 2 * hop), width, hop, 1):
        spectra += np.abs(np.fft.rfft(segment * window, axis=0)) ** 2
    spectra *= 2 * hop / (width * np.sum(window**2) * signal.length)
    return 2 * np.pi * np.fft.rfftfreq(width, signal.sample_interval), spectra


def _compressed(sizes: Array) -> Array:
    """Loudness in proportion to `sizes`, with the decibels scaled down to fit the range."""
    if not sizes.any():
        return sizes
    range_db = 20 * np.ptp(np.log10(sizes[sizes > 0]))
    return (sizes / sizes.max()) ** (_LOUDNESS_RANGE_DB / max(range_db, _LOUDNESS_RANGE_DB))


def _noise(power: Array, frames: int, random: np.random.Generator) -> Array:
    """Noise with this spectrum, no offset and a mean square of 1, or silence."""
    spectrum = np.sqrt(power) * np.exp(2j * np.pi * random.random(len(power)))
    spectrum[0] = 0
    noise = np.fft.irfft(spectrum, frames)
    return noise / (noise.std() or 1.0)
