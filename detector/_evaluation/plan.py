"""What an evaluation simulates, cut into tasks whose results do not depend on who does them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from detector._model.bank import Bank
from detector._scenario.schema import EvaluateTable, Scenario
from detector._simulation import ensemble, feasibility
from detector._simulation.settling import settling_time
from detector._stimulus.waveforms import DEFAULT_DURATION, Pieces

_USUAL_AMPLITUDES = (2e-8, 5e-8, 1e-7, 2e-7, 3e-7, 1e-6, 1e-5, 1e-3, 1e-1)  # at a volume of 1e18
_SAMPLES_A_TASK = 2**17
_SECONDS_A_TASK = 2.0
_TRIALS_A_WATCH = 400  # a stretch of quiet wire is as long as this many trials
_MOST_WATCHES = 1000


class Task(NamedTuple):
    """Some trials of one row. Past the amplitudes come a row of quiet trials, and the watches."""

    row: int
    trials: range


@dataclass(frozen=True)
class Plan:
    bank: Bank
    table: EvaluateTable  # with amplitudes, nodes and window filled in
    seed: int
    band: tuple[float, float]
    recording: Pieces | None

    @property
    def amplitudes(self) -> tuple[float, ...]:
        return self.table.amplitudes or ()

    @property
    def nodes(self) -> tuple[int, ...]:
        return self.table.nodes or ()

    @property
    def window(self) -> float:
        return self.table.window or 0.0

    @property
    def rows(self) -> int:
        return len(self.amplitudes) + 2

    @property
    def burst_duration(self) -> float:
        return _burst_duration(self.table, self.recording)

    @cached_property
    def samples(self) -> int:
        return ensemble.sample_count(self.window, self.bank.sample_interval)

    @cached_property
    def seconds_a_trial(self) -> float:
        bank = self.bank
        return feasibility.core_seconds(
            bank.chains, bank.method, self.window, bank.sample_interval, bank.step
        )

    @cached_property
    def trials_a_task(self) -> int:
        nodes = sum(chain.nodes for chain in self.bank.chains)
        channels = len(self.bank.lines) if self.bank.separate else 1
        by_memory = _SAMPLES_A_TASK / self.samples / max(nodes / 64, channels / 8, 1)
        return max(int(min(by_memory, _SECONDS_A_TASK / self.seconds_a_trial)), 1)

    @cached_property
    def trials_a_watch(self) -> int:
        longest = min(_TRIALS_A_WATCH, 4 * self.trials_a_task + 8)
        return min(longest, self.table.trials)

    @property
    def task_count(self) -> int:
        watches = min(math.ceil(self.table.trials / self.trials_a_watch), _MOST_WATCHES)
        return self._tasks_a_row * (len(self.amplitudes) + 1) + watches

    def task(self, index: int) -> Task:
        row, place = divmod(index, self._tasks_a_row)
        if row > len(self.amplitudes):
            watch = index - self._tasks_a_row * (len(self.amplitudes) + 1)
            return Task(len(self.amplitudes) + 1, range(watch, watch + 1))
        first = place * self.trials_a_task
        return Task(row, range(first, min(first + self.trials_a_task, self.table.trials)))

    @property
    def _tasks_a_row(self) -> int:
        return math.ceil(self.table.trials / self.trials_a_task)


def filled_table(scenario: Scenario, bank: Bank, recording: Pieces | None) -> EvaluateTable:
    """`[evaluate]` with its defaults worked out for this bank."""
    table = scenario.evaluate
    shortest = min(chain.nodes for chain in bank.chains)
    expected = {node for node in scenario.analyzer.nodes or [1] if node <= shortest}
    nodes = table.nodes or tuple(sorted(expected))
    duration = _burst_duration(table, recording)
    crossing = 0.7 * max(map(settling_time, bank.chains))
    window = table.window or float(math.ceil(table.onset[-1] + duration + crossing))
    amplitudes = table.amplitudes or _usual_amplitudes(min(chain.volume for chain in bank.chains))
    return table.model_copy(update={"amplitudes": amplitudes, "nodes": nodes, "window": window})


def _burst_duration(table: EvaluateTable, recording: Pieces | None) -> float:
    return recording.duration if recording else table.duration or DEFAULT_DURATION


def _usual_amplitudes(volume: float) -> tuple[float, ...]:
    """A series from the noise floor upwards, which lies at about 100/√V."""
    scale = 1.0 if math.isinf(volume) else 1e9 / math.sqrt(volume)
    scaled = np.array(_USUAL_AMPLITUDES) * scale
    return tuple(float(f"{value:.2g}") for value in scaled[(scaled <= 1) | (scaled <= scaled[3])])
