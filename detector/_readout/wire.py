"""From the ends of the lines to what a sensor reads."""

import numpy as np

from detector._base.arrays import Array
from detector._base.random import Stream, Use
from detector._model.bank import Bank
from detector._simulation import ensemble
from detector._simulation.engine import Batch
from detector._stimulus.drives import NO_DRIVES, Drives

_NOISE_BLOCK = 2**18


def batch_of(bank: Bank, stream: Stream, trials: range, all_nodes: bool = False) -> Batch:
    streams = [stream.line(number) for number in range(len(bank.lines))]
    reading = bank.sample_interval, all_nodes, bank.step, bank.precision
    return Batch(bank.chains, streams, trials, *reading, ambient=bank.lines[0].ambient)


def read_out(bank: Bank, ends: list[Array], stream: Stream, trials: range, start: int = 0) -> Array:
    """The readout [trial, channel, sample], from x − 1/2 of each line's end [trial, sample].

    `start` is the number of the first sample.
    """
    channels, samples = len(ends) if bank.separate else 1, ends[0].shape[-1]
    wire = np.zeros((len(trials), channels, samples))
    for number, (line, end) in enumerate(zip(bank.lines, ends, strict=True)):
        wire[:, number % channels] += np.float64(line.weight) * end
    # The lines' pickups and the sensor noise are independent and white, so one draw is their sum.
    if (white := bank.white_noise).any():
        numbers, block = np.arange(trials.start, trials.stop), max(_NOISE_BLOCK // len(trials), 1)
        for channel in range(channels):
            for first in range(0, samples, block):
                part = wire[:, channel, first : first + block]
                draws = stream.child(Use.SENSOR, channel).normal(
                    numbers, part.shape[1], start + first
                )
                part += white[channel] * draws
    return wire


def simulate_readout(
    bank: Bank, stream: Stream, trials: range, samples: int, drives: Drives = NO_DRIVES
) -> Array:
    """The readout of some trials, on one thread: [trial, channel, sample]."""
    ends = ensemble.record(batch_of(bank, stream, trials), bank.method, drives, (1, samples))[0]
    return read_out(bank, list(ends.swapaxes(0, 1)), stream, trials)
