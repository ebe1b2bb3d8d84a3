"""What a wire carries while no line is hit."""

import dataclasses
import math

import numpy as np

from detector._analyzers.background.whitening import Whitener, coloured
from detector._analyzers.channel import Channel
from detector._analyzers.stft import hann, spectrogram
from detector._base.arrays import Array
from detector._base.random import Purpose, Stream
from detector._model.bank import Bank, Line
from detector._readout.wire import simulate_readout
from detector._simulation.feasibility import SMALLEST_LANGEVIN_VOLUME, smallest_volume

# Stands in for the noise of a wire that has none, so that a signal-to-noise ratio exists.
NOMINAL_NOISE = 1e-30
_ALIASES = 16  # bands of the spectrum that are folded into the readout's own
_DEEPEST_FLOOR = 1e-8  # of the variance; below it, rounding and faint harmonics would show
_MOST_LAGS = 2500


def quick_twin(bank: Bank) -> Bank:
    """The bank, by the Langevin equations wherever they are accurate."""
    if smallest_volume(bank.chains) < SMALLEST_LANGEVIN_VOLUME:
        return bank
    return dataclasses.replace(bank, method="langevin")


def autocovariance(channel: Channel) -> Array:
    """That of the pooled wire."""
    return autocovariances(channel).sum(axis=0)


def autocovariances(channel: Channel) -> Array:
    """Each line's share, from theory or for one that saturates from simulation; and the floor's."""
    count = channel.pooling
    lags = count * min(channel.spans(2), _MOST_LAGS)
    parts = np.zeros((len(channel.bank.lines) + 1, lags))
    for number, line in enumerate(channel.bank.lines):
        if not line.is_linear:
            parts[number] = _measured(channel, line, lags, Stream(0, Purpose.TRAINING, 0, number))
        elif line.is_noisy:
            parts[number] = line.weight**2 * _linear(channel, line, lags)
    deepest = _DEEPEST_FLOOR * parts[:, 0].sum()
    parts[-1, 0] = max(channel.bank.white_noise[0] ** 2, deepest, NOMINAL_NOISE**2)
    triangle = np.convolve(np.ones(count), np.ones(count)) / count**2
    two_sided = np.hstack([parts[:, count - 1 : 0 : -1], parts])
    return np.array([np.convolve(part, triangle, "valid")[::count] for part in two_sided])


def quiet_records(
    channel: Channel, whitener: Whitener, stream: Stream, trials: range, length: int
) -> Array:
    """Pooled records [trial, sample]: Gaussian, unless a line saturates on its own noise."""
    bank = quick_twin(channel.bank)
    if all(line.is_linear for line in bank.lines):
        return coloured(whitener, stream.normal(np.array(trials), length))
    return channel.pooled(simulate_readout(bank, stream, trials, length * channel.pooling)[:, 0])


def _linear(channel: Channel, line: Line, lags: int) -> Array:
    interval = channel.bank.sample_interval
    fineness = math.ceil(_ALIASES * max(interval * channel.fastest / math.pi, 1 / channel.pooling))
    size = 2 * fineness * max(lags, math.ceil(2 * channel.span / interval))
    omega = 2 * np.pi * np.fft.rfftfreq(size, interval / fineness)
    return (
        np.fft.irfft(line.spectrum(omega), size)[: lags * fineness : fineness] * fineness / interval
    )


def _measured(channel: Channel, line: Line, lags: int, stream: Stream) -> Array:
    alone = quick_twin(channel.bank).alone(line)
    records = simulate_readout(alone, stream, range(32), 16 * lags)[:, 0]
    # Tapered segments keep the deep valleys of the spectrum, which plain lag products would fill.
    power = spectrogram(records, hann(2 * lags), lags).mean(axis=(0, 1))
    return np.fft.irfft(power)[:lags]
