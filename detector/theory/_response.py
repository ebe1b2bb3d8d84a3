"""The chain in the frequency domain.

Each node hears only u = ξ − η of the one before, so all follows node by node from one 2×2
resolvent. With z = 1 + iγω it is γ/(z² + ω₁²) × [[z − D/4, (D − r)/4], [(r − D)/4, z + D/4]].
"""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import one_of, require_memory, whole_number
from detector._model.chain import Chain
from detector._model.network import Circuit, Network
from detector.theory._checks import finite_numbers, require_finite
from detector.theory._linear import (
    couplings,
    poles,
    require_stable,
    ringing_squared,
)
from detector.theory._network_response import network_spectrum, network_transfer

_SPECIES = {"x": (1, 0), "y": (0, 1), "both": (1, 1)}


def spectrum(chain: Circuit, omega: ArrayLike) -> Array:
    """The power spectrum P of ξᵢ at the angular frequencies `omega`: [omega, node].

    It is two-sided: the variance is ∫ P dω / 2π over all ω. Divide by Vᵢ for that of xᵢ.

    Example:
        >>> detector.theory.spectrum(detector.Chain(nodes=1), [0, 12.5]).round(3).tolist()
        [[0.006], [0.501]]
    """
    require_stable(chain)
    with np.errstate(all="ignore"):
        power = np.exp(np.stack(list(log_spectra(chain, _frequencies(chain, omega))), axis=-1))
    return require_finite(power, "The spectrum")


def transfer(chain: Circuit, omega: ArrayLike, node: int = 1, species: str = "x") -> Array:
    """The response of every xᵢ to a weak input at one node: complex [omega, node].

    An input e^(iωτ), added to the rate of change of `species` (x, y or both) at `node` (from 1),
    makes xᵢ − 1/2 settle to the result times e^(iωτ). Nodes upstream do not respond.

    Example:
        >>> abs(detector.theory.transfer(detector.Chain(nodes=2), [9.6])).round(2).tolist()
        [[0.14, 0.43]]
    """
    require_stable(chain)
    frequencies = _frequencies(chain, omega)
    first = whole_number("node", node, 1, chain.nodes) - 1
    into_x, into_y = (
        chain.gamma[first] * share for share in _SPECIES[one_of("species", species, _SPECIES)]
    )
    if isinstance(chain, Network):
        with np.errstate(all="ignore"):
            response = network_transfer(chain, frequencies, first, into_x, into_y)
        return require_finite(response, "The transfer function")
    coupling, response = couplings(chain), np.zeros((*frequencies.shape, chain.nodes), complex)
    with np.errstate(all="ignore"):
        for i in range(first, chain.nodes):
            z = 1 + 1j * chain.gamma[i] * frequencies
            divisor = z * z + ringing_squared(chain.r, coupling[i])
            x = (z - coupling[i] / 4) * into_x + (coupling[i] - chain.r) / 4 * into_y
            response[..., i] = x / divisor
            # Written out, since subtracting y from x would cancel at high frequencies.
            u = (z * (into_x - into_y) - chain.r / 4 * (into_x + into_y)) / divisor
            into_x = into_y = chain.D / 4 * u
    return require_finite(response, "The transfer function")


def tone(chain: Circuit) -> float:
    """Where the output's spectrum peaks, in radians per time unit; 0 if it only falls.

    On a long chain of equal volumes it tends to √(ω₁² − 1).

    Example:
        >>> round(detector.theory.tone(detector.Chain(r=50, D=10)), 2)
        9.66
    """
    require_stable(chain)
    return _peak(chain)


@lru_cache(maxsize=2048)
def _peak(chain: Circuit) -> float:
    each = poles(chain)
    near_poles = each.imag[:, None] + each.real[:, None] * np.linspace(-2, 2, 17)
    overall = np.linspace(0, near_poles.max(), 128)
    grid = np.unique(np.append(overall, near_poles.clip(0)))
    height = log_output_spectrum(chain, grid)
    # Every summit is refined, as the tallest on a coarse grid need not be the tallest.
    padded = np.pad(height, 1, constant_values=-np.inf)
    summits = np.flatnonzero((height >= padded[:-2]) & (height >= padded[2:]))
    low, high = grid[np.maximum(summits - 1, 0)], grid[np.minimum(summits + 1, len(grid) - 1)]
    rows = np.arange(len(summits))
    for _ in range(3):
        grid = np.linspace(low, high, 129, axis=1)
        height = log_output_spectrum(chain, grid)
        best = height.argmax(axis=1)
        low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, 128)]
    tallest = height.max(axis=1).argmax()
    # The spectrum is even, so it is flat to rounding around a peak at 0.
    at_zero = log_output_spectrum(chain, np.zeros(1))[0] >= height.max() - 1e-12 * chain.nodes
    return 0.0 if at_zero else float(grid[tallest, best[tallest]])


