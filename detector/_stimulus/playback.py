"""A recording as a stimulus."""

import math

import numpy as np
import soxr

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import require_memory
from detector._scenario.schema import Waveform
from detector._stimulus.waveforms import Pieces

_WIDEST_RATIO = 1e4  # soxr's buffers grow with the ratio


def excerpt(samples: Array, rate: float, form: Waveform) -> Array:
    """The samples from `start` to `end`, without their mean and with a peak of 1."""
    seconds = len(samples) / rate
    first = round(min(form.start or 0, seconds) * rate)
    chosen = samples[first : round(min(form.end or seconds, seconds) * rate)]
    if len(chosen) < 2:
        raise InputError(
            f"start and end leave too little of {form.path}, which lasts {seconds:.4g} s. "
            "Change or remove them."
        )
    if chosen.min() == chosen.max():
        raise InputError(f"{form.path} is constant here. Choose another channel, start or end.")
    scaled = chosen / np.abs(chosen).max()  # first, so that the mean cannot overflow
    scaled -= scaled.mean()
    return scaled / np.abs(scaled).max()


def default_speed(samples: Array, rate: float, band: tuple[float, float]) -> float:
    """The speed that puts the median-power frequency in the middle of `band`."""
    power = np.cumsum(np.abs(np.fft.rfft(samples)) ** 2)
    hertz = max(int(np.searchsorted(power, power[-1] / 2)), 1) * rate / len(samples)
    return float(f"{2 * math.pi * hertz / max(sum(band) / 2, 1):.4g}")


def resampling_ratio(length: int, rate: float, speed: float, hold: float) -> float:
    """The pieces for each of a recording's `length` samples."""
    ratio = speed / rate / hold
    if not 1 / _WIDEST_RATIO < ratio < _WIDEST_RATIO or length * ratio < 1:
        raise InputError(
            f"At speed {speed:g} a sample of the recording lasts {speed / rate:.3g} time units, "
            "far from the bank's own time scale. Check speed and rate, or leave speed out."
        )
    return ratio


def play(samples: Array, rate: float, speed: float, hold: float, longest: float | None) -> Pieces:
    """The samples at `speed`, resampled to pieces of about `hold`, and cut off at `longest`."""
    duration = min(len(samples) / rate * speed, longest or math.inf)
    ratio = resampling_ratio(len(samples), rate, speed, hold)
    require_memory(
        32 * duration / hold, "This stimulus", "Play a part with start and end, or lower speed."
    )
    needed = math.ceil(duration / speed * rate + 200 * max(1, 1 / ratio))
    values = soxr.resample(samples[:needed], 1.0, ratio, "VHQ")
    count = max(math.ceil(duration / hold - 1e-6), 1)
    return Pieces(np.pad(values, (0, count))[None, :count], hold, duration)
