"""Getting a scenario ready to simulate: its stimuli, its duration and its cost."""

import dataclasses
from typing import NamedTuple

from detector._base.errors import warn
from detector._base.random import Purpose, Stream
from detector._jobs.stimuli import prepare
from detector._model.bank import Bank
from detector._model.built import built
from detector._readout.faults import require_finite_wire
from detector._scenario.bank import build_stream, cautions
from detector._scenario.schema import Scenario
from detector._scenario.units import Units
from detector._simulation import ensemble, feasibility
from detector._simulation.settling import rung_down
from detector._stimulus.drives import Drives
from detector._stimulus.waveforms import Pieces


class Staged(NamedTuple):
    scenario: Scenario  # with the duration, the lines and the bursts filled in
    bank: Bank  # as drawn
    built: Bank  # what is simulated
    stream: Stream
    drives: Drives
    samples: int
    notes: list[str]
    waveforms: list[Pieces | None]


def stage(scenario: Scenario, bank: Bank) -> Staged:
    """Refuse what cannot be simulated, and warn of what may not be meant."""
    require_finite_wire(scenario.fault)
    stream, real = Stream(scenario.seed, Purpose.RUN), built(bank, build_stream(scenario))
    stimuli = prepare(scenario.alert, bank, real, stream, 1, scenario.duration)
    duration = scenario.duration or rung_down(real, stimuli.bursts)
    samples = ensemble.sample_count(duration, bank.sample_interval)
    seconds = feasibility.core_seconds(
        bank.chains, bank.method, duration, bank.sample_interval, bank.step
    )
    feasibility.announce_cost(bank.chains, bank.method, seconds)
    for caution in cautions(bank):
        warn(caution)
    for number, fault in enumerate(scenario.fault, 1):
        if (fault.onset or 0) >= duration:
            end = Units.of(scenario).moment(duration)
            warn(f"fault.{number} comes after the run's end at {end}. Lengthen duration.")
    lines = tuple(
        table.model_copy(update={"weight": line.weight})
        for table, line in zip(scenario.line, bank.lines, strict=True)
    )
    filled = {"duration": duration, "line": lines, "alert": tuple(stimuli.bursts)}
    amplitudes = [burst.amplitude for burst in scenario.alert]
    precision = feasibility.precision_for(bank.chains, amplitudes, bank.precision)
    real = dataclasses.replace(real, precision=precision)
    return Staged(
        scenario.model_copy(update=filled),
        bank,
        real,
        stream,
        stimuli.drives,
        samples,
        stimuli.notes,
        stimuli.waveforms,
    )
