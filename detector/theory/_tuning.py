"""From wanted frequencies to the coupling D or the volumes γ that give them."""

import dataclasses
import math
from collections.abc import Iterable
from functools import lru_cache

from detector._base.errors import InputError
from detector._base.limits import MAX_NODES, positive_number, whole_number
from detector._model.chain import DEFAULT_NODES, Chain
from detector._model.network import Circuit
from detector.theory._linear import critical_coupling, omega0, omega1
from detector.theory._response import tone


def coupling_for_tone(r: float, omega: float) -> float:
    """The D at which a chain of equal volumes amplifies `omega` the most: √(ω₁² − 1) = omega.

    The chain's `tone` tends to `omega` as it grows longer, if D is in `amplification_domain`.

    Example:
        >>> round(detector.theory.coupling_for_tone(50, 8), 2)
        14.6
    """
    r, omega = positive_number("r", r), positive_number("omega", omega)
    coupling = r / 2 - 8 * (omega * omega + 1) / r
    if coupling <= 0:
        raise InputError(
            f"With equal volumes and r = {r:g}, no coupling reaches omega = {omega:g}. Take r "
            f"above {4 * math.hypot(omega, 1):g}, or shrink the volumes with gamma_for_tone."
        )
    return coupling


@lru_cache(maxsize=1024)
def tuned(chain: Circuit, omega: float) -> Circuit:
    """`chain` with the D at which its `tone` is `omega`, for its own length and volumes."""
    from scipy.optimize import brentq

    def excess(coupling: float) -> float:
        return tone(dataclasses.replace(chain, D=coupling)) - omega

    if all(target != chain.output for _, target, _ in chain.links):
        raise InputError("A single node rings at r/4, whatever D. Set r in place of tone.")
    if (above := excess(0)) <= 0 and all(weight > 0 for *_, weight in chain.links):
        enough = 4 * (omega * chain.gamma[chain.output - 1] + 3)
        raise InputError(
            f"tone is ω = {omega:.4g}, and with r = {chain.r:g} this line's tones lie below "
            f"{omega + above:.4g}. Take r of about {enough:.3g}."
        )
    highest = 0.4999 * chain.r if isinstance(chain, Chain) else 0.999 * critical_coupling(chain)
    if math.isfinite(highest) and excess(highest) < 0 < above:
        # Rounded, so that a scenario's wire does not depend on the root finder's last steps.
        coupling = float(f"{brentq(excess, 0, highest, rtol=1e-9):.6g}")
        if abs(excess(coupling)) < 0.01 * omega:
            return dataclasses.replace(chain, D=coupling)
    raise InputError(
        f"No D makes this line peak at ω = {omega:.4g}, as it would be unstable or have a higher "
        "peak. Take another tone or r, or give D."
    )


def gamma_for_tone(r: float, D: float, omega: float, nodes: int = DEFAULT_NODES) -> list[float]:
    """The `gamma` with which every coupled node amplifies `omega` the most, even above ω₀.

    Example:
        >>> [round(gamma, 2) for gamma in detector.theory.gamma_for_tone(50, 10, 14, nodes=3)]
        [1.0, 0.69, 0.69]
    """
    omega, nodes = positive_number("omega", omega), whole_number("nodes", nodes, 2, MAX_NODES)
    ringing = omega1(Chain(r, D))
    if ringing <= 1:
        raise InputError(
            f"With r = {r:g} and D = {D:g} the gain has no peak to move, as ω₁ ≤ 1. "
            "Take D below r/2 − 8/r."
        )
    return [1.0] + [math.sqrt(ringing**2 - 1) / omega] * (nodes - 1)


def gamma_for_octaves(r: float, D: float, repeats: Iterable[int] = (2, 3)) -> list[float]:
    """The `gamma` whose nodes ring at ω₀ (node 1), then ω₀/2, ω₀/4, ….

    `repeats` counts the nodes at each step down. The default is the paper's chain of six.

    Example:
        >>> [round(gamma, 2) for gamma in detector.theory.gamma_for_octaves(50, 10)]
        [1.0, 1.55, 1.55, 3.1, 3.1, 3.1]
    """
    chain, counts = Chain(r, D), _counts(repeats)
    return _ringing_at(chain, [omega0(chain) / 2**k for k in range(1, len(counts) + 1)], counts)


def gamma_for_comb(
    r: float, D: float, spacing: float, repeats: Iterable[int] = (2, 3)
) -> list[float]:
    """The `gamma` whose nodes ring at ω₀ (node 1), then ω₀ − spacing, ω₀ − 2 spacing, ….

    `repeats` counts the nodes at each step down. The default is the paper's chain of six.

    Example:
        >>> [round(gamma, 2) for gamma in detector.theory.gamma_for_comb(50, 10, 2)]
        [1.0, 0.92, 0.92, 1.14, 1.14, 1.14]
    """
    chain, counts, spacing = Chain(r, D), _counts(repeats), positive_number("spacing", spacing)
    teeth = [omega0(chain) - k * spacing for k in range(1, len(counts) + 1)]
    if teeth[-1] <= 0:
        raise InputError(
            f"{len(counts)} steps of {spacing:g} down from ω₀ = {omega0(chain):g} leave no "
            f"frequency. Take a spacing below {omega0(chain) / len(counts):g}."
        )
    return _ringing_at(chain, teeth, counts)


def _counts(repeats: Iterable[int]) -> list[int]:
    listed = list(repeats) if isinstance(repeats, Iterable) else []
    counts = [whole_number("Each of repeats", count, 1, MAX_NODES) for count in listed]
    if not 0 < sum(counts) < MAX_NODES:
        raise InputError(
            f"repeats must list the nodes at each step, such as [2, 3], fewer than {MAX_NODES:,} "
            "in all."
        )
    return counts


def _ringing_at(chain: Chain, frequencies: list[float], counts: list[int]) -> list[float]:
    if omega1(chain) == 0:
        raise InputError(f"Coupled nodes do not ring at D = {chain.D:g}. Take D below r/2.")
    steps = zip(frequencies, counts, strict=True)
    return [1.0] + [omega1(chain) / omega for omega, count in steps for _ in range(count)]
