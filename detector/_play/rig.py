"""One setting of the knobs: the bank that it gives, and that bank's simulation."""

import math

import numpy as np

from detector import theory
from detector._base.arrays import Array
from detector._base.errors import InputError, collected_warnings
from detector._jobs.staging import stage
from detector._readout.faults import with_faults
from detector._readout.wire import batch_of, read_out
from detector._scenario.bank import bank_of
from detector._scenario.schema import Scenario
from detector._simulation import ensemble, feasibility
from detector._simulation.engine import LOOK_BACK
from detector._simulation.linear import linear_range
from detector._sound import default_speed
from detector._stimulus.drives import NO_DRIVES, Drives, join

MOST_NODES = 2048  # in all lines together
SLOWEST_PACE = 1.0  # time units a second
FULL_SWING = 0.09  # the rms of x at which a node's own noise levels off
_NOISELESS_VOLUME = 1e30  # gives levels something to be measured against, where there is no noise
_AUDIBLE_HZ = (100, 8000)


class Rig:
    """Refuses a bank that cannot be played.

    Attributes:
        quiet: The rms of x at every node, line after line, while nothing is struck.
        bends: That above which each is no longer linear, and begins to saturate.
        quiet_wire: That of the lines on the wire, without the sensor's noise.
        speed: The time units a second at which the wire is heard.
        fastest: The highest pace: `speed`, or what half a core can simulate.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario.model_copy(update={"alert": (), "duration": None})
        # Here no fault comes after the end, so staging is not to warn of that.
        faults = tuple(fault.model_copy(update={"onset": 0}) for fault in scenario.fault)
        with collected_warnings() as self.cautions:
            staged = stage(self.scenario.model_copy(update={"fault": faults}), bank_of(scenario))
        self.bank, self.built, self.stream = staged.bank, staged.built, staged.stream
        chains = self.bank.chains
        self.lengths = np.array([chain.nodes for chain in chains])
        if (count := self.lengths.sum()) > MOST_NODES:
            raise InputError(
                f"This bank has {count:,} nodes, and the page shows at most {MOST_NODES:,}. Take "
                "fewer lines, or shorter ones."
            )
        self.firsts = np.cumsum(self.lengths) - self.lengths
        self.outputs = np.array(self.bank.output_taps)
        self.tones = np.array([line.tone for line in self.bank.lines])
        faintest = [
            theory.sigma(c) / np.sqrt(_NOISELESS_VOLUME * np.array(c.gamma)) for c in chains
        ]
        noise = np.concatenate([line.deviations for line in self.bank.lines])
        self.quiet = noise.clip(np.concatenate(faintest), FULL_SWING)
        self.bends = np.repeat([linear_range(chain) for chain in chains], self.lengths)
        weights = np.array([line.weight for line in self.bank.lines])
        self.quiet_wire = float(np.linalg.norm(weights * self.quiet[self.outputs])) or 1.0
        hertz = self.tones * (scenario.speed or 0) / math.tau
        is_audible = _AUDIBLE_HZ[0] < hertz.min() and hertz.max() < _AUDIBLE_HZ[1]
        self.speed = (is_audible and scenario.speed) or default_speed(self.tones)
        self.fastest = max(min(self.speed, self._affordable_pace()), SLOWEST_PACE)

    def wire(self, x: Array, first: int) -> Array:
        """[channel, sample], from x − 1/2 [node, sample] that starts with sample `first`."""
        wire = read_out(self.built, list(x[self.outputs, None]), self.stream, range(1), first)
        return with_faults(wire, self.scenario.fault, self.built, self.stream, range(1), first)[0]

    def _affordable_pace(self) -> float:
        bank = self.bank
        one, two = (
            feasibility.core_seconds(bank.chains, bank.method, t, bank.sample_interval, bank.step)
            for t in (1, 2)
        )
        if (pace := 0.5 / (two - one)) < SLOWEST_PACE:
            raise InputError(
                f"A time unit of this bank takes about {two - one:.2g} s to simulate, which is too "
                'slow to play. Take method = "langevin" with its own step, or fewer nodes.'
            )
        return pace


class Simulation:
    """A built bank's engine, from its stationary state. Each `trial` has other noise."""

    def __init__(self, rig: Rig, trial: int) -> None:
        self._bank, self._nodes = rig.built, len(rig.quiet)
        batch = batch_of(rig.built, rig.stream, range(trial, trial + 1), all_nodes=True)
        make = ensemble.ENGINES[rig.built.method]
        self._inputs: list[Drives] = []
        # Another engine takes a step first, so that none is compiled once the bank keeps time.
        self._engine, self._drives, self._done = make(batch), NO_DRIVES, 0
        self.advance(1)
        self._engine, self._done = make(batch), 0

    def inject(self, drives: Drives) -> None:
        """Add inputs whose times count from now."""
        table = drives.table.copy()
        for key in ("onset", "end"):
            table[key] += self._done * self._bank.sample_interval
        self._keep([*self._inputs, Drives(table, drives.values)])

    def advance(self, samples: int) -> Array:
        """The next x − 1/2 and y − 1/2: [species, node, sample]."""
        out = np.empty((2, 1, self._nodes, samples), self._bank.precision)
        self._engine.advance(self._drives, out)
        self._done += samples
        past = (self._done - 1 - LOOK_BACK) * self._bank.sample_interval
        needed = [each for each in self._inputs if each.table["end"].max() > past]
        if len(needed) < len(self._inputs):
            self._keep(needed)
        return out[:, 0]

    def _keep(self, inputs: list[Drives]) -> None:
        self._inputs, self._drives = inputs, join(inputs)
