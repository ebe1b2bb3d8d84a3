"""Whether a method suits some chains, and what it will cost."""

import math
from collections.abc import Sequence

from detector._base.errors import InputError, warn
from detector._model.network import Circuit
from detector._simulation import gillespie, linear
from detector._simulation.start import burn_in
from detector._simulation.stepping import cells_of, steps_per_sample

SMALLEST_LANGEVIN_VOLUME = 100
_CELL_STEPS_A_SECOND = 2e8  # of one core, roughly
_LINEAR_CELL_SAMPLES_A_SECOND = 4e8
_LONG_SECONDS = 1800
_HOPELESS_SECONDS = 365 * 86400
# Beyond these, the fluctuations come too near the bottom of float32's range.
_LARGEST_FLOAT32_VOLUME = 1e40
_SMALLEST_FLOAT32_INPUT = 1e-20


def core_seconds(
    chains: Sequence[Circuit], method: str, duration: float, interval: float, step: float | None
) -> float:
    """Roughly how long one trial takes on one core. Refuses chains that the method cannot take."""
    if method == "gillespie":
        for chain in chains:
            gillespie.check_chain(chain)
        events = sum(gillespie.expected_events(chain, duration) for chain in chains)
        return events / gillespie.EVENTS_PER_SECOND
    if method == "linear":
        for chain in chains:
            linear.check_chain(chain, interval)
        cells = sum(map(linear.cells_of, chains))
        return cells * (duration / interval + 1) / _LINEAR_CELL_SAMPLES_A_SECOND
    samples = [(duration + burn_in(chain)) / interval + 1 for chain in chains]
    steps = [cells_of(chain) * steps_per_sample(chain, interval, step) for chain in chains]
    return sum(a * b for a, b in zip(samples, steps, strict=True)) / _CELL_STEPS_A_SECOND


def smallest_volume(chains: Sequence[Circuit]) -> float:
    return min(chain.volume * min(chain.gamma) for chain in chains)


def announce_cost(chains: Sequence[Circuit], method: str, seconds: float) -> None:
    """Warn of a poor choice of method, or of a long wait. Refuse what would never end."""
    if method == "gillespie":
        remedy = 'Use method = "langevin", which is accurate at such volumes and far faster.'
    else:
        remedy = "Take fewer trials, a shorter duration, a smaller r or a longer step."
    if seconds > _HOPELESS_SECONDS:
        raise InputError(f"This would take about {seconds / 3.156e7:.2g} years. {remedy}")
    smallest = smallest_volume(chains)
    if method != "gillespie" and smallest < SMALLEST_LANGEVIN_VOLUME:
        warn(
            f"A volume of {smallest:g} is too small for the Langevin equations, which need "
            f'{SMALLEST_LANGEVIN_VOLUME} or more. Use method = "gillespie", which is exact.'
        )
    if seconds > _LONG_SECONDS:
        warn(f"This will take about {seconds / 3600:,.1f} hours. {remedy}")


def precision_for(chains: Sequence[Circuit], amplitudes: Sequence[float], asked: str) -> str:
    """`asked`, or float64 where the signals would underflow float32."""
    vast = any(_LARGEST_FLOAT32_VOLUME < chain.volume < math.inf for chain in chains)
    faint = any(0 < abs(amplitude) < _SMALLEST_FLOAT32_INPUT for amplitude in amplitudes)
    return "float64" if vast or faint else asked
