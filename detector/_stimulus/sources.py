"""Sources in a field, which reach node 1 of every line."""

from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.limits import require_memory
from detector._model.bank import Bank
from detector._stimulus.drives import Drives, join
from detector._stimulus.waveforms import Hits, Pieces, place


class Sources(NamedTuple):
    """Where [trial, axis], when and how strong the source of each of some trials is."""

    position: Array
    onset: Array
    amplitude: Array


def radiate(pieces: Pieces, sources: Sources, bank: Bank, species: str) -> Drives:
    """The drives by which `pieces`, sent from the sources of trials 0, 1, …, reach the lines.

    A delay moves the onset of a drive, which need not fall on a sample or on a step.
    """
    assert bank.field is not None
    count = len(sources.onset)
    require_memory(
        16 * count * len(bank.lines) * pieces.values.shape[1],
        "This source",
        "Shorten its duration, or take fewer lines.",
    )
    factors, delays = bank.field.paths(sources.position, bank.places)
    first_node = np.zeros(count, int)
    hits = (
        Hits(first_node + line, first_node, sources.onset + delay, sources.amplitude * factor)
        for line, (factor, delay) in enumerate(zip(factors.T, delays.T, strict=True))
    )
    return join([place(pieces, arrivals, species) for arrivals in hits])
