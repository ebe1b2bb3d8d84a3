"""What an evaluation simulates, cut into tasks whose results do not depend on who does them."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import MAX_SAMPLES
from detector._base.random import Purpose
from detector._model.bank import Bank
from detector._model.built import built
from detector._scenario.bank import build_stream
from detector._scenario.schema import EvaluateTable, Fault, Scenario
from detector._scenario.units import Units
from detector._simulation import ensemble, feasibility
from detector._simulation.settling import settling_time
from detector._stimulus.waveforms import DEFAULT_DURATION, Pieces

_USUAL_AMPLITUDES = (2e-8, 5e-8, 1e-7, 2e-7, 3e-7, 1e-6, 1e-5, 1e-3, 1e-1)  # at a volume of 1e18
_OVER_NOISE = (1, 2, 5, 20, 100)  # bare sensors need about 3 times their pickup
_SAMPLES_A_TASK = 2**17
_SECONDS_A_TASK = 2.0
_TRIALS_A_WATCH = 400  # a stretch of quiet wire is as long as this many trials
_MOST_WATCHES = 1000
# These keep a task to a few seconds, as a source costs an analyzer about a tenth of one.
_BURSTS_A_WIRE, _SOURCES_A_WIRE, _SOURCES_A_TASK = 128, 32, 16
_FEWEST_SAMPLES = 16
_USUAL_WINDOW = 32.0
_BEGUN = 0.01  # of a recording's energy
_CELLS = {1: (16,), 2: (8, 8), 3: (4, 4, 4)}


class Kind(IntEnum):
    """What a task simulates. Each kind has random streams of its own."""

    TRIALS = 0
    WATCH = 1
    EVENTS = 2
    SOURCES = 3


class Task(NamedTuple):
    """Some trials of one row. Past the amplitudes come a row of quiet trials, and the watches."""

    kind: Kind
    row: int
    trials: range


class _Section(NamedTuple):
    """The tasks of one kind: `total` trials in each of `rows`, `size` at a time."""

    kind: Kind
    rows: range
    total: int
    size: int

    @property
    def tasks_a_row(self) -> int:
        return math.ceil(self.total / self.size)


@dataclass(frozen=True)
class Plan:
    bank: Bank  # as drawn, which is all that analyzers know
    built: Bank  # what is simulated
    faults: tuple[Fault, ...]
    table: EvaluateTable  # with amplitudes, nodes and window filled in
    seed: int
    band: tuple[float, float]
    recording: Pieces | None
    sites: int  # the nodes, of all lines, that an analyzer weighs
    units: Units
    purpose: Purpose = Purpose.EVALUATION  # which random numbers it has

    @property
    def amplitudes(self) -> tuple[float, ...]:
        return self.table.amplitudes or ()

    @property
    def nodes(self) -> tuple[int, ...]:
        return self.table.nodes or ()

    @property
    def has_baseline(self) -> bool:
        """Without noise of either kind, bare sensors would never err."""
        return bool(self.bank.pickup or (self.bank.field and self.bank.field.ambient))

    @property
    def most_nodes(self) -> int:
        return max(chain.nodes for chain in self.bank.chains)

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
    def lead_in(self) -> float:
        """How long a recording takes to begin in earnest. Any onset until then is right."""
        if not self.recording:
            return 0.0
        energy = np.cumsum(self.recording.values[0] ** 2)
        return float(np.searchsorted(energy, _BEGUN * energy[-1]) * self.recording.hold)

    @property
    def length(self) -> float:
        """Of a trial, over that of a usual one, which is what an analyzer's costs are known for."""
        return max(self.window / _USUAL_WINDOW, 1)

    @cached_property
    def samples(self) -> int:
        return ensemble.sample_count(self.window, self.bank.sample_interval)

    @cached_property
    def seconds_a_trial(self) -> float:
        bank = self.built
        return feasibility.core_seconds(
            bank.chains, bank.method, self.window, bank.sample_interval, bank.step
        )

    @cached_property
    def trials_a_task(self) -> int:
        """As many as fit, since an analyzer learns the background anew for each task."""
        channels = len(self.bank.lines) if self.bank.separate else 1
        by_memory = _SAMPLES_A_TASK / self.samples / max(self.sites / 64, channels / 8, 1)
        return max(int(min(by_memory, _SECONDS_A_TASK / self.seconds_a_trial)), 1)

    @cached_property
    def trials_a_watch(self) -> int:
        """The watches are equally long, and together about as long as the trials of a row."""
        trials = self.table.trials
        return math.ceil(trials / math.ceil(trials / self._longest_watch))

    @cached_property
    def bursts_a_wire(self) -> int:
        """With `spacing`. A wire is no longer than the longest watch, unless for a single burst."""
        most = _SOURCES_A_WIRE if self.bank.field else _BURSTS_A_WIRE
        fitting = self._longest_watch * self.window / (self.table.spacing or math.inf)
        return max(int(min(most, fitting)), 1)

    def wire_samples(self, bursts: int) -> int:
        """The samples in which so many bursts at `spacing`, or one source, have come through."""
        duration = bursts * (self.table.spacing or 0) + self.window + self.crossing
        return ensemble.sample_count(duration, self.bank.sample_interval)

    @cached_property
    def area(self) -> Array:
        """The lowest and the highest corner of where a field's sources are: [2, axis]."""
        assert self.bank.field
        return np.array(self.bank.field.area)

    @property
    def cells(self) -> tuple[int, ...]:
        """The shape of the map of errors."""
        return _CELLS[self.area.shape[1]]

    @cached_property
    def extent(self) -> float:
        """The diagonal of the box round a field's area and lines."""
        return math.hypot(*np.ptp(np.vstack([self.area, self.bank.places]), axis=0)) or 1.0

    @property
    def crossing(self) -> float:
        """No source takes longer than this to reach a line, with all its echoes."""
        field = self.built.field
        return self.extent / field.velocity + field.reverberation if field else 0.0

    @property
    def task_count(self) -> int:
        return sum(len(section.rows) * section.tasks_a_row for section in self._sections)

    def task(self, index: int) -> Task:
        for section in self._sections:
            row, place = divmod(index, section.tasks_a_row)
            if row < len(section.rows):
                trials = range(section.total)[place * section.size :][: section.size]
                return Task(section.kind, section.rows[row], trials)
            index -= len(section.rows) * section.tasks_a_row
        raise IndexError(index)

    @cached_property
    def _sections(self) -> list[_Section]:
        trials, hit = self.table.trials, range(len(self.amplitudes))
        watches = min(math.ceil(trials / self.trials_a_watch), _MOST_WATCHES)
        sections = [
            _Section(Kind.TRIALS, range(self.rows - 1), trials, self.trials_a_task),
            _Section(Kind.WATCH, range(self.rows - 1, self.rows), watches, 1),
        ]
        if self.table.spacing:
            sections.append(_Section(Kind.EVENTS, hit, trials, self.bursts_a_wire))
        if self.bank.field:
            fitting = self.trials_a_task * self.samples // self.wire_samples(0)
            size = max(min(fitting, int(_SOURCES_A_TASK / self.length)), 1)
            sections.append(_Section(Kind.SOURCES, hit, trials, size))
        return sections

    @property
    def _longest_watch(self) -> int:
        return min(_TRIALS_A_WATCH, 4 * self.trials_a_task + 8)


