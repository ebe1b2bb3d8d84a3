"""The stationary solution of JC + CJᵀ + B = 0, which for a chain is found block by block.

SciPy's dense solver is 92% off at 20 nodes, because J is far from normal. J is block bidiagonal,
so each 2×2 block of C follows from the one above it and the one to its left.

Rounding errors travel down the chain like noise, at every frequency. Where unequal volumes shut
out a tone that earlier nodes amplified, those errors can outgrow the true variance. That loss of
digits is bounded here. The same recursion is then run on longer decimals, or, where σ alone is
wanted, the spectrum is integrated, which is faster.
"""

import decimal
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._model.chain import Chain
from detector._model.network import Circuit, Network
from detector.theory._linear import blocks, peak_gain, require_stable
from detector.theory._network_stationary import network_covariance, network_sigma, rounding_error
from detector.theory._quadrature import integrated_sigma

_FLOAT_DIGITS = 16
_WANTED_DIGITS = 11
_GUESSED_DIGITS = 114
_MOST_DIGITS = 500


class Stationary(NamedTuple):
    """C in a form that outlasts its own overflow. A deviation past float range is inf."""

    deviation: Array  # [node, species]
    correlation: Array  # [node, species, node, species]


def stationary(chain: Circuit) -> Stationary:
    """The stationary state. Its arrays are shared, and read-only."""
    if isinstance(chain, Network):
        return Stationary(*_split(network_covariance(chain).reshape(2 * (chain.nodes, 2))))
    require_stable(chain)
    return _cached(Chain(chain.r, chain.D, gamma=chain.gamma))


def unchecked_sigma(chain: Circuit) -> Array:
    """σ by node, and inf where it overflows. The array is shared: copy it before changing it."""
    if isinstance(chain, Network):
        return network_sigma(chain)
    require_stable(chain)
    return _cached_sigma(Chain(chain.r, chain.D, gamma=chain.gamma))


@lru_cache(maxsize=256)
def lost_digits(chain: Circuit) -> float:
    """The digits of variance that a rounding error can gain on the signal, down the chain."""
    if isinstance(chain, Network):
        return _FLOAT_DIGITS + math.log10(rounding_error(chain) + 10**-_FLOAT_DIGITS)
    with np.errstate(all="ignore"):
        return _lost_digits(chain, np.log10(unchecked_sigma(chain))[:, None])


@lru_cache(maxsize=256)
def _cached_sigma(chain: Chain) -> Array:
    with np.errstate(all="ignore"):
        state, lost = _in_floats(chain)
        if _FLOAT_DIGITS - lost >= _WANTED_DIGITS:
            return state.deviation[:, 0]
        integrated = integrated_sigma(chain)
    return _cached(chain).deviation[:, 0] if integrated is None else integrated


@lru_cache(maxsize=32)
def _cached(chain: Chain) -> Stationary:
    with np.errstate(all="ignore"):  # overflow and lost digits are both judged from the result
        state, lost = _in_floats(chain)
        digits = _FLOAT_DIGITS
        while not digits - lost >= _WANTED_DIGITS:  # a negative variance makes `lost` NaN
            # A second pass costs more than spare digits do.
            digits = max(2 * digits, _GUESSED_DIGITS if math.isnan(lost) else _enough(lost))
            if digits > _MOST_DIGITS:
                raise InputError(
                    "The variances of this chain span too many orders of magnitude to compute. "
                    "Take fewer nodes, or less extreme values of r, D and gamma."
                )
            state, lost = _in_decimals(chain, digits)
    for array in state:
        array.flags.writeable = False
    return state


def _enough(lost: float) -> int:
    return math.ceil(min(lost, _MOST_DIGITS)) + _WANTED_DIGITS + 1


