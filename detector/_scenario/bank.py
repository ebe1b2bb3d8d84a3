"""The bank that a scenario describes, and what is worth a warning in it."""

import dataclasses
import itertools
import math

import numpy as np

from detector import theory
from detector._base.errors import InputError
from detector._base.random import Purpose, Stream
from detector._model.bank import Bank, Line, Tolerance
from detector._model.chain import Chain
from detector._model.network import Circuit, Network
from detector._scenario.field import field_of, mirror_caution
from detector._scenario.quantities import as_typed
from detector._scenario.schema import BankTable, Burst, LineTable, Scenario
from detector.theory._fluctuations import SATURATION_SIGMA
from detector.theory._graph import heard_nodes
from detector.theory._linear import require_stable
from detector.theory._response import log_output_spectrum
from detector.theory._tuning import tuned

_MOST_NAMED = 8
# The kernel cannot be interrupted within a sample, so the steps in one must stay few.
_MOST_RADIANS_A_SAMPLE = 1000
_MOST_STEPS_A_SAMPLE = 100_000


def chain_of(line: LineTable, defaults: BankTable) -> Circuit:
    uncoupled = _uncoupled(line, defaults)
    if line.tone is not None:
        if line.D is not None:
            raise InputError("D and tone both set the tone. Remove one.")
        return tuned(uncoupled, line.tone)
    coupling = defaults.D if line.D is None else line.D
    if coupling is None:
        raise InputError("D is missing. Add it, for example D = 10, or give a tone.")
    chain = dataclasses.replace(uncoupled, D=coupling)
    if isinstance(chain, Network):
        require_stable(chain)
        if not theory.tone(chain):
            raise InputError(f"D = {coupling:g} gives this network no tone. Take a smaller D.")
    elif coupling >= chain.r / 2:
        raise InputError(f"D = {coupling:g} gives no tone. Take D below r/2 = {chain.r / 2:g}.")
    return chain


def _uncoupled(line: LineTable, defaults: BankTable) -> Circuit:
    """The length and the volumes in [bank] are those of chains only."""
    r, volume = line.r or defaults.r, line.volume or defaults.volume
    if line.links is not None:
        return Network(line.links, r, 0, line.nodes, volume, line.gamma, line.output)
    nodes = line.nodes or (None if line.gamma else defaults.nodes)
    chain = Chain(r, 0, nodes, volume, line.gamma or defaults.gamma)
    if line.output not in (None, chain.output):
        raise InputError("A chain is read at its last node. Remove output, or give links.")
    return chain


def bank_of(scenario: Scenario) -> Bank:
    """The bank as it is drawn."""
    lines, pickup, field = [], scenario.readout.pickup, field_of(scenario)
    for line in scenario.line:
        chain = chain_of(line, scenario.bank)
        try:
            weight = default_weight(chain, pickup) if line.weight is None else line.weight
        except InputError as error:
            raise InputError(f"Line {line.name!r}: {error}") from None
        lines.append(Line(line.name, chain, weight, line.position, field.ambient if field else 0))
        _check_sampling(lines[-1], scenario.readout.sample_interval, scenario.bank.step)
    return Bank(
        tuple(lines),
        method=scenario.bank.method,
        step=scenario.bank.step,
        precision=scenario.bank.precision,
        separate=scenario.readout.mode == "separate",
        sample_interval=scenario.readout.sample_interval,
        sensor_noise=scenario.readout.noise,
        tolerance=Tolerance(**scenario.tolerance.model_dump(exclude={"seed"})),
        field=field,
        pickup=pickup,
    )


def build_stream(scenario: Scenario) -> Stream:
    """The stream that decides how the bank is built. No analyzer may see it."""
    seed = scenario.tolerance.seed
    return Stream(scenario.seed if seed is None else seed, Purpose.BUILD)


def line_of(burst: Burst, bank: Bank) -> str:
    """The name of the line that is hit, the first of several, or the nearest to a source."""
    if burst.lines:
        return burst.lines[0]
    return burst.line or bank.nearest(burst.position or ()).name


def _check_sampling(line: Line, interval: float, step: float | None) -> None:
    rate = max(line.chain.r / 4, 1) / min(line.chain.gamma)
    if rate * interval > _MOST_RADIANS_A_SAMPLE:
        raise InputError(
            f"readout.sample_interval is {as_typed(interval)}, far too long to follow line "
            f"{line.name!r}. Lower it to {2.5 / rate:.2g}, or take a smaller r or a larger gamma."
        )
    if step and step < interval / _MOST_STEPS_A_SAMPLE:
        raise InputError(
            f"bank.step is {as_typed(step)}. Take {interval / _MOST_STEPS_A_SAMPLE:g} or more, "
            "or leave it out to have it chosen."
        )


def default_weight(chain: Circuit, pickup: float = 0) -> float:
    """That which gives the line, with its pickup, a background of 1/√V₁ on the wire.

    A line of infinite volume is weighted as one of the default volume.
    """
    end = chain.output - 1
    own = math.sqrt(chain.gamma[end]) / float(theory.sigma(chain)[end])
    volume = chain.volume if math.isfinite(chain.volume) else BankTable().volume
    return own / math.hypot(1, own * pickup * math.sqrt(volume))


