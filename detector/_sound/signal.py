"""What goes into an export, and what comes out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import whole_number

PEAK = 0.85  # of full scale; the rest is room for dither and for lossy codecs to overshoot
_RATES = (8000, 192_000)
_LONGEST_HOURS = 24


@dataclass(frozen=True)
class Signal:
    """Traces in model time.

    Attributes:
        blocks: Each call yields the whole signal, as blocks [sample, channel] of any size.
        length: Samples in all.
        tones: For each channel, the angular frequencies of the lines that are heard in it.
        bank_tones: Those of the whole bank, which set the default speed and the pitches.
        pans: For each of `tones`, from 0 (left) to 1, if the lines have positions.
    """

    blocks: Callable[[], Iterator[Array]]
    length: int
    channels: int
    sample_interval: float
    tones: tuple[tuple[float, ...], ...]
    bank_tones: tuple[float, ...]
    pans: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True)
class Sound:
    """Audio within ±1, made from `signal`.

    Attributes:
        blocks: Each call yields the whole sound, as float64 blocks [frame, channel].
        speed: Model time units a second.
        gains, offsets: For each channel of the signal. It is heard as (trace − offset) × gain.
    """

    blocks: Callable[[], Iterator[Array]]
    rate: int
    channels: int
    frames: int
    mode: str
    speed: float
    gains: tuple[float, ...]
    offsets: tuple[float, ...]
    signal: Signal


def audio_rate(rate: object) -> int:
    """`rate` as frames a second, within what players support."""
    return whole_number("The audio rate in Hz", rate, *_RATES)


def frame_count(signal: Signal, speed: float, rate: int) -> int:
    """The frames that `signal` fills at `speed`."""
    seconds = signal.length * signal.sample_interval / speed
    if seconds > 3600 * _LONGEST_HOURS:
        raise InputError(
            f"At speed {speed:g} the sound would last {seconds / 3600:,.4g} hours, and the limit "
            f"is {_LONGEST_HOURS}. Raise --speed."
        )
    return max(1, round(seconds * rate))
