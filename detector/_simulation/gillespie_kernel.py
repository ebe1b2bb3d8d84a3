"""The birth and death process of one trial of one circuit, simulated exactly by thinning.

In τ, a population has births at the rate V₁ f(s) and deaths at V₁ x. As f < 1, and x stays under
a ceiling that is watched, every population can be offered proposals at the same constant rate
V₁ (1 + ceiling). Their number in a stretch of time is then one Poisson draw, and their times are
never needed. Each is a birth, a death or nothing, at O(1) cost. When a birth breaks the ceiling,
its time alone is drawn, and the process starts afresh from there under a new one.

Populations are numbered x₁, y₁, x₂, …. Libraries such as rebop recompute every rate at every
event, and are far slower on this model.
"""

import math
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.jit import kernel
from detector._model.chain import Chain
from detector._model.network import Circuit
from detector.theory._graph import graph_of

# A proposal at `level` is a birth if logit(level) < s. A table brackets the logit, so only one
# proposal in about _CELLS needs an exponential. Levels from 1 up fall in the last row: no birth.
_CELLS = 1024
_INNER = np.log(np.arange(1, _CELLS) / np.arange(_CELLS - 1, 0, -1))
_LOGIT = np.concatenate([[-np.inf], _INNER, [np.inf, np.inf]])

_OWN_X, _OWN_Y, _BEFORE, _CONSTANT, _PER_AGENT, _GAMMA = range(6)
# The counts begin with an empty node, so that node 1 has one before it like any other.
_PAD = 2

# Of a network, in place of _BEFORE: where each node's begin, their sources' counts, and weights.
Links = tuple[Array, Array, Array] | None


class Process(NamedTuple):
    """The constants of a chain."""

    weights: Array  # [population, 6]: s as a linear form in the counts, then 1/Vᵢ and γᵢ
    volume: float
    headroom: float  # how far above the largest concentration a new ceiling lies


def describe(chain: Circuit) -> Process:
    volumes = chain.volume * np.array(chain.gamma)
    coupling = chain.D * graph_of(chain).degrees
    weights = np.empty((chain.nodes, 2, 6))
    weights[..., _OWN_X] = (np.array([0, chain.r]) - coupling[:, None]) / volumes[:, None]
    weights[..., _OWN_Y] = (np.array([-chain.r, 0]) + coupling[:, None]) / volumes[:, None]
    weights[..., _BEFORE] = (coupling / np.roll(volumes, 1))[:, None]
    weights[..., _CONSTANT] = chain.r / 2, -chain.r / 2
    weights[..., _PER_AGENT] = 1 / volumes[:, None]
    weights[..., _GAMMA] = np.array(chain.gamma)[:, None]
    return Process(weights.reshape(-1, 6), chain.volume, 0.02 + 1 / math.sqrt(volumes.min()))


def links_of(chain: Circuit) -> Links:
    if isinstance(chain, Chain):
        return None
    graph = graph_of(chain)
    order = np.argsort(graph.targets, kind="stable")
    sources, volumes = graph.sources[order], chain.volume * np.array(chain.gamma)
    bounds = np.searchsorted(graph.targets[order], np.arange(chain.nodes + 1)).astype(np.uint64)
    places = (_PAD + 2 * sources).astype(np.uint64)
    return bounds, places, chain.D * graph.weights[order] / volumes[sources]


def counts_at_rest(chain: Circuit) -> Array:
    """The counts nearest to the fixed point. They are floats, which hold them exactly."""
    halves = np.round(chain.volume * np.array(chain.gamma) / 2)
    return np.concatenate([np.zeros(_PAD), np.repeat(halves, 2)])


@kernel
def advance_trial(
    process: Process,
    links: Links,
    counts: Array,
    generator: np.random.Generator,
    clock: tuple[int, float],
    drives: tuple[Array, Array],
    first_node: int,
    out: Array,
) -> int:
    """Record a sample and run on to the next, until `out` [species, node, sample] is full.

    `out` takes the nodes from `first_node` on. `clock` is the number of the first sample, and the
    sample interval. Returns the number of births and deaths, not counting those of the drives.
    """
    first_sample, interval = clock
    push = np.empty(len(process.weights))
    events = 0
    for sample in range(out.shape[2]):
        for species in range(out.shape[0]):
            for node in range(out.shape[1]):
                who = 2 * (first_node + node) + species
                out[species, node, sample] = (
                    counts[_PAD + who] * process.weights[who, _PER_AGENT] - 0.5
                )
        now, stop = (first_sample + sample) * interval, (first_sample + sample + 1) * interval
        while now < stop:
            until = min(_read_drives(drives[0], drives[1], now, push), stop)
            events += _run(process, links, counts, generator, push, until - now)
            now = until
    return events


