"""A design in real units: its band in hertz, and the speed that follows from it."""

import math
import re
from typing import Any

import numpy as np

from detector._base.errors import InputError, warn
from detector._base.limits import positive_number
from detector._model.chain import Chain
from detector._scenario.design.chains import WIDEST_BAND, spread_chains
from detector._scenario.quantities import Quantity, has_unit
from detector._scenario.values import unquoted
from detector.theory import tone

_FORMS = 'Give its ends in hertz, as 200-800 or "0.5 to 2 kHz", or its middle alone.'
_BETWEEN = re.compile(r"\s*(?:\.\.|to|[:;–]|(?<![eE])-|,(?!\d{3}\b))\s*")


def hertz_of(band: Any) -> tuple[float, ...]:
    """The ends of a band as people write it, or its middle."""
    ends = _BETWEEN.split(band.strip(" []()")) if isinstance(band, str) else band
    ends = list(ends) if isinstance(ends, list | tuple) or np.ndim(ends) else [ends]
    if not 1 <= len(ends) <= 2 or "" in ends:
        raise InputError(f"Cannot read the band {band!r}. {_FORMS}")
    if isinstance(band, str) and has_unit(ends[-1]) and not has_unit(ends[0]):
        ends[0] += re.sub(r"^[\d.]+(e[-+]?\d+)?", "", ends[-1])  # they share its unit
    hertz = tuple(
        positive_number("band", Quantity.FREQUENCY.physical(x, "band") if has_unit(x) else x)
        for x in map(unquoted, ends)
    )
    if hertz[0] >= hertz[-1] and len(hertz) > 1:
        raise InputError(f"The band {band!r} does not rise. {_FORMS}")
    return hertz


def in_band(
    chains: list[Chain], band: tuple[float, ...], keep_gain: bool
) -> tuple[list[Chain], float]:
    """Chains like these, whose tones fill the `band`, and the speed at which they do.

    A band is a ratio of tones. Where it lies is only a matter of speed.
    """
    low, high = band[0], band[-1]
    if len(band) > 1 and len(chains) > 1:
        if high / low > WIDEST_BAND:
            warn(
                f"A bank's tones span at most {WIDEST_BAND:.0f} to 1, so they fill only the "
                "middle of this band."
            )
        chains = spread_chains(chains, min(high / low, WIDEST_BAND), keep_gain)
    middle = math.sqrt(tone(chains[0]) * tone(chains[-1]))
    return chains, float(f"{math.tau * math.sqrt(low * high) / middle:.4g}")


def velocity_at(speed: float | None, velocity: Any) -> float:
    """In the model's units, from text with a unit or from a bare distance per time unit."""
    if has_unit(velocity) and not speed:
        raise InputError(
            f"A velocity of {velocity} needs a time scale. Give the --band of the tones in hertz, "
            "as 200-800, or a --speed."
        )
    number = Quantity.VELOCITY.read(unquoted(velocity), speed, "velocity")
    positive_number("velocity", number)
    if speed and not has_unit(velocity):
        warn(
            f"A bare velocity is a distance per time unit, so {number:g} is {number * speed:,.0f} "
            f'a second at speed {speed:g}. For metres a second, write "{number:g} m/s".'
        )
    return number if has_unit(velocity) else float(number)
