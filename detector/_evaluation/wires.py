"""Simulating the wires of an evaluation: the bank as built, its inputs, and its faults."""

import dataclasses
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.random import Stream, Use
from detector._evaluation.plan import Kind, Plan
from detector._readout.faults import with_faults
from detector._readout.wire import batch_of, read_out
from detector._simulation import ensemble
from detector._simulation.feasibility import precision_for
from detector._stimulus.drives import Drives
from detector._stimulus.waveforms import Pieces, synthesise


class Wires(NamedTuple):
    records: Array  # [trial, channel, sample]: all that an analyzer is given
    clean: Array  # the same, before the faults
    ends: Array  # [trial, line, sample]
    strayed: bool  # whether the linear method was taken out of its range
    made_from: tuple[Drives, Stream, range]


def stream_of(plan: Plan, kind: Kind, amplitude: float) -> Stream:
    # Keyed by the amplitude's bits, so that adding one to the list leaves the others' trials.
    key = [] if kind == Kind.WATCH else [int(np.float64(amplitude).view(np.uint64))]
    return Stream(plan.seed, plan.purpose, kind, *key)


def pieces_of(plan: Plan, stream: Stream, bursts: Array) -> Pieces:
    return plan.recording or synthesise(plan.table, plan.band, stream.child(Use.BURST), bursts)


def onsets_of(plan: Plan, stream: Stream, trials: Array) -> Array:
    first, last = plan.table.onset[0], plan.table.onset[-1]
    return first + (last - first) * stream.child(Use.PLACEMENT).uniform(trials, 1)[:, 0]


def simulate(
    plan: Plan, stream: Stream, trials: range, samples: int, drives: Drives, amplitude: float
) -> Wires:
    bank = plan.built
    batch = dataclasses.replace(
        batch_of(bank, stream, trials),
        precision=precision_for(bank.chains, [amplitude], bank.precision),
        strayed=set(),
    )
    ends = ensemble.record(batch, bank.method, drives, (1, samples))[0]
    clean = read_out(bank, list(ends.swapaxes(0, 1)), stream, trials)
    records = with_faults(clean, plan.faults, bank, stream, trials)
    return Wires(records, clean, ends, bool(batch.strayed), (drives, stream, trials))
