"""How much each node amplifies, and for which r and D it does."""

import math
from contextlib import suppress
from typing import Literal

import numpy as np

from detector._base.errors import InputError
from detector._base.limits import one_of, positive_number
from detector._model.chain import Chain
from detector._model.network import Circuit, Network
from detector.theory._checks import only_chain
from detector.theory._linear import (
    coupling_is_stable,
    instability,
    is_stable,
    peak_gain,
    ringing_squared,
)
from detector.theory._lyapunov import unchecked_sigma
from detector.theory._response import tone

Regime = Literal["attenuating", "amplifying", "overdamped", "unstable"]


def growth_rate(chain: Chain) -> float:
    """The gain of a coupled node at its best frequency, in dB a node.

    Where it is positive, σ grows at this rate far along any stretch of equal volumes, whatever
    their γ. Where it is negative, signals fade and σ levels off. It is −inf at D = 0. For a
    taper, whose nodes have no best frequency in common, see `growth_rate_db` in `summary`.

    Example:
        >>> round(detector.theory.growth_rate(detector.Chain(r=50, D=10)), 1)
        10.2
    """
    only_chain(chain, "A growth rate from node to node", "`sigma` or `transfer`")
    if not coupling_is_stable(chain.r, chain.D):
        raise instability(chain)
    gain = peak_gain(chain.r, chain.D)
    return 20 * math.log10(gain) if gain > 0 else -math.inf


def mean_growth_rate(chain: Chain) -> float:
    """The mean gain of this chain's coupled nodes, at the frequency that gains most, in dB."""
    rate, gamma = growth_rate(chain), np.array(chain.gamma[1:])
    if len(set(gamma)) < 2 or math.isinf(rate):
        return rate
    # A node's gain is (rD/8) / |(1 + iγω)² + ω₁²|, which rises up to its own peak and then falls.
    squared = ringing_squared(chain.r, chain.D)
    peaks = np.unique(math.sqrt(max(squared - 1, 0)) / gamma)
    grid = np.interp(np.arange(0, len(peaks), 1 / 16), np.arange(len(peaks)), peaks)
    for _ in range(3):
        losses = np.array(
            [np.log10(np.abs((1 + 1j * gamma * x) ** 2 + squared)).mean() for x in grid]
        )
        best = int(losses.argmin())
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 33)
    return 20 * (math.log10(chain.r * chain.D / 8) - float(losses.min()))


def regime(chain: Circuit) -> Regime:
    """What the chain does to a signal.

    Returns:
        "attenuating" if no frequency gains from node to node, as with a lone node;
        "amplifying" if a tone does; "overdamped" for r/2 ≤ D < D_c, where nothing rings and slow
        changes gain; "unstable" from D_c on. A network amplifies if its output has over twice the
        variance of a lone node.

    Example:
        >>> detector.theory.regime(detector.Chain(r=50, D=10))
        'amplifying'
    """
    if not is_stable(chain):
        return "unstable"
    if isinstance(chain, Network):
        with suppress(InputError):  # only a vast gain defeats these
            if unchecked_sigma(chain)[chain.output - 1] <= 1:
                return "attenuating"
            return "amplifying" if tone(chain) else "overdamped"
        return "amplifying"
    if chain.nodes == 1 or mean_growth_rate(chain) <= 0:
        return "attenuating"
    return "amplifying" if chain.r / 2 > chain.D else "overdamped"


def amplification_domain(r: float, estimate: str = "exact") -> tuple[float, float] | None:
    """The range of D in which a ringing chain amplifies, or None if there is none at this r.

    It ends at D = r/2. It starts where the peak gain is 1 (`estimate="exact"`), or where λ = 1 in
    the paper's nearest-neighbour truncation (`estimate="paper"`): 3.69 and 5.00 at r = 50.

    Example:
        >>> [round(D, 1) for D in detector.theory.amplification_domain(50)]
        [3.7, 25.0]
    """
    r = positive_number("r", r)
    exact = one_of("estimate", estimate, ("exact", "paper")) == "exact"
    start = _unit_gain_coupling(r) if exact else _unit_lambda_coupling(r)
    return (start, r / 2) if start < r / 2 else None


def _unit_gain_coupling(r: float) -> float:
    # For ω₁ > 1 the peak gain is rD/(16 ω₁). Otherwise it lies at ω = 0, and is rD/(8 + 8ω₁²).
    if r * r > 48:
        return 4 * (math.hypot(r, 4) - 4) / r
    return r / 4 + 4 / r


def _unit_lambda_coupling(r: float) -> float:
    # λ = r²D² (r² + 80 − 2rD) / (32 (r² + 16 − 2rD)²), so λ = 1 is a cubic in p = rD.
    p = np.polynomial.Polynomial([0, 1])
    roots = (p**2 * (r * r + 80 - 2 * p) - 32 * (r * r + 16 - 2 * p) ** 2).roots()
    real = np.real(roots[np.isreal(roots)]).astype(float)
    return float(real[real > 0].min(initial=np.inf)) / r