@kernel
def _read_drives(table: Array, values: Array, now: float, push: Array) -> float:
    """Set `push` to each population's net input u at `now`, and return when that next changes."""
    push[:] = 0
    change = np.inf
    for drive in table:
        if now < drive.onset:
            change = min(change, drive.onset)
        elif now < drive.end:
            last = max(int(np.ceil((drive.end - drive.onset) / drive.hold - 1e-6)) - 1, 0)
            # The quotient can round either way, so the edges themselves decide.
            piece = min(max(int((now - drive.onset) / drive.hold) - 1, 0), last)
            while piece < last and drive.onset + (piece + 1) * drive.hold <= now:
                piece += 1
            edge = drive.onset + (piece + 1) * drive.hold if piece < last else drive.end
            change = min(change, edge)
            push[2 * drive.node + drive.species] += values[drive.first + piece]
    return change


@kernel
def _run(
    process: Process,
    links: Links,
    counts: Array,
    generator: np.random.Generator,
    push: Array,
    span: float,
) -> int:
    """Run for the time `span` under constant inputs."""
    weights, events = process.weights, 0
    while True:
        largest, driven = 0.0, 0.0
        for who in range(len(push)):
            largest = max(largest, counts[_PAD + who] * weights[who, _PER_AGENT])
            driven += abs(push[who]) * weights[who, _GAMMA]
        ceiling = largest + process.headroom
        width = len(push) + driven / (1 + ceiling)
        proposals = generator.poisson(process.volume * (1 + ceiling) * width * span)
        plan = ceiling, width, proposals
        breach, accepted = _propose(weights, links, counts, generator, push, plan)
        events += accepted
        if breach == 0:
            return events
        # The proposals are uniform in time, so what remains after the k-th of n is Beta(n−k+1, k).
        span *= generator.beta(float(proposals - breach + 1), float(breach))


@kernel
def _propose(
    weights: Array,
    links: Links,
    counts: Array,
    generator: np.random.Generator,
    push: Array,
    plan: tuple[float, float, int],
) -> tuple[int, int]:
    """Make the proposals. Return which one, from 1, broke the ceiling (or 0), and the events.

    A proposal is a uniform place on [0, width). Each population owns one unit of that, with births
    at its bottom and deaths at its top, and the drives own the rest. Births and deaths are added
    without a branch, which the processor could only guess.
    """
    ceiling, width, proposals = plan
    top, populations, events = 1 + ceiling, len(push), 0
    one, pad = np.uint64(1), np.uint64(_PAD)  # unsigned indices spare the test for negative ones
    for proposal in range(proposals):
        place = generator.random() * width
        if place < populations:
            who, level = np.uint64(int(place)), (place - int(place)) * top
            before = who & ~one
            x, y = counts[before + pad], counts[before + pad + one]
            own = weights[who, _OWN_X] * x + weights[who, _OWN_Y] * y
            if links is None:
                heard = weights[who, _BEFORE] * (counts[before] - counts[before + one])
            else:
                heard, (bounds, places, shares) = 0.0, links
                for link in range(bounds[who >> one], bounds[(who >> one) + one]):
                    heard += shares[link] * (counts[places[link]] - counts[places[link] + one])
            s = own + (heard + weights[who, _CONSTANT])
            cell = np.uint64(min(int(level * _CELLS), _CELLS))
            born = s > _LOGIT[cell + one]
            if born != (s > _LOGIT[cell]):
                born = level * (1 + math.exp(-s)) < 1
            died = top - level < counts[who + pad] * weights[who, _PER_AGENT]
            count = counts[who + pad] + (int(born) - int(died))
            events += int(born) + int(died)
        else:
            who = np.uint64(_driven_population(weights, push, (place - populations) * top))
            count = max(counts[who + pad] + np.sign(push[who]), 0.0)
        counts[who + pad] = count
        if count * weights[who, _PER_AGENT] > ceiling:
            return proposal + 1, events
    return 0, events


@kernel
def _driven_population(weights: Array, push: Array, level: float) -> int:
    """The population whose share γ|u| of the drives' rate holds `level`."""
    for who in range(len(push) - 1):
        level -= abs(push[who]) * weights[who, _GAMMA]
        if level < 0:
            return who
    return len(push) - 1
