"""Getting a scenario ready to simulate: its stimuli, its duration and its cost."""

import dataclasses
import math
from typing import NamedTuple

from detector._base.errors import warn
from detector._base.random import Purpose, Stream
from detector._jobs.stimuli import prepare
from detector._model.bank import Bank
from detector._scenario.bank import bank_of, cautions
from detector._scenario.schema import Burst, Scenario
from detector._simulation import ensemble, feasibility
from detector._simulation.settling import settling_time
from detector._stimulus.drives import Drives

_QUIET_DURATION = 100.0


class Staged(NamedTuple):
    scenario: Scenario  # with the duration, the lines and the bursts filled in
    bank: Bank
    stream: Stream
    drives: Drives
    samples: int
    notes: list[str]


def stage(scenario: Scenario) -> Staged:
    """Refuse what cannot be simulated, and warn of what may not be meant."""
    bank, stream = bank_of(scenario), Stream(scenario.seed, Purpose.RUN)
    chains = dict(zip(bank.names, bank.chains, strict=True))
    stimuli = prepare(scenario.alert, chains, stream, 1, scenario.duration)
    duration = scenario.duration or _rung_down(bank, stimuli.bursts)
    samples = ensemble.sample_count(duration, bank.sample_interval)
    seconds = feasibility.core_seconds(
        bank.chains, bank.method, duration, bank.sample_interval, bank.step
    )
    feasibility.announce_cost(bank.chains, bank.method, seconds)
    for caution in cautions(bank):
        warn(caution)
    lines = tuple(
        table.model_copy(update={"weight": line.weight})
        for table, line in zip(scenario.line, bank.lines, strict=True)
    )
    filled = {"duration": duration, "line": lines, "alert": tuple(stimuli.bursts)}
    amplitudes = [burst.amplitude for burst in scenario.alert]
    precision = feasibility.precision_for(bank.chains, amplitudes, bank.precision)
    bank = dataclasses.replace(bank, precision=precision)
    return Staged(
        scenario.model_copy(update=filled), bank, stream, stimuli.drives, samples, stimuli.notes
    )


def _rung_down(bank: Bank, bursts: list[Burst]) -> float:
    """A round time by which every burst has faded into the background."""
    chains, ends = dict(zip(bank.names, bank.chains, strict=True)), []
    for burst in bursts:
        chain = chains[burst.line]
        above_background = abs(burst.amplitude) * math.sqrt(min(chain.volume, 1e18)) / 100
        fading = 1.5 * max(chain.gamma) * math.log(max(above_background, 1))
        ends.append(burst.onset + (burst.duration or 0) + settling_time(chain) + fading)
    return 5.0 * math.ceil(min(max(ends, default=_QUIET_DURATION), 1e300) / 5)
