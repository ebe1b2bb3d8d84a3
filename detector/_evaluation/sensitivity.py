"""The faintest burst that a bank can place."""

import math

import numpy as np

from detector._analyzers.background.expected import autocovariance
from detector._analyzers.background.whitening import Whitener
from detector._analyzers.channel import Channel
from detector._analyzers.scoring.templates import make_templates
from detector._model.bank import Bank
from detector._scenario.schema import Waveform

# A burst needs about this whitened energy, times the root of the number of lines, for its line to
# be named rightly nine times in ten. The rule is fitted to evaluations of designed banks.
_ENERGY_FOR_90 = 19.0


def sensitivity(bank: Bank) -> float:
    """The amplitude of the usual burst that gives the median line enough energy."""
    channel, hold = Channel(bank, (1,)), Waveform().hold
    gains = np.exp(make_templates(channel, Whitener(autocovariance(channel))).log_gains)
    density = hold / 3 * np.sinc(channel.tones * hold / (2 * math.pi)) ** 2
    return math.sqrt(_ENERGY_FOR_90 * math.sqrt(len(bank.lines)) / np.median(gains * density))
