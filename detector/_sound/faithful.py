"""Faithful sound, which only rescales time."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._base.limits import positive_number
from detector._base.progress import track
from detector._readout.resample import PASSBAND, frames_a_sample, from_trace
from detector._sound.level import gains_for, measure, without_rounding_error
from detector._sound.signal import Signal, Sound, audio_rate, frame_count

_MIDDLE_HZ = 660.0
_HIGHEST_HZ = 3000.0  # within the passband at the lowest audio rate
_LOWEST_HEARD_HZ = 20.0


def default_speed(bank_tones: Iterable[float]) -> float:
    """A round speed, in model time units a second, that puts the bank where it is easily heard."""
    tones = [tone for tone in bank_tones if tone > 0] or [1.0]
    middle = math.sqrt(min(tones) * max(tones))
    return float(f"{2 * math.pi * min(_MIDDLE_HZ / middle, _HIGHEST_HZ / max(tones)):.2g}")


def own_speed(signal: Signal, speed: float | None, rate: int = 48000) -> float | None:
    """A scenario's `speed`, if its tones can then be heard in audio at `rate`."""
    pitch = max(signal.bank_tones, default=0) * (speed or 0) / (2 * math.pi)
    return speed if _LOWEST_HEARD_HZ <= pitch <= PASSBAND * rate / 2 else None


def choose_speed(signal: Signal, speed: float | None, rate: int) -> float:
    """`speed` or the default, provided that audio at `rate` can carry every tone."""
    speed = default_speed(signal.bank_tones) if speed is None else positive_number("speed", speed)
    top = max((tone for tones in signal.tones for tone in tones), default=0.0)
    pitch, limit = top * speed / (2 * math.pi), PASSBAND * rate / 2
    if pitch > limit:
        raise InputError(
            f"At speed {speed:g} the highest tone would sound at {pitch:,.0f} Hz, but audio at "
            f"{rate:,} Hz carries only {limit:,.0f} Hz, just under its Nyquist frequency. Use a "
            f"--speed of at most {math.floor(2 * math.pi * limit / top)}, or a higher --rate."
        )
    if 0 < pitch < _LOWEST_HEARD_HZ:
        warn(
            f"At speed {speed:g} the highest tone is at {pitch:.3g} Hz, too low to hear. Leave out "
            "--speed, or add --listen, which sets the tempo apart from the pitch."
        )
    return speed


def faithful(
    signal: Signal, *, speed: float | None = None, rate: int = 48000, shared_gain: bool = True
) -> Sound:
    """The signal itself, played at `speed`: ω sounds at ω × speed / 2π Hz."""
    rate = audio_rate(rate)
    speed = choose_speed(signal, speed, rate)
    frames = frame_count(signal, speed, rate)
    ratio = frames_a_sample(rate, speed, signal.sample_interval)
    levels = measure(signal)

    def resampled() -> Iterator[Array]:
        for block in from_trace(levels.normalised(signal), ratio, frames):
            yield without_rounding_error(block) * levels.peaks

    # The curve peaks between the trace's samples, so it is the sound that must be measured.
    peaks = np.zeros(signal.channels)
    with track("Measuring the sound", frames) as advance:
        for block in resampled():
            peaks = np.maximum(peaks, np.abs(block).max(axis=0))
            advance(len(block))
    gains = gains_for(np.full_like(peaks, peaks.max()) if shared_gain else peaks)
    return Sound(
        blocks=lambda: (block * gains for block in resampled()),
        rate=rate,
        channels=signal.channels,
        frames=frames,
        mode="faithful",
        speed=speed,
        gains=tuple(gains.tolist()),
        offsets=tuple(levels.offsets.tolist()),
        signal=signal,
    )
