"""Sources in a field, which reach node 1 of every line."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from detector._base.arrays import Array
from detector._base.limits import require_memory
from detector._base.random import Stream, Use
from detector._model.bank import Bank
from detector._model.field import Field
from detector._stimulus.drives import Drives, join
from detector._stimulus.waveforms import Hits, Pieces, place

_ECHO_STEP = 0.1  # at most, so that echoes are white wherever a burst has power


class Sources(NamedTuple):
    """Where [trial, axis], when and how strong the source of each of some trials is."""

    position: Array
    onset: Array
    amplitude: Array


class Draws(NamedTuple):
    """Where the random numbers of some trials' echoes come from."""

    stream: Stream
    trials: Array


def radiate(pieces: Pieces, sources: Sources, bank: Bank, species: str, draws: Draws) -> Drives:
    """The drives by which `pieces`, sent from the sources of trials 0, 1, …, reach the lines.

    A delay moves the onset of a drive, which need not fall on a sample or on a step.
    """
    assert bank.field is not None
    field, count = bank.field, len(sources.onset)
    length = pieces.values.shape[1] + field.reverberation / min(pieces.hold, _ECHO_STEP)
    require_memory(
        16 * count * len(bank.lines) * length,
        "This source",
        "Shorten its duration or field.reverberation, or take fewer lines.",
    )
    factors, delays = field.paths(sources.position, bank.places)
    first_node, parts = np.zeros(count, int), []
    for line, (factor, delay) in enumerate(zip(factors.T, delays.T, strict=True)):
        hits = Hits(
            first_node + line, first_node, sources.onset + delay, sources.amplitude * factor
        )
        parts.append(place(pieces, hits, species))
        if field.echo:
            own = draws._replace(stream=draws.stream.child(Use.ECHO, line))
            parts.append(place(_echoes(pieces, field, own), hits, species))
    return join(parts)


def _echoes(pieces: Pieces, field: Field, draws: Draws) -> Pieces:
    """The input through white noise that fades: Polack's model of a room's response."""
    parts = math.ceil(pieces.hold / _ECHO_STEP - 1e-9)
    hold, values = pieces.hold / parts, np.repeat(pieces.values, parts, axis=1)
    values = values * np.clip(pieces.duration / hold - np.arange(values.shape[1]), 0, 1)
    fading = 10.0 ** (-3 * np.arange(0, field.reverberation, hold) / field.reverberation)
    taps = draws.stream.normal(draws.trials, len(fading)) * fading
    taps *= math.sqrt(field.echo) / np.linalg.norm(fading)
    count = values.shape[1] + len(fading) - 1
    size = fft.next_fast_len(count, real=True)
    heard = fft.irfft(fft.rfft(values, size) * fft.rfft(taps, size), size)[:, :count]
    return Pieces(heard, hold, count * hold)
