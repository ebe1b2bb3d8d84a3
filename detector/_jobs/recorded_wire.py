"""The wire in a recording, for the analyzer of a bank."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detector import theory
from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import MAX_SAMPLES
from detector._files.recording import Source
from detector._model.bank import Bank
from detector._readout.recorded import Timing, wire_of

_FEWEST_SAMPLES = 32


class RecordedWire(NamedTuple):
    source: Source
    bank: Bank
    timing: Timing
    length: int

    def blocks(self) -> Iterator[Array]:
        """[sample, channel] from `timing.start`, with NaN in gaps."""
        wire = wire_of(self.source.blocks(), self.timing, self.bank.has_background)
        if (tags := self.source.tags) and len(tags.gains) == self.source.channels:
            return (block / np.array(tags.gains) + np.array(tags.offsets) for block in wire)
        return wire


def recorded_wire(name: str, source: Source, speed: float, bank: Bank) -> RecordedWire:
    tags, interval = source.tags, bank.sample_interval
    is_exact = tags and (tags.speed, tags.sample_interval) == (speed, interval) and not source.lossy
    timing = Timing(source.rate, speed, interval, tags.length if tags and is_exact else None)
    return RecordedWire(source, bank, timing, _length(name, source, speed, bank))


def _length(name: str, source: Source, speed: float, bank: Bank) -> int:
    """The samples of the readout that the recording spans. Refuses a speed that cannot be right."""
    duration = source.length / source.rate * speed
    pitch = max(map(theory.tone, bank.chains)) * speed / (2 * math.pi)
    # A recording as fine as the readout has lost nothing, however fast the lines are.
    if pitch > source.rate / 2 and source.rate * bank.sample_interval < 0.999 * speed:
        raise InputError(
            f"At speed {speed:g} the highest tone is at {pitch:,.6g} Hz, and {name} carries only "
            f"{source.rate / 2:,.6g} Hz. Check --speed and --rate."
        )
    if not _FEWEST_SAMPLES <= duration / bank.sample_interval <= MAX_SAMPLES:
        raise InputError(
            f"At speed {speed:g}, {name} spans {duration / bank.sample_interval:.3g} samples of "
            f"the readout, and from {_FEWEST_SAMPLES} to {MAX_SAMPLES:,} can be analysed. "
            "Check --speed."
        )
    return math.floor(duration / bank.sample_interval)
