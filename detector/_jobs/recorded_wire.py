"""The wire in a recording, and what an analyzer is given of it."""

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._jobs.recorded_bank import Opened, checked_speed
from detector._model.bank import Bank
from detector._readout.blocks import pieces
from detector._readout.faults import quiet_rms
from detector._readout.levels import (
    Extent,
    codec_noise,
    extent_of,
    mild_peak,
    snapped,
    stand_in_noise,
    with_noise,
    within_range,
)
from detector._readout.recorded import Timing, wire_of
from detector._scenario.bank import bank_of
from detector._sound.signal import PEAK

_FEWEST_SAMPLES = 32
_FLOAT_QUANTUM = 2.0**-23
_ERROR = 3  # quanta: six standard deviations of dithered rounding
_FINE = 0.003  # of the background: an error so small makes no two samples equal by chance


class RecordedWire:
    """`heard_bank` is the bank for the analyzer: with some noise, if the recorded one has none."""

    def __init__(self, recording: Opened, speed: float | None, bank: Bank) -> None:
        self.name, self.bank, self._source = recording.name, bank, recording.source
        source, interval = self._source, bank.sample_interval
        speed, tags = checked_speed(recording, speed, bank), source.tags
        self._tags = tags if tags and len(tags.gains) == source.channels else None
        is_export = tags and (tags.speed, tags.sample_interval) == (speed, interval)
        exact = tags.length if tags and is_export and source.length and not source.lossy else None
        self.timing = Timing(source.rate, speed, interval, exact, is_live=not source.length)
        self.length = math.floor(source.length / self.timing.ratio)
        self.heard_bank, self.has_units = bank, bool(recording.run or self._tags)
        self.is_of_run = bool(recording.run)
        if recording.run:
            _check_run(recording, bank)
            return
        if source.length:
            self.require_length(self.length)
        if not bank.has_background:
            self.heard_bank = dataclasses.replace(bank, sensor_noise=stand_in_noise(bank))

    def require_length(self, samples: int) -> None:
        if samples < (fewest := _FEWEST_SAMPLES + 2 * self.timing.edge):
            raise InputError(
                f"At speed {self.timing.speed:g}, {self.name} spans fewer than {fewest} samples "
                "of the readout, which is too short to analyse. Check --speed."
            )

    def blocks(self) -> Iterator[Array]:
        """[sample, channel] from `timing.start`. An export comes back in the model's units."""
        wire = wire_of(self._source.blocks(), self.timing, self.bank.has_background)
        if not self._tags:
            return wire
        gains, offsets = np.array(self._tags.gains), np.array(self._tags.offsets)
        wire = (block / gains + offsets for block in wire)
        error = _ERROR * max(self._source.quantum, _FLOAT_QUANTUM) / gains
        is_fine = not self._source.lossy and (error < _FINE * quiet_rms(self.bank)).all()
        return snapped(wire, error) if is_fine else wire

    def heard(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """Those blocks as [channel, sample], on a wire of `heard_bank`."""
        if self.heard_bank is not self.bank:
            rest, gain = self._mild_level()
            scaled = ((block - rest) * gain for block in pieces(blocks))
            blocks = with_noise(scaled, lambda _: self.heard_bank.sensor_noise)
        elif self._source.lossy and not self.timing.is_live:
            blocks = with_noise(blocks, codec_noise)
        return (block.T for block in within_range(blocks))

    def _mild_level(self) -> tuple[Array | float, float]:
        """The level at rest, and the gain that lifts a noiseless wire as high as stays linear."""
        if self._tags:
            return 0.0, max(mild_peak(self.bank) * min(self._tags.gains) / PEAK, 1)
        warn(
            f"There is no background in {self.name} to tell its gain by. It is taken not to "
            "saturate any line."
        )
        extent = extent_of(self._source.blocks()) if self.length else Extent(0.0, 1.0)
        return extent.rest, mild_peak(self.bank) / (extent.peak or 1)


def _check_run(recording: Opened, bank: Bank) -> None:
    assert recording.run
    name, own = recording.name, bank_of(recording.run.scenario)
    if not math.isclose(own.sample_interval, bank.sample_interval):
        raise InputError(
            f"The sample_interval of {name} is {own.sample_interval:g}, and the scenario's is "
            f"{bank.sample_interval:g}. Leave out --scenario, to use the run's own."
        )
    if own.lines != bank.lines:
        warn(f"The wire of {name} was made with other lines than the scenario's. Check --scenario.")
