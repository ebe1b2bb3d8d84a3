"""Trials with one burst on a known line, and the quiet wire that goes with them."""

from collections.abc import Sequence

import numpy as np

from detector._analyzers.monitor import Monitor
from detector._base.arrays import Array
from detector._evaluation import wires
from detector._evaluation.baseline import BareReceiver, sensed
from detector._evaluation.matching import onset_error
from detector._evaluation.plan import Kind, Plan
from detector._evaluation.reference import Reference
from detector._evaluation.tally import ONSET_BINS, ONSET_STEP, THRESHOLDS, Counts, trial_row
from detector._stimulus.drives import NO_DRIVES
from detector._stimulus.waveforms import Hits, place


def simulate(plan: Plan, trials: range, amplitude: float) -> tuple[wires.Wires, Hits, Array]:
    """A record for each trial, its hit, and where the hit's node is among those of the plan."""
    stream, numbers = wires.stream_of(plan, Kind.TRIALS, amplitude), np.array(trials)
    turn, line = np.divmod(numbers, len(plan.bank.lines))
    place_of_node = turn % len(plan.nodes)
    hits = Hits(
        line,
        np.array(plan.nodes)[place_of_node] - 1,
        wires.onsets_of(plan, stream, numbers),
        np.full(len(trials), amplitude),
    )
    drives = place(wires.pieces_of(plan, stream, numbers), hits, plan.table.species)
    simulated = wires.simulate(plan, stream, trials, plan.samples, drives, amplitude)
    return simulated, hits, place_of_node


def count(
    plan: Plan,
    analyzers: Sequence[Monitor],
    trials: range,
    amplitude: float,
    reference: Reference | None = None,
    bare: BareReceiver | None = None,
) -> Counts:
    simulated, hits, place_of_node = simulate(plan, trials, amplitude)
    counts = trial_row(plan, len(analyzers))
    rights = np.zeros((len(analyzers), len(trials)), np.int64)
    for number, analyzer in enumerate(analyzers):
        verdicts, raised = analyzer.judge(simulated.records)
        rights[number] = right = verdicts.line == hits.line
        np.add.at(counts["node_confusion"][number], (place_of_node, verdicts.node), 1)
        np.add.at(counts["confusion"][number], (hits.line, verdicts.line), 1)
        np.add.at(counts["hits"][number], (hits.line, place_of_node), 1)
        np.add.at(counts["line_right"][number], (hits.line, place_of_node), right)
        counts["node_right"][number] = (right & (verdicts.node == hits.node)).sum()
        counts["detected"][number] = raised.sum()
        counts["found"][number] = (raised & right).sum()
        np.add.at(counts["scores"][number], np.searchsorted(THRESHOLDS, verdicts.score), 1)
        errors = onset_error(verdicts.onset, hits.onset, plan.lead_in)[raised & right] / ONSET_STEP
        np.add.at(counts["onset_errors"][number], errors.clip(max=ONSET_BINS - 1).astype(int), 1)
    counts["both_right"] = rights @ rights.T
    if bare:
        right = bare.lines(sensed(plan, simulated)) == hits.line
        counts["bare_right"] += right.sum()
        counts["right_with_bare"] = rights @ right
    if reference:
        counts["reference"] += (reference.lines(simulated.clean, amplitude) == hits.line).sum()
    return counts | {"strayed": np.array(simulated.strayed)}


def count_false_alarms(plan: Plan, analyzers: Sequence[Monitor], watch: range) -> Counts:
    stream, samples = wires.stream_of(plan, Kind.WATCH, 0), plan.trials_a_watch * plan.samples
    simulated = wires.simulate(plan, stream, watch, samples, NO_DRIVES, 0)
    alarms = [len(analyzer.detect([simulated.records[0]])) for analyzer in analyzers]
    return {
        "false_alarms": np.array(alarms),
        "watches": np.array(1),
        "strayed": np.array(simulated.strayed),
    }