def log_output_spectrum(chain: Circuit, omega: Array) -> Array:
    """ln P of the output alone."""
    with np.errstate(all="ignore"):
        if isinstance(chain, Chain):
            return next(_along_chain(chain, omega, chain.nodes))
        power = output_spectrum(chain, omega)
    if not np.isfinite(power).all():
        raise InputError("The spectrum overflows a 64-bit float. Take fewer nodes, or a smaller D.")
    return np.log(power)


def log_spectra(chain: Circuit, omega: Array) -> Iterator[Array]:
    """ln P of each node in turn."""
    if isinstance(chain, Chain):
        return _along_chain(chain, omega, 1)
    return iter(np.moveaxis(np.log(network_spectrum(chain, omega, np.arange(chain.nodes))), -1, 0))


def output_spectrum(chain: Circuit, omega: Array) -> Array:
    """P of the output alone, and without logarithms: quick enough to be fitted."""
    if isinstance(chain, Network):
        return network_spectrum(chain, omega, np.array([chain.output - 1]))[..., 0]
    heard: Array | float = 0.0
    for (gamma, D), run in itertools.groupby(
        zip(chain.gamma, couplings(chain).tolist(), strict=True)
    ):
        node = _Node.of(chain.r, D, gamma, omega)
        divisor = node.detuning**2 + node.damping**2
        fresh, passed = node.fresh / divisor, (chain.r * D / 8) ** 2 / divisor
        for _ in run:
            before, heard = heard, fresh + heard * passed
    return gamma * (node.own + before * (D / 4) ** 2 * node.fed) / divisor


class _Node(NamedTuple):
    """A node's spectra are these numerators over |z² + ω₁²|² = detuning² + damping²."""

    own: Array  # of ξ/√γ, from its own noise
    fed: Array  # the same, from a coupling term of spectrum 1
    fresh: Array  # of u/√γ, from its own noise; a coupling term has (r/2)²
    detuning: Array
    damping: Array

    @classmethod
    def of(cls, r: float, D: float, gamma: float, omega: Array) -> "_Node":
        a, turn = r / 4, (gamma * omega) ** 2
        own, fed = (1 - D / 4) ** 2 + turn + (a - D / 4) ** 2, (1 - a) ** 2 + turn
        detuning = 1 + ringing_squared(r, D) - turn
        return cls(own, fed, 2 * (1 + turn + a * a), detuning, 2 * gamma * omega)


def _along_chain(chain: Chain, omega: Array, first: int) -> Iterator[Array]:
    """From node `first` on. Logarithms let `tone` work where P itself overflows."""
    before = None
    heard = np.full(omega.shape, -np.inf)  # ln of the spectrum of u/√γ at the node before
    for number, (gamma, D) in enumerate(zip(chain.gamma, couplings(chain), strict=True), 1):
        if (gamma, D) != before:
            before, node = (gamma, D), _Node.of(chain.r, D, gamma, omega)
            divisor, fresh = 2 * np.log(np.hypot(node.detuning, node.damping)), np.log(node.fresh)
        heard = heard + 2 * np.log(D / 4)
        if number >= first:
            yield np.logaddexp(np.log(node.own), heard + np.log(node.fed)) - divisor + np.log(gamma)
        heard = np.logaddexp(fresh, heard + 2 * np.log(chain.r / 2)) - divisor


def _frequencies(chain: Circuit, omega: ArrayLike) -> Array:
    frequencies = finite_numbers("omega", omega)
    require_memory(24 * frequencies.size * chain.nodes, "This spectrum", "Take fewer frequencies.")
    return frequencies