def plan_of(
    scenario: Scenario, bank: Bank, band: tuple[float, float], recording: Pieces | None
) -> Plan:
    table, real = _filled_table(scenario, bank, recording), built(bank, build_stream(scenario))
    sites = sum(len(scenario.analyzer.nodes or range(chain.nodes)) for chain in bank.chains)
    plan = Plan(
        bank, real, scenario.fault, table, scenario.seed, band, recording, sites, Units.of(scenario)
    )
    if plan.samples < _FEWEST_SAMPLES:
        raise InputError(f"evaluate.window holds only {plan.samples} samples. Lengthen it.")
    if not (table.spacing or 0) + plan.crossing < MAX_SAMPLES * bank.sample_interval / 2:
        raise InputError(
            "No wire is long enough for one burst. Shorten evaluate.spacing, or in a field, raise "
            "field.velocity."
        )
    return plan


def _filled_table(scenario: Scenario, bank: Bank, recording: Pieces | None) -> EvaluateTable:
    """`[evaluate]` with its defaults worked out for this bank."""
    table = scenario.evaluate
    shortest = min(chain.nodes for chain in bank.chains)
    expected = {node for node in scenario.analyzer.nodes or [1] if node <= shortest}
    nodes = table.nodes or tuple(sorted(expected))
    duration = _burst_duration(table, recording)
    crossing = 0.7 * max(map(settling_time, bank.chains))
    window = table.window or float(math.ceil(table.onset[-1] + duration + crossing))
    amplitudes = table.amplitudes or _usual_amplitudes(bank)
    return table.model_copy(update={"amplitudes": amplitudes, "nodes": nodes, "window": window})


def _burst_duration(table: EvaluateTable, recording: Pieces | None) -> float:
    return recording.duration if recording else table.duration or DEFAULT_DURATION


def _usual_amplitudes(bank: Bank) -> tuple[float, ...]:
    """A series from the noise floor upwards, which lies at about 100/√V, and round other noises."""
    volume = min(chain.volume for chain in bank.chains)
    scaled = np.array(_USUAL_AMPLITUDES) * (1.0 if math.isinf(volume) else 1e9 / math.sqrt(volume))
    highest = max(scaled[3], 1)
    if noise := math.hypot(bank.pickup, bank.field.ambient if bank.field else 0):
        scaled = np.append(scaled, noise * np.array(_OVER_NOISE))
    return tuple(sorted({float(f"{value:.2g}") for value in scaled[scaled <= highest]}))
