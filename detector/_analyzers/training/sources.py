"""Simulated sources on a user's own field, without noise, and over builds within its tolerances."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detector._analyzers.background.expected import is_linear
from detector._analyzers.scoring.templates import BURST_DURATION
from detector._analyzers.sources.array import SensorArray
from detector._analyzers.training.examples import STRONGEST, weighted_end
from detector._base.arrays import Array
from detector._base.progress import track
from detector._base.random import Stream
from detector._model.bank import Bank
from detector._model.built import built
from detector._stimulus.drives import NO_DRIVES, Drives
from detector._stimulus.waveforms import Hits, Pieces, place

_FAINTEST = 100.0  # whitened energy
_DECADES = 8  # of amplitude: on a wire with next to no noise, fainter sources all look alike
_BUILDS = 24
_RING = 1.5  # spans, within which the loudest source has faded


class Simulated(NamedTuple):
    """Each source is scaled to a whitened energy of 1."""

    points: Array
    energies: Array  # before that
    white: Array  # [channel, source, sample], from the start of its segment
    ends: Array  # [line, source, sample]: each line's share of the wire, from its arrival
    weights: Array  # [line, source, piece], of `SensorArray.responses`
    arrivals: Array  # [line, source], in samples

    def by_level(self, levels: int) -> Iterator["Simulated"]:
        """In groups of one size, faintest first."""
        for group in np.split(np.argsort(self.energies), levels):
            yield Simulated(*(a[group] for a in self[:2]), *(a[:, group] for a in self[2:]))


def amplitudes(array: SensorArray) -> tuple[float, float]:
    """From a source that is just clear at a typical line, to the loudest."""
    burst = array.responses[:, : _pieces(array)]
    gain = np.median(np.sum(array.whitened(burst, array.drawn) ** 2, axis=(1, 2)))
    faintest = math.sqrt(3 * _FAINTEST / array.step / (gain or 1))
    return float(np.clip(faintest, STRONGEST / 10**_DECADES, STRONGEST / 10)), STRONGEST


def simulate_sources(array: SensorArray, count: int, stream: Stream, on_samples: bool) -> Simulated:
    """With arrivals `on_samples`, the `weights` give each line's linear response exactly."""
    random, pace, (low, high) = stream.child(0).generator(), array.pace, np.array(array.field.area)
    points = random.uniform(low, high, (count, len(low)))
    factors, delays, _ = array.paths(points)
    delays *= np.exp(array.tolerance.velocity * random.standard_normal((count, 1)))
    arrivals, rests = np.divmod(delays.T / pace.interval + random.random(count), 1)
    arrivals, onsets = (
        array.lead_in + arrivals.astype(int),
        rests * pace.interval * (not on_samples),
    )
    faintest, loudest = amplitudes(array)
    sizes = faintest * (loudest / faintest) ** random.random(count)
    inputs = sizes[:, None] * random.uniform(-1, 1, (count, _pieces(array)))
    ends = np.empty((len(array.places), count, pace.samples(_RING * pace.span + array.spread)))
    banks = [
        dataclasses.replace(c.bank, lines=(line,)) for c in array.channels for line in c.bank.lines
    ]
    builds = _BUILDS if any(dataclasses.astuple(array.tolerance)[:3]) else 1
    with track("Simulating sources", len(banks)) as advance:
        for line, bank in enumerate(banks):
            for build, part in enumerate(np.array_split(np.arange(count), builds)):
                zeros, own = np.zeros(len(part), int), stream.child(1, line, build)
                hits = Hits(zeros, zeros, onsets[line, part], factors[part, line])
                drives = place(Pieces(inputs[part], array.step, BURST_DURATION), hits, "x")
                shape = len(part), ends.shape[-1] * pace.pooling
                ends[line, part] = pace.pooled(
                    _response(built(bank, own.child(0)), own, shape, drives)
                )
            advance(1)
    white = array.received(ends, arrivals)
    energies = np.sum(white[..., : array.length] ** 2, axis=(0, 2)).clip(1e-9)
    unit = energies[:, None] ** -0.5
    weights = factors.T[..., None] * inputs * unit * math.sqrt(array.step)
    return Simulated(points, energies, white * unit, ends * unit, weights, arrivals)


def _pieces(array: SensorArray) -> int:
    return max(round(BURST_DURATION / array.step), 1)


def _response(bank: Bank, stream: Stream, shape: tuple[int, int], drives: Drives) -> Array:
    """What `drives` add to the end of the bank's one line."""
    (line,) = bank.lines
    if not is_linear(line.chain):  # its own noise bends it, and so has to be there
        run = (bank, 0, stream, *shape)
        return weighted_end(*run, drives) - weighted_end(*run, NO_DRIVES)
    silent = dataclasses.replace(line, chain=dataclasses.replace(line.chain, volume=math.inf))
    return weighted_end(dataclasses.replace(bank, lines=(silent,)), 0, stream, *shape, drives)
