"""Choosing the lines of a bank: tones that can be told apart, and equal gains."""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from detector import theory
from detector._base.errors import InputError
from detector._model.chain import Chain
from detector._scenario.bank import default_weight, tone_width
from detector._scenario.design.sensitivity import burst_density

USUAL_GAIN = 1e4  # the σ of ξ at the end of a line; it leaves 40 dB for bursts at V = 1e18

_USUAL_R = 50.0
_LOWEST_TONE = 4.5
# A burst that is held for 0.1 has lost 10 dB here, and has no power at all at 2π / 0.1.
_HIGHEST_TONE = 46.0
WIDEST_BAND = _HIGHEST_TONE / _LOWEST_TONE
# In half-widths of a tone. At the first, neighbours are confused about 1% of the time. Past the
# second, longer chains cost more time and gain little accuracy.
_SPACING, _CROWDED_SPACING = 1.9, 1.5
_LENGTHS = (8, 9, 7, 6, 5, 4, 3)  # in order of preference
_CROWDED_LENGTHS = range(10, 41)
_LEAST_NODE_GAIN = 1.1
_USUAL_NODE_GAIN = 3.2  # 10 dB, as at r = 50 and D = 10
# A line's own noise over the pickup of all lines, in rms
_CLEARANCE = 3.0
_LOUDEST = 0.07  # r × σ of x, which leaves 20 dB for bursts before a line bends


def design_chains(count: int, volume: float, gain: float = USUAL_GAIN) -> list[Chain]:
    """`count` chains, from the highest tone to the lowest, with `gain` if the volume allows."""
    for plan in (_with_one_r, _with_own_r, _crowded):
        if chains := plan(count, volume, gain):
            return chains[::-1]
    nodes = max(_CROWDED_LENGTHS)
    if count > (most := _most_tones(nodes)):
        raise InputError(
            f"{count} tones do not fit in the band of a burst, ω = {_LOWEST_TONE:g} to "
            f"{_HIGHEST_TONE:g}, even with chains of {nodes} nodes, whose tones are "
            f'narrow. Take {most} lines or fewer, or use readout.mode = "separate".'
        )
    enough = next(
        10.0**power
        for power in range(3, 40)
        if _with_own_r(count, 10.0**power, gain) or _crowded(count, 10.0**power, gain)
    )
    raise InputError(
        f"At a volume of {volume:g}, chains that are long enough to part {count} tones would "
        f"saturate on their own noise. Take a --volume of {enough:.0e}, or fewer lines."
    )


def shortest_chains(count: int, volume: float, gain: float, pickup: float) -> list[Chain]:
    """The shortest chains of 10 dB a node whose tones fit in the band, and that clear `pickup`.

    Those that need more nodes to part their tones than to clear it gain less a node.
    """
    if math.isinf(volume):
        raise InputError(
            "Lines clear a pickup when their own noise exceeds it, and at an infinite volume they "
            "have none. Take a finite --volume, or leave out --pickup."
        )
    needed = _CLEARANCE * pickup * math.sqrt(count * volume)
    if len(_even_tones(count, max(_LENGTHS))) < count:
        chains = design_chains(count, volume, max(gain, 2.1 * needed))
    else:
        for nodes in range(min(_LENGTHS), max(_CROWDED_LENGTHS)):
            tones = _even_tones(count, nodes)[::-1]
            chains = [_of_node_gain(tone, nodes, volume, _USUAL_NODE_GAIN) for tone in tones]
            if len(tones) == count and (reached := min(map(_gain, chains))) >= needed:
                break
        wanted = max(1.01 * needed, _possible_gain(min(gain, reached), chains[0].r, volume))
        chains = [with_equal_volumes(tone, nodes, wanted, volume) for tone in tones]
    most = min(min(_gain(chain), _LOUDEST * math.sqrt(volume) / chain.r) for chain in chains)
    if most < needed:
        raise InputError(
            f"Lines that clear a pickup of {pickup:g} would be too near saturation to hear a "
            f"burst. Take a --pickup below {0.9 * pickup * most / needed:.1g}, or fewer lines."
        )
    return chains


def spread_chains(like: list[Chain], ratio: float, keep_gain: bool) -> list[Chain]:
    """As many chains as `like`, with the highest tone `ratio` times the lowest.

    In a narrow band the tones lie higher, where they are further apart, and then the chains grow.
    """
    count, volume = len(like), like[0].volume
    for nodes in range(max(chain.nodes for chain in like), max(_CROWDED_LENGTHS) + 1):
        spacing = _spacing(nodes, _SPACING if nodes <= max(_LENGTHS) else _CROWDED_SPACING)
        lowest = max(_LOWEST_TONE, (count - 1) * spacing / (ratio - 1))
        if ratio * lowest <= 1.001 * _HIGHEST_TONE:
            tones, gain = np.linspace(ratio * lowest, lowest, count).tolist(), _gain(like[0])
            gain = gain if keep_gain else _possible_gain(gain, 4 * tones[0] + 16, volume)
            return [with_equal_volumes(tone, nodes, gain, volume) for tone in tones]
    raise InputError(
        f"{count} tones cannot be told apart in so narrow a band. Widen it, or take "
        f"{int(_HIGHEST_TONE * (1 - 1 / ratio) / spacing) + 1} lines or fewer."
    )


def _gain(chain: Chain) -> float:
    return 1 / default_weight(chain)


