"""Variances as integrals of spectra. Every term is positive, so nothing cancels."""

import math
from functools import lru_cache

import numpy as np

from detector._base.arrays import Array
from detector._model.network import Circuit
from detector.theory._linear import eigenvalues
from detector.theory._response import log_spectra, transfer

_MOST_POINTS = 100_000
_TAIL = 5.5  # in t, past the highest pole: ω grows by over e⁴⁰, and what is left falls as 1/ω


def integrated_sigma(chain: Circuit) -> Array | None:
    """σ by node, inf where it overflows. None if the peaks are too narrow to be worth a grid.

    The trapezoid rule runs over t, where ω = scale × sinh(t + bend × sinh t). It converges
    exponentially once the step is well below the distance from the real axis to the nearest pole.
    """
    poles = eigenvalues(chain)
    scale = np.abs(poles).min() / 2
    mapped = np.arcsinh(1j * poles / scale)
    highest = np.abs(mapped.real).max()
    # The peak of n nodes in a row is √n times narrower than that of one.
    step = np.abs(mapped.imag).min() / (8 + 3 * math.sqrt(chain.nodes))
    if not highest + _TAIL < _MOST_POINTS * step:
        return None
    t, bend = np.arange(0, highest + _TAIL, step), 0.4 * np.exp(-highest)
    angle = t + bend * np.sinh(t)
    log_weights = np.log(step * scale * np.cosh(angle) * (1 + bend * np.cosh(t)) / np.pi)
    log_weights[0] -= math.log(2)
    spectra = log_spectra(chain, scale * np.sinh(angle))
    log_variance = np.array([_log_sum(spectrum + log_weights) for spectrum in spectra])
    return np.exp(log_variance / 2) if np.isfinite(log_variance).all() else None


def held_spectrum(omega: Array, hold: float) -> Array:
    """That of independent draws of variance 1, each of which lasts for `hold`."""
    return hold * np.sinc(omega * hold / (2 * math.pi)) ** 2


@lru_cache(maxsize=1024)
def driven_sigma(chain: Circuit, hold: float) -> Array:
    """The standard deviation of each x, to about 1%, under such draws on x of node 1."""
    poles = eigenvalues(chain)
    top = 2 * np.abs(poles).max() + 2 * math.pi / hold
    step = max(-poles.real.max() / (2 + math.sqrt(chain.nodes)), top / _MOST_POINTS)
    omega = np.arange(step / 2, top, step)
    return np.sqrt(
        held_spectrum(omega, hold) @ np.abs(transfer(chain, omega)) ** 2 * step / math.pi
    )


def _log_sum(logs: Array) -> float:
    """SciPy's `logsumexp`, without the cost of importing SciPy."""
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).sum()))
