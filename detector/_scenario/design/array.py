"""The scenario of a bank that listens to a real array, with a line for each sensor."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from detector import theory
from detector._base.arrays import Array
from detector._scenario.design.chains import with_equal_volumes

# Long lines have steep skirts, so that a near sensor does not drown a far one's tone.
_NODES, _SPACING, _LOWEST_TONE = 12, 1.8, 3.0
_LOWEST = (0.4, 2.5)  # the lowest tone over the width of the band: the least and the most
_GAIN, _VOLUME = 1e3, 1e20  # which leave about 90 dB between a line's noise and its bend
_SWING = 0.35  # r × (x − 1/2) for a tone at the recording's peak: half of where a line bends
_RADIANS_A_SAMPLE = 1.6
_MARGIN = 0.25  # of each side of the array, by which the area is larger at both ends
# The errors of a survey and of paths round obstacles, over the array's size; and of the velocity.
_POSITION_ERROR, _VELOCITY_ERROR = 0.006, 0.02
_FALSE_ALARM_RATE = 1e-3


class Sound(NamedTuple):
    """What was recorded."""

    band: tuple[float, float]  # hertz
    ringing: float  # the seconds in which it falls by 60 dB
    velocity: float  # metres a second


def array_tables(
    names: Sequence[str], places: Array, sound: Sound, alert: dict[str, Any]
) -> dict[str, Any]:
    """`alert` names the recording. The tones cover its band as far as their spacing allows."""
    (low, high), width = sound.band, _SPACING * (len(names) - 1)
    lowest = min(
        max(width * low / max(high - low, 1e-300), _LOWEST_TONE, _LOWEST[0] * width),
        _LOWEST[1] * width,
    )
    tones = lowest + _SPACING * np.arange(len(names))
    speed = _rounded(math.pi * (low + high) / tones.mean(), 3)
    chains = [with_equal_volumes(tone, _NODES, _GAIN, _VOLUME) for tone in tones.tolist()]
    loudest = max(
        chain.r * abs(theory.transfer(chain, [tone])[0, -1])
        for chain, tone in zip(chains, tones, strict=True)
    )
    size = float(np.linalg.norm(places[:, None] - places, axis=-1).max())
    return {
        "description": f"An array of {len(names)} sensors, each played into a line of its own.",
        "speed": speed,
        "bank": {"nodes": _NODES, "volume": _VOLUME},
        "line": [
            {
                "name": name,
                "r": chain.r,
                "tone": f"{tone * speed / math.tau:.4g} Hz",
                "position": at,
            }
            for name, chain, tone, at in zip(names, chains, tones, places.tolist(), strict=True)
        ],
        "field": {
            "velocity": f"{sound.velocity:.10g} m/s",
            "area": _area(places, size),
            "reach": math.inf,
            "echo": 1,
            "reverberation": f"{sound.ringing:.2g} s",
        },
        "tolerance": {"position": _rounded(_POSITION_ERROR * size), "velocity": _VELOCITY_ERROR},
        "alert": [alert | {"shape": "file", "onset": 0, "amplitude": _rounded(_SWING / loudest)}],
        "readout": {
            "sample_interval": 0.1
            / 2 ** max(math.ceil(math.log2(0.1 * tones[-1] / _RADIANS_A_SAMPLE)), 0),
            "noise": 0.01 / math.sqrt(_VOLUME),
            "record": "end",
        },
        "analyzer": {"nodes": [1], "false_alarm_rate": _FALSE_ALARM_RATE},
    }


def _area(places: Array, size: float) -> list[list[float]]:
    """Round the sensors. A row of them also hears what lies beside it on the ground."""
    low, high = places.min(axis=0), places.max(axis=0)
    is_flat = (high == low) & (np.arange(len(low)) < 2)
    margin = _MARGIN * np.where(is_flat, size, high - low)
    digits = 3 - math.floor(math.log10(size))
    return [(low - margin).round(digits).tolist(), (high + margin).round(digits).tolist()]


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")
