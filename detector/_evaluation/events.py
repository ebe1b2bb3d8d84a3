"""Bursts at random times on a continuous wire, and how many of them are named."""

from collections.abc import Sequence

import numpy as np

from detector._analyzers.monitor import Monitor
from detector._base.random import Use
from detector._evaluation import sources, wires
from detector._evaluation.matching import Outcome, Truth, match
from detector._evaluation.plan import Kind, Plan
from detector._evaluation.tally import Counts
from detector._stimulus.sources import Draws, Sources, radiate
from detector._stimulus.waveforms import Hits, place


def simulate(plan: Plan, bursts: range, amplitude: float) -> tuple[wires.Wires, list[Truth]]:
    """One wire that holds `bursts`. In a field they are sources."""
    stream, numbers, table = (
        wires.stream_of(plan, Kind.EVENTS, amplitude),
        np.array(bursts),
        plan.table,
    )
    when, which_line, which_node = stream.child(Use.PLACEMENT).uniform(numbers, 3).T
    # Given their number, the times of a Poisson process are independent and uniform.
    onsets = table.onset[0] + when * len(bursts) * (table.spacing or 0)
    pieces, amplitudes = wires.pieces_of(plan, stream, numbers), np.full(len(bursts), amplitude)
    if plan.built.field:
        places, _ = sources.scattered(plan, stream, numbers)
        sent, draws = Sources(places, onsets, amplitudes), Draws(stream, numbers)
        drives = radiate(pieces, sent, plan.built, table.species, draws)
        truths = [
            Truth(plan.bank.nearest(at).name, onset, onset + pieces.duration, at, plan.crossing)
            for at, onset in zip(map(tuple, places.tolist()), onsets.tolist(), strict=True)
        ]
    else:
        lines = (which_line * len(plan.bank.lines)).astype(int)
        nodes = np.array(plan.nodes)[(which_node * len(plan.nodes)).astype(int)] - 1
        drives = place(pieces, Hits(lines, nodes, onsets, amplitudes), table.species)
        truths = [
            Truth(plan.bank.lines[line].name, onset, onset + pieces.duration)
            for line, onset in zip(lines.tolist(), onsets.tolist(), strict=True)
        ]
    truths = [truth._replace(lead_in=plan.lead_in) for truth in truths]
    drives.table["trial"] = 0
    wire, samples = range(bursts.start, bursts.start + 1), plan.wire_samples(len(bursts))
    return wires.simulate(plan, stream, wire, samples, drives, amplitude), truths


def count(plan: Plan, analyzers: Sequence[Monitor], bursts: range, amplitude: float) -> Counts:
    wire, truths = simulate(plan, bursts, amplitude)
    matches = [match(analyzer.detect([wire.records[0]]), truths) for analyzer in analyzers]
    # The later pieces of a long input are one alert with the first.
    alerts = [
        sum(m.alert is not None and m.outcome != Outcome.CONTINUED for m in own) for own in matches
    ]
    return {
        "events_named": np.array([sum(m.named for m in own) for own in matches]),
        "event_alerts": np.array(alerts),
        "strayed": np.array(wire.strayed),
    }
