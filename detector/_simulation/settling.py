"""How long a chain takes to forget its past."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from detector._model.bank import Bank
from detector._model.chain import Chain
from detector._scenario.schema import Burst

# Near and past the edge of stability, the nonlinearity settles a chain sooner than its damping.
_SLOWEST_DECAY = 0.2
_QUIET_DURATION = 100.0


def settling_time(chain: Chain) -> float:
    """The time in which a background builds up from rest, or an impulse has crossed and faded.

    Each node delays by an exponential time of mean γ, so this is the mean of the sum and five
    standard deviations, with some more for the long tail of a short chain.
    """
    overdamping = math.sqrt(max(chain.r / 8 * (chain.D - chain.r / 2), 0))
    delays = [gamma / max(1 - overdamping, _SLOWEST_DECAY) for gamma in chain.gamma]
    return sum(delays) + 5 * math.hypot(*delays) + 3 * max(delays)


def rung_down(bank: Bank, bursts: Sequence[Burst]) -> float:
    """A round time by which every burst has faded into the background."""
    ends = []
    for burst in bursts:
        for chain, factor, delay in _arrivals(burst, bank):
            above = factor * abs(burst.amplitude) * math.sqrt(min(chain.volume, 1e18)) / 100
            fading = 1.5 * max(chain.gamma) * math.log(max(above, 1))
            ends.append(burst.onset + delay + (burst.duration or 0) + settling_time(chain) + fading)
    return 5.0 * math.ceil(min(max(ends, default=_QUIET_DURATION), 1e300) / 5)


def _arrivals(burst: Burst, bank: Bank) -> Iterator[tuple[Chain, float, float]]:
    """Each chain that a burst reaches, with what factor, and how much later."""
    if burst.position and bank.field:
        yield from zip(
            bank.chains, *bank.field.paths(np.array(burst.position), bank.places), strict=True
        )
    elif burst.line:
        yield bank.chains[bank.names.index(burst.line)], 1.0, 0.0