def _possible_gain(wanted: float, r: float, volume: float) -> float:
    """It leaves 40 dB for bursts before a line bends, or at a small volume just keeps it linear."""
    headroom = math.sqrt(volume) / r
    return min(wanted, max(0.007 * headroom, min(30, 0.25 * headroom)))


def _spacing(nodes: int, half_widths: float = _SPACING) -> float:
    return half_widths * tone_width(Chain(nodes=nodes))


def _most_tones(nodes: int) -> int:
    return int((_HIGHEST_TONE - _LOWEST_TONE) / _spacing(nodes, _CROWDED_SPACING)) + 1


def _with_one_r(count: int, volume: float, gain: float) -> list[Chain]:
    """Each length has one D that gives the gain, and so one tone. Use those that lie well apart."""
    gain = _possible_gain(gain, _USUAL_R, volume)
    chains: list[Chain] = []
    for nodes in range(4, 21):

        def excess(coupling: float, nodes: int = nodes) -> float:
            return math.log(theory.sigma(Chain(_USUAL_R, coupling, nodes))[-1] / gain)

        lowest, highest = 5.0, theory.coupling_for_tone(_USUAL_R, _LOWEST_TONE)
        if excess(lowest) < 0 < excess(highest):
            chain = Chain(_USUAL_R, round(brentq(excess, lowest, highest), 3), nodes, volume)
            if not chains or theory.tone(chain) - theory.tone(chains[-1]) >= _spacing(nodes):
                chains.append(chain)
    return chains[:count] if len(chains) >= count else []


def _even_tones(count: int, nodes: int) -> list[float]:
    """As many of `count` evenly spaced tones as fit in the band."""
    # A few lines can afford more room than they need.
    spacing = max(_spacing(nodes), min(8 / count, 2))
    tones = [_LOWEST_TONE + spacing * place for place in range(count)]
    return [tone for tone in tones if tone <= _HIGHEST_TONE]


def _with_own_r(count: int, volume: float, gain: float) -> list[Chain]:
    for nodes in _LENGTHS:
        if len(tones := _even_tones(count, nodes)) == count:
            with contextlib.suppress(InputError):
                possible = _possible_gain(gain, 4 * tones[-1] + 16, volume)
                return [with_equal_volumes(tone, nodes, possible, volume) for tone in tones]
        elif nodes == max(_LENGTHS):
            break
    return []


def _crowded(count: int, volume: float, gain: float) -> list[Chain]:
    """So many lines that each has only a sliver of the band, and must make the most of it."""
    nodes = next((nodes for nodes in _CROWDED_LENGTHS if _most_tones(nodes) >= count), None)
    if nodes is None:
        return []
    # Errors go as 1 / (a line's share of the band × the burst's density there). Their sum is least
    # for shares that go as the density to the −1/2; confusion of neighbours halves that power.
    band = np.linspace(_LOWEST_TONE, _HIGHEST_TONE, 512)
    below = np.cumsum(burst_density(band) ** 0.25)
    tones = np.interp(np.linspace(below[0], below[-1], count), below, band).tolist()
    # Node 1 now doubles a burst, which would otherwise take half the room.
    possible = _possible_gain(gain / 2, 4 * _HIGHEST_TONE, volume)
    with contextlib.suppress(InputError):
        return [_tuned_to_node_1(tone, nodes, possible, volume) for tone in tones[::-1]][::-1]
    return []


def with_equal_volumes(tone: float, nodes: int, gain: float, volume: float) -> Chain:
    return _with_gain(functools.partial(_of_node_gain, tone, nodes, volume), gain, 200)


def _of_node_gain(tone: float, nodes: int, volume: float, node_gain: float) -> Chain:
    # A node's peak gain is (ω₀² − ω₁²) / 2ω₁, and its peak lies at √(ω₁² − 1).
    ring = math.hypot(tone, 1)
    r = round(4 * math.sqrt(ring**2 + 2 * node_gain * ring), 3)
    return Chain(r, round(theory.coupling_for_tone(r, tone), 4), nodes, volume)


def _tuned_to_node_1(tone: float, nodes: int, gain: float, volume: float) -> Chain:
    """A chain whose later nodes are smaller, so that they ring at the tone of node 1.

    With equal volumes, node 1 passes the line's tone with a gain of only 1, and node 2 adds as much
    noise again. Here node 1 amplifies too, which gains about 2 dB over the background.
    """
    first = math.hypot(tone, 1)

    def chain(node_gain: float) -> Chain:
        ring = math.hypot(node_gain, first) - node_gain
        r, gamma = round(4 * first, 3), round(math.sqrt(ring**2 - 1) / tone, 4)
        coupling = round(theory.coupling_for_tone(r, gamma * tone), 4)
        return Chain(r, coupling, nodes, volume, [1.0] + [gamma] * (nodes - 1))

    return _with_gain(chain, gain, tone**2 / 4)


def _with_gain(chain: Callable[[float], Chain], gain: float, most: float) -> Chain:
    """The `chain` for that gain of a node, up to `most`, which gives the whole line `gain`."""

    def excess(log_node_gain: float) -> float:
        return math.log(theory.sigma(chain(math.exp(log_node_gain)))[-1] / gain)

    if excess(math.log(_LEAST_NODE_GAIN)) > 0:
        raise InputError("Even the weakest amplifier of this length has too much gain.")
    return chain(math.exp(brentq(excess, math.log(_LEAST_NODE_GAIN), math.log(most), xtol=3e-4)))
