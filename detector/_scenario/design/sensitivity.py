"""How well a bank's lines hear the usual burst, in the linear theory."""

import math

import numpy as np

from detector._base.arrays import Array
from detector._model.bank import Bank
from detector._scenario.schema import Waveform
from detector.theory._quadrature import held_spectrum

# A burst needs about this whitened energy, times the root of the number of lines, for its line to
# be named rightly nine times in ten. The rule is fitted to evaluations of designed banks.
_ENERGY_FOR_90 = 19.0
_STEP = 0.05  # of ω; the narrowest designed tone is five times as wide


def burst_density(omega: Array) -> Array:
    """The spectral density of the usual burst, uniform noise, at an amplitude of 1."""
    return held_spectrum(omega, Waveform().hold) / 3


def burst_energies(bank: Bank) -> Array:
    """The whitened energy on the wire of that burst on node 1, lasting 1: [line]."""
    omega = np.arange(_STEP / 2, math.pi / bank.sample_interval, _STEP)
    background = np.full(len(omega), bank.white_noise[0] ** 2 * bank.sample_interval)
    responses = []
    for line in bank.lines:
        background += line.weight**2 * line.spectrum(omega)
        responses.append(np.abs(line.weight * line.transfer(omega, 0)) ** 2)
    return np.array(responses) @ (burst_density(omega) / background) * _STEP / math.pi


def sensitivity(bank: Bank) -> float:
    """The amplitude that gives the median line enough energy to be named nine times in ten."""
    needed = _ENERGY_FOR_90 * math.sqrt(len(bank.lines))
    return math.sqrt(needed / np.median(burst_energies(bank)))