def tone_width(chain: Circuit) -> float:
    """The half-width at half power of the tone; for a chain, were all its nodes like the last."""
    if isinstance(chain, Network):
        offsets = np.append(0, np.geomspace(1e-3, 10, 100)) / chain.gamma[chain.output - 1]
        heights = log_output_spectrum(chain, theory.tone(chain) + np.outer([-1, 1], offsets))
        is_above = np.minimum.accumulate(heights - heights[:, :1], axis=1) > -math.log(2)
        return float(offsets[is_above.sum(axis=1) - 1].mean())
    return math.sqrt(2 ** (1 / max(chain.nodes - 1, 1)) - 1) / chain.gamma[-1]


def cautions(bank: Bank) -> list[str]:
    """What will keep this bank from working well, each with its remedy."""
    tones = {line.name: theory.tone(line.chain) for line in bank.lines}
    found = [_saturating(bank), _attenuating(bank), _aliased(bank, tones), _crowded(bank, tones)]
    found += [_flooded(bank), _unread(bank), _unheard(bank), mirror_caution(bank)]
    return [caution for caution in found if caution]


def _saturating(bank: Bank) -> str | None:
    nodes = {line.name: theory.saturation_node(line.chain) for line in bank.lines}
    lines = [line for line in bank.lines if nodes[line.name]]
    if not lines:
        return None
    decades = max(math.ceil(4 - 2 * math.log10(default_weight(line.chain))) for line in lines)
    length = min(nodes[line.name] or 1 for line in lines)
    remedy = f"Raise volume to 1e{decades}" if decades <= 60 else "Set volume = inf"
    if any(isinstance(line.chain, Network) for line in lines):
        remedy += ", or lower D"
    elif length > 2:  # fewer than two nodes do not amplify
        remedy += f", lower D, or take nodes = {length - 1}"
    return (
        f"{subject([line.name for line in lines], 'saturates', 'saturate')} on "
        f"{'its' if len(lines) == 1 else 'their'} own noise, from node {length} on, which hides "
        f"alerts. {remedy}."
    )


def _flooded(bank: Bank) -> str | None:
    quiet = [line for line in bank.lines if not theory.saturation_node(line.chain)]
    excess = {line.name: line.deviations.max() / SATURATION_SIGMA for line in quiet if line.ambient}
    if not (names := [name for name, factor in excess.items() if factor > 1]):
        return None
    return (
        f"{subject(names, 'saturates', 'saturate')} on the ambient noise, which hides alerts. "
        f"Take a field.ambient well below {quiet[0].ambient / max(excess.values()):.1g}, a lower "
        "D, or fewer nodes."
    )


def _attenuating(bank: Bank) -> str | None:
    lines = [line for line in bank.lines if theory.regime(line.chain) == "attenuating"]
    if not lines:
        return None
    first = lines[0].chain
    domain = theory.amplification_domain(first.r)
    if first.nodes == 1:
        remedy = "Take two nodes or more."
    elif isinstance(first, Network):
        remedy = "Raise D, or the weights on the way to the output."
    elif theory.growth_rate(first) > 0:
        remedy = "Its nodes ring at different tones: make gamma more even."
    else:
        remedy = f"Raise D above {domain[0]:.3g}." if domain else "Raise r."
    return f"{subject([line.name for line in lines], 'does', 'do')} not amplify. {remedy}"


def _aliased(bank: Bank, tones: dict[str, float]) -> str | None:
    names = [name for name, tone in tones.items() if tone * bank.sample_interval > 0.95 * math.pi]
    if not names:
        return None
    return (
        f"{subject(names, 'rings', 'ring')} too fast for the readout, and will sound at a false "
        f"pitch. Lower readout.sample_interval to {2.5 / max(tones.values()):.2g}."
    )


def _crowded(bank: Bank, tones: dict[str, float]) -> str | None:
    ordered = sorted(bank.lines, key=lambda line: tones[line.name])
    pairs = [
        f"{low.name!r} and {high.name!r}"
        for low, high in itertools.pairwise(ordered)
        if tones[high.name] - tones[low.name] < min(map(tone_width, (low.chain, high.chain))) / 2
    ]
    if bank.separate or not pairs:
        return None
    return (
        f"Lines {few(pairs, '; ')} are too close in tone to tell apart on one wire. Spread their "
        'D, set readout.mode = "separate", or let `detector design` choose the lines.'
    )


def _unread(bank: Bank) -> str | None:
    names = [line.name for line in bank.lines if line.weight == 0]
    if not names:
        return None
    return f"{subject(names, 'has', 'have')} weight = 0, and cannot be heard. Remove the weight."


def _unheard(bank: Bank) -> str | None:
    nodes = [
        f"{node + 1} of {line.name!r}"
        for line in bank.lines
        for node in np.flatnonzero(~heard_nodes(line.chain))
    ]
    if not nodes:
        return None
    return (
        f"No links lead to the output from node {few(nodes, ', ')}, so a hit there cannot be "
        "heard. Links are [from, to]: check their direction, and output."
    )


def subject(names: list[str], singular: str, plural: str) -> str:
    listed = few([repr(name) for name in names], ", ")
    return f"Line {listed} {singular}" if len(names) == 1 else f"Lines {listed} {plural}"


def few(items: list[str], separator: str) -> str:
    more = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return separator.join(items[:_MOST_NAMED]) + more
