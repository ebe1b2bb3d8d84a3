"""How long a chain takes to forget its past."""

import math

from detector._model.chain import Chain

# Near and past the edge of stability, the nonlinearity settles a chain sooner than its damping.
_SLOWEST_DECAY = 0.2


def settling_time(chain: Chain) -> float:
    """The time in which a background builds up from rest, or an impulse has crossed and faded.

    Each node delays by an exponential time of mean γ, so this is the mean of the sum and five
    standard deviations, with some more for the long tail of a short chain.
    """
    overdamping = math.sqrt(max(chain.r / 8 * (chain.D - chain.r / 2), 0))
    delays = [gamma / max(1 - overdamping, _SLOWEST_DECAY) for gamma in chain.gamma]
    return sum(delays) + 5 * math.hypot(*delays) + 3 * max(delays)
