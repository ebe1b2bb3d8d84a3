"""Choosing the lines of a bank: tones that can be told apart, and equal gains."""

import contextlib
import math

from scipy.optimize import brentq

from detector import theory
from detector._base.errors import InputError
from detector._model.chain import Chain
from detector._scenario.bank import tone_width

_USUAL_R = 50.0
_LOWEST_TONE = 4.5
# A burst that is held for 0.1 has lost 7 dB here, and has no power at all at 2π / 0.1.
_HIGHEST_TONE = 42.0
_SPACING = 1.9  # half-widths of a tone: neighbours are then confused about 1% of the time
_LENGTHS = (*range(8, 41), 7, 6, 5, 4, 3)  # in order of preference
_LEAST_NODE_GAIN = 1.1


def design_chains(count: int, volume: float) -> list[Chain]:
    """`count` chains, from the highest tone to the lowest."""
    if chains := _with_one_r(count, volume) or _with_own_r(count, volume):
        return sorted(chains, key=theory.tone, reverse=True)
    if not _with_own_r(count, math.inf):
        most = int((_HIGHEST_TONE - _LOWEST_TONE) / _spacing(max(_LENGTHS))) + 1
        raise InputError(
            f"{count} tones do not fit in the band of a burst, ω = {_LOWEST_TONE:g} to "
            f"{_HIGHEST_TONE:g}, even with chains of {max(_LENGTHS)} nodes, whose tones are "
            f'narrow. Take {most} lines or fewer, or use readout.mode = "separate".'
        )
    enough = next(10.0**power for power in range(3, 40) if _with_own_r(count, 10.0**power))
    raise InputError(
        f"At a volume of {volume:g}, chains that are long enough to part {count} tones would "
        f"saturate on their own noise. Take a --volume of {enough:.0e}, or fewer lines."
    )


def _gain(r: float, volume: float) -> float:
    """The σ of ξ to aim for at the end of each line.

    It leaves 40 dB for bursts before a line bends, or at a small volume just keeps it linear.
    """
    headroom = math.sqrt(volume) / r
    return min(1e4, max(0.007 * headroom, min(30, 0.25 * headroom)))


def _spacing(nodes: int) -> float:
    return _SPACING * tone_width(Chain(nodes=nodes))


def _with_one_r(count: int, volume: float) -> list[Chain]:
    """Each length has one D that gives the gain, and so one tone. Use those that lie well apart."""
    gain = _gain(_USUAL_R, volume)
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


def _with_own_r(count: int, volume: float) -> list[Chain]:
    for nodes in _LENGTHS:
        # A few lines can afford more room than they need.
        spacing = max(_spacing(nodes), min(8 / count, 2))
        tones = [_LOWEST_TONE + spacing * place for place in range(count)]
        if tones[-1] <= _HIGHEST_TONE:
            with contextlib.suppress(InputError):
                gain = _gain(4 * tones[-1] + 16, volume)
                return [_tuned(tone, nodes, gain, volume) for tone in reversed(tones)]
    return []


def _tuned(tone: float, nodes: int, gain: float, volume: float) -> Chain:
    def chain(node_gain: float) -> Chain:
        # A node's peak gain is (ω₀² − ω₁²) / 2ω₁, and its peak lies at √(ω₁² − 1).
        ring = math.hypot(tone, 1)
        r = 4 * math.sqrt(ring**2 + 2 * node_gain * ring)
        return Chain(r, theory.coupling_for_tone(r, tone), nodes, volume)

    def excess(node_gain: float) -> float:
        return math.log(theory.sigma(chain(node_gain))[-1] / gain)

    if excess(_LEAST_NODE_GAIN) > 0:
        raise InputError("Even the weakest amplifier of this length has too much gain.")
    r = round(chain(brentq(excess, _LEAST_NODE_GAIN, 200, xtol=1e-4)).r, 3)
    return Chain(r, round(theory.coupling_for_tone(r, tone), 4), nodes, volume)
