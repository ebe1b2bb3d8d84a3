"""Doing the tasks of a plan."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from detector._analyzers.monitor import Monitor
from detector._base.arrays import Array
from detector._base.progress import listening
from detector._base.random import Purpose, Stream, Use
from detector._evaluation import reference
from detector._evaluation.plan import Plan, Task
from detector._evaluation.tally import ONSET_BINS, ONSET_STEP, THRESHOLDS, Counts, empty_row
from detector._model.bank import Bank
from detector._readout.wire import simulate_readout
from detector._simulation.feasibility import precision_for
from detector._stimulus.waveforms import Hits, place, synthesise

_TRIALS, _WATCHES = 0, 1


class Bench:
    """All that a worker needs for one plan. It goes to a cluster whole."""

    def __init__(self, plan: Plan, analyzers: Sequence[Monitor]) -> None:
        self.plan, self._analyzers = plan, analyzers
        with threadpool_limits(1):  # the same bits on any number of cores
            self._reference = reference.Reference(plan) if reference.applies(plan) else None

    def do(self, index: int) -> Counts:
        """The counts that the task `index` adds to its row."""
        task, counts = self.plan.task(index), empty_row(self.plan, len(self._analyzers))
        with listening(None):
            if task.row > len(self.plan.amplitudes):
                self._watch(task, counts)
            else:
                self._trials(task, counts)
        return counts

    def _watch(self, task: Task, counts: Counts) -> None:
        plan = self.plan
        stream = Stream(plan.seed, Purpose.EVALUATION, _WATCHES)
        samples = plan.trials_a_watch * plan.samples
        wire = simulate_readout(self._bank(0), stream, task.trials, samples)[0]
        counts["false_alarms"] += [len(analyzer.detect([wire])) for analyzer in self._analyzers]
        counts["watches"] += 1

    def _trials(self, task: Task, counts: Counts) -> None:
        amplitude = (*self.plan.amplitudes, 0.0)[task.row]
        records, hits, place_of_node = self._simulate(task, amplitude)
        for number, analyzer in enumerate(self._analyzers):
            verdicts, raised = analyzer.judge(records)
            right = verdicts.line == hits.line
            np.add.at(counts["confusion"][number], (hits.line, verdicts.line), 1)
            np.add.at(counts["hits"][number], (hits.line, place_of_node), 1)
            np.add.at(counts["line_right"][number], (hits.line, place_of_node), right)
            counts["node_right"][number] = (right & (verdicts.node == hits.node)).sum()
            counts["detected"][number] = raised.sum()
            counts["found"][number] = (raised & right).sum()
            np.add.at(counts["scores"][number], np.searchsorted(THRESHOLDS, verdicts.score), 1)
            errors = np.abs(verdicts.onset - hits.onset)[raised & right] / ONSET_STEP
            np.add.at(
                counts["onset_errors"][number], errors.clip(max=ONSET_BINS - 1).astype(int), 1
            )
        if self._reference and task.row < len(self.plan.amplitudes):
            counts["reference"] += (self._reference.lines(records, amplitude) == hits.line).sum()

    def _simulate(self, task: Task, amplitude: float) -> tuple[Array, Hits, Array]:
        plan, trials = self.plan, np.array(task.trials)
        # Keyed by the amplitude's bits, so that adding one to the list leaves the others' trials.
        key = int(np.float64(amplitude).view(np.uint64))
        stream, onset = Stream(plan.seed, Purpose.EVALUATION, _TRIALS, key), plan.table.onset
        turn, line = np.divmod(trials, len(plan.bank.lines))
        place_of_node = turn % len(plan.nodes)
        hits = Hits(
            line,
            np.array(plan.nodes)[place_of_node] - 1,
            onset[0]
            + (onset[-1] - onset[0]) * stream.child(Use.PLACEMENT).uniform(trials, 1)[:, 0],
            np.full(len(trials), amplitude),
        )
        pieces = plan.recording or synthesise(
            plan.table, plan.band, stream.child(Use.BURST), trials
        )
        drives = place(pieces, hits, plan.table.species)
        records = simulate_readout(self._bank(amplitude), stream, task.trials, plan.samples, drives)
        return records, hits, place_of_node

    def _bank(self, amplitude: float) -> Bank:
        """The bank, in numbers wide enough for its noise and that amplitude."""
        bank = self.plan.bank
        precision = precision_for(bank.chains, [amplitude], bank.precision)
        return dataclasses.replace(bank, precision=precision)
