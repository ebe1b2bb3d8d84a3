"""Trials with their labels, for users to train on. No evaluation shares their random numbers."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import warn
from detector._base.labelled import Labelled, Variables
from detector._base.parallel import side_by_side
from detector._base.progress import listening, track
from detector._base.random import Purpose
from detector._evaluation import sources, trials
from detector._evaluation.plan import Plan
from detector._simulation import linear

_SAMPLES_A_BLOCK = 2**21  # of all lines' ends together


def samples_of(plan: Plan, of_sources: bool) -> int:
    return plan.wire_samples(0) if of_sources else plan.samples


def blocks(plan: Plan, of_sources: bool) -> Iterator[Variables]:
    """`table.trials` in all, a block at a time. They take the amplitudes in turn."""
    plan = dataclasses.replace(plan, purpose=Purpose.TRIALS)
    count, fitting = plan.table.trials, _SAMPLES_A_BLOCK // samples_of(plan, of_sources)
    size = min(fitting // len(plan.bank.lines), plan.trials_a_task * len(plan.amplitudes)) or 1

    def block_from(first: int) -> tuple[Variables, bool]:
        with listening(None):
            return _block(plan, np.arange(first, min(first + size, count)), of_sources)

    has_warned = False
    with track("Simulating trials", count) as advance:
        for block, strayed in side_by_side(block_from, range(0, count, size)):
            if strayed and not has_warned:
                has_warned = True
                warn(f'Traces leave the range in which method = "linear" holds. {linear.REMEDY}')
            advance(len(block["trial"].values))
            yield block


def _block(plan: Plan, numbers: Array, of_sources: bool) -> tuple[Variables, bool]:
    bank, names = plan.bank, np.array(plan.bank.names)
    sites = len(names) * len(plan.nodes)
    turn, level = np.divmod(numbers, len(plan.amplitudes))
    parts, strayed = [], False
    for row in np.unique(level).tolist():
        # Each amplitude starts on another site, so that even a few trials have every line.
        own = turn[level == row] + row * sites // len(plan.amplitudes)
        work = plan, range(own[0], own[-1] + 1), plan.amplitudes[row]
        if of_sources:
            wires, drawn, _ = sources.simulate(*work)
            nearest = np.linalg.norm(drawn.position[:, None] - bank.places, axis=-1).argmin(axis=1)
            labels = [nearest, np.zeros_like(nearest), drawn.onset, drawn.amplitude, drawn.position]
        else:
            wires, hits, _ = trials.simulate(*work)
            labels = list(hits)
        parts.append([wires.records, *labels])
        strayed |= wires.strayed
    order = np.argsort(np.argsort(level, kind="stable"))
    wire, line, node, onset, amplitude, *position = (
        np.concatenate(column)[order] for column in zip(*parts, strict=True)
    )

    def each(values: Array, text: str, *axes: str) -> Labelled:
        return Labelled(("trial", *axes), values, {"long_name": text})

    time = np.arange(wire.shape[-1]) * bank.sample_interval
    block = {
        "trial": Labelled(("trial",), numbers),
        "time": Labelled(("time",), time),
        "wire": each(wire[:, 0], "the readout", "time"),
        "line": each(names[line], "the line that was hit, or the nearest to the source"),
        "node": each(node + 1, "the node that was hit, counted from 1"),
        "onset": each(onset, "when the burst began"),
        "amplitude": each(amplitude, "of the burst"),
    }
    if bank.separate:
        block["channel"] = Labelled(("channel",), names)
        block["wire"] = each(wire, "the readout", "channel", "time")
    if position:
        block["axis"] = Labelled(("axis",), np.array(list("xyz"[: position[0].shape[1]])))
        block["position"] = each(position[0], "of the source", "axis")
    if plan.units.speed:
        block["onset_seconds"] = each(plan.units.time(onset), "onset in seconds")
    return block, strayed


def size_in_bytes(plan: Plan, of_sources: bool) -> float:
    channels = len(plan.bank.lines) if plan.bank.separate else 1
    return 8 * plan.table.trials * (channels * samples_of(plan, of_sources) + 16)
