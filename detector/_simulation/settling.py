"""How long a chain takes to forget its past."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from detector import theory
from detector._model.bank import Bank
from detector._model.chain import Chain
from detector._model.network import Circuit, Network
from detector._scenario.schema import Burst
from detector.theory._graph import graph_of, hops_to_output

# Near and past the edge of stability, the nonlinearity settles a chain sooner than its damping.
_SLOWEST_DECAY = 0.2
_SLOWEST_LOOP = 0.002  # a stable loop is meant to ring for long
_QUIET_DURATION = 100.0


def settling_time(chain: Circuit) -> float:
    """The time in which a background builds up from rest, or an impulse has crossed and faded.

    Each node delays by an exponential time of mean γ, so this is the mean of the sum and five
    standard deviations, with some more for the long tail of a short chain.
    """
    if isinstance(chain, Network):
        return _slowest_way(chain)
    overdamping = math.sqrt(max(chain.r / 8 * (chain.D - chain.r / 2), 0))
    return _time_for([gamma / max(1 - overdamping, _SLOWEST_DECAY) for gamma in chain.gamma])


def crossing_time(chain: Circuit, node: int) -> float:
    """The mean delay from `node` (from 1) to the output by the fewest links, or 0 with no way."""
    if isinstance(chain, Chain):
        return sum(chain.gamma[node:])
    hops = hops_to_output(chain)[node - 1]
    return float(hops * np.mean(chain.gamma)) if math.isfinite(hops) else 0.0


@lru_cache(maxsize=1024)
def _slowest_way(net: Network) -> float:
    """A loop counts as the row of nodes across it, of which one has its slowest decay."""
    graph, gamma = graph_of(net), np.array(net.gamma)
    decays = -theory.eigenvalues(net).real.reshape(-1, 2).max(axis=1)
    ways: dict[int, list[float]] = {}
    for part in graph.components:
        across, decay = int(graph.hops[np.ix_(part, part)].max()), float(decays[part].min())
        memory = float(gamma[part].max())
        least = _SLOWEST_LOOP if across and decay > 0 else _SLOWEST_DECAY
        sources = graph.sources[np.isin(graph.targets, part)]
        before = max((ways[node] for node in sources if node in ways), key=_time_for, default=[])
        way = before + [memory] * across + [1 / max(decay, least / memory)]
        ways |= dict.fromkeys(part.tolist(), way)
    return max(map(_time_for, ways.values()))


def _time_for(delays: list[float]) -> float:
    return sum(delays) + 5 * math.hypot(*delays) + 3 * max(delays)


def memory(chain: Circuit) -> float:
    """The time in which the slowest ring falls by 1/e."""
    if isinstance(chain, Network) and theory.is_stable(chain):
        return 1 / max(
            -float(theory.eigenvalues(chain).real.max()), _SLOWEST_LOOP / max(chain.gamma)
        )
    return max(chain.gamma)


def rung_down(bank: Bank, bursts: Sequence[Burst]) -> float:
    """A round time by which every burst has faded into the background."""
    ends = []
    for burst in bursts:
        for chain, factor, delay in _arrivals(burst, bank):
            above = factor * abs(burst.amplitude) * math.sqrt(min(chain.volume, 1e18)) / 100
            fading = 1.5 * memory(chain) * math.log(max(above, 1))
            ends.append(burst.onset + delay + (burst.duration or 0) + settling_time(chain) + fading)
    return 5.0 * math.ceil(min(max(ends, default=_QUIET_DURATION), 1e300) / 5)


def _arrivals(burst: Burst, bank: Bank) -> Iterator[tuple[Circuit, float, float]]:
    """Each chain that a burst reaches, with what factor, and how much later at the most."""
    if burst.position and bank.field:
        factors, delays = bank.field.paths(np.array(burst.position), bank.places)
        yield from zip(bank.chains, factors, delays + bank.field.reverberation, strict=True)
    for name in [burst.line] if burst.line else burst.lines or ():
        yield bank.chains[bank.names.index(name)], 1.0, 0.0