def _in_floats(chain: Chain) -> tuple[Stationary, float]:
    # Each node is measured in a power of two near its largest possible gain, so nothing overflows.
    total = np.cumsum(_log10_gains(chain)) * math.log2(10)
    exponent = np.round(total - np.minimum.accumulate(total)).astype(int)
    own, incoming = blocks(chain)
    incoming = np.ldexp(incoming, -np.diff(exponent, prepend=0)[:, None, None])
    noise = np.ldexp(1 / np.array(chain.gamma), -2 * exponent)
    scaled, correlation = _split(_recurse(own, incoming, noise))
    lost = _lost_digits(chain, np.log10(scaled) + exponent[:, None] * math.log10(2))
    return Stationary(np.ldexp(scaled, exponent[:, None]), correlation), lost


def _in_decimals(chain: Chain, digits: int) -> tuple[Stationary, float]:
    with decimal.localcontext(decimal.Context(prec=digits, traps=[])) as context:
        exact = np.vectorize(decimal.Decimal, otypes=[object])
        own, incoming = blocks(chain)
        matrix = _recurse(exact(own), exact(incoming), 1 / exact(np.array(chain.gamma)))
        context.prec = _FLOAT_DIGITS + 3  # nothing cancels from here on
        deviation, correlation = _split(+matrix)
        lost = _lost_digits(chain, np.log10(deviation).astype(float))
    return Stationary(deviation.astype(float), correlation.astype(float)), lost


def _recurse(own: Array, incoming: Array, noise: Array) -> Array:
    """C as [node, species, node, species], in the number type of the arguments."""
    nodes, identity = len(own), np.eye(2, dtype=int)
    damping = -(own[:, :1, :1] + own[:, 1:, 1:]) / 2
    rotation = own + damping * identity
    square = (rotation @ rotation)[:, :1, :1]  # a traceless 2×2 matrix squares to a multiple of 1
    rotation_t, incoming_t = rotation.swapaxes(1, 2), incoming.swapaxes(1, 2)
    # One more row and column of zeros stand for the node before the first, at index −1.
    grid = np.zeros((nodes + 1, nodes + 1, 2, 2), own.dtype)
    for level in range(2 * nodes - 1):  # blocks with the same i + j do not depend on each other
        i = np.arange((level + 1) // 2, min(level + 1, nodes))
        j = level - i
        source = incoming[i] @ grid[i - 1, j] + grid[i, j - 1] @ incoming_t[j]
        if level % 2 == 0:
            source[0] += noise[i[0]] * identity
        # kX − NᵢX − XNⱼᵀ = source, solved by multiplying through by its conjugates.
        k = damping[i] + damping[j]
        even = k * k + square[i] - square[j]
        part = k * source - rotation[i] @ source + source @ rotation_t[j]
        block = (even * part + 2 * k * (rotation[i] @ part)) / (even**2 - 4 * k * k * square[i])
        if level % 2 == 0:
            block[0, 0, 1] = block[0, 1, 0]
        grid[i, j], grid[j, i] = block, block.swapaxes(1, 2)
    return grid[:-1, :-1].swapaxes(1, 2)


def _split(matrix: Array) -> tuple[Array, Array]:
    deviation = np.sqrt(matrix.reshape(2 * len(matrix), -1).diagonal().reshape(-1, 2))
    return deviation, matrix / np.multiply.outer(deviation, deviation)


def _log10_gains(chain: Chain) -> Array:
    """The most by which each node can multiply the amplitude of ξ − η, as a power of ten."""
    gains = np.zeros(chain.nodes)
    if chain.nodes > 1:
        peak = max(peak_gain(chain.r, chain.D), 1e-3)  # keeps the logarithm finite at D = 0
        gains[1:] = math.log10(peak) + np.diff(np.log10(chain.gamma)) / 2
    return gains


def _lost_digits(chain: Chain, log10_deviation: Array) -> float:
    """How far an earlier variance, amplified at peak gain all the way, can outgrow a later one."""
    relative = log10_deviation.max(axis=1) - np.cumsum(_log10_gains(chain))
    return float(2 * np.max(np.maximum.accumulate(relative) - relative))
