"""Sources all over a field's area, and how near to them they are placed."""

import math
from collections.abc import Sequence

import numpy as np

from detector._analyzers.monitor import Monitor
from detector._base.arrays import Array
from detector._base.random import Stream, Use
from detector._evaluation import wires
from detector._evaluation.baseline import BareReceiver, sensed
from detector._evaluation.plan import Kind, Plan
from detector._evaluation.tally import COARSE, FINE, Counts, source_row
from detector._stimulus.sources import Draws, Sources, radiate


def scattered(plan: Plan, stream: Stream, trials: Array) -> tuple[Array, Array]:
    """Places [trial, axis] that are uniform over the area, and the cells of the map they lie in."""
    low, high = plan.area
    shares = stream.child(Use.FIELD).uniform(trials, len(low))
    cells = np.ravel_multi_index(tuple((shares * plan.cells).astype(int).T), plan.cells)
    return low + (high - low) * shares, np.asarray(cells)


def simulate(plan: Plan, trials: range, amplitude: float) -> tuple[wires.Wires, Sources, Array]:
    """A record for each source, the sources, and their cells."""
    stream, numbers = wires.stream_of(plan, Kind.SOURCES, amplitude), np.array(trials)
    places, cells = scattered(plan, stream, numbers)
    sources = Sources(
        places, wires.onsets_of(plan, stream, numbers), np.full(len(trials), amplitude)
    )
    pieces = wires.pieces_of(plan, stream, numbers)
    drives = radiate(pieces, sources, plan.built, plan.table.species, Draws(stream, numbers))
    samples = plan.wire_samples(0)
    return wires.simulate(plan, stream, trials, samples, drives, amplitude), sources, cells


def count(
    plan: Plan,
    analyzers: Sequence[Monitor],
    trials: range,
    amplitude: float,
    bare: BareReceiver | None,
) -> Counts:
    simulated, sources, cells = simulate(plan, trials, amplitude)
    counts = source_row(plan, len(analyzers))
    for number, analyzer in enumerate(analyzers):
        for record, place, cell in zip(simulated.records, sources.position, cells, strict=True):
            alerts, error = analyzer.detect([record]), math.inf
            if placed := [alert for alert in alerts if alert.position is not None]:
                strongest = max(placed, key=lambda alert: alert.snr_db)
                error = math.dist(strongest.position or (), place)
                counts["placed"][number] += 1
                counts["covered"][number] += error <= (strongest.radius or 0)
            counts["single"][number] += len(alerts) == 1
            counts["position_errors"][number, FINE.bin_of(error / plan.extent)] += 1
            counts["cell_errors"][number, cell, COARSE.bin_of(error / plan.extent)] += 1
    weights = np.abs([line.weight for line in plan.built.lines])
    loudest = (np.linalg.norm(simulated.ends.astype(float), axis=-1) * weights).argmax(axis=1)
    errors = np.linalg.norm(plan.bank.places[loudest] - sources.position, axis=1)
    np.add.at(counts["loudest_errors"], FINE.bin_of(errors / plan.extent), 1)
    if bare:
        found = np.array([bare.position(record) for record in sensed(plan, simulated)])
        errors = np.linalg.norm(found - sources.position, axis=1)
        np.add.at(counts["bare_errors"], FINE.bin_of(errors / plan.extent), 1)
    return counts | {"strayed": np.array(simulated.strayed)}
