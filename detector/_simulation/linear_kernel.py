"""The compiled step of the linear method: z′ = Φz + Ln + the drives, for one chain.

Time is cut into spans, and each lane takes a short run of a span's samples. That vectorises many
trials and one long run alike. A node hears only those before it, so the nodes are done in turn.
All lanes but the first run from rest. A prefix sum over the lanes (Kogge and Stone, 1973) then
gives the state that each should have started from, and its ringing is added.
"""

from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._base.jit import inlined, kernel
from detector._simulation.lanes import (
    WIDTH,
    Vector,
    absolute,
    all_below,
    delayed,
    fma,
    load,
    maximum,
    shift_in,
    store,
    where_below,
    widen,
)
from detector._simulation.noise import next_quick_normals

RUN = 8  # samples to a lane: more would share the cost of the prefix sum, but pad short trials
SPAN = RUN * WIDTH
ROWS = 2 * RUN  # vectors of the scratch array, for one node's x and y or its two normals
POWERS = (*range(1, RUN + 1), 2 * RUN, 4 * RUN, 8 * RUN)


@inlined
def _place(sample: int) -> int:
    """Where a sample of a span lies in a row of the scratch array."""
    return sample % RUN * WIDTH + sample // RUN


@inlined
def add_drive(drive: Any, inputs: tuple[Array, Array], stop: float, work: Array) -> None:
    """Add to `work[1]` what a drive leaves at the time `stop`. A part lasts `work[0, 0]`."""
    values, series = inputs
    length, moments, total = work[0, 0], work[2], work[1]
    final = max(int(np.ceil((drive.end - drive.onset) / drive.hold - 1e-6)) - 1, 0)
    for part in range(series.shape[0]):
        close = stop - part * length
        at, until = max(close - length, drive.onset), min(close, drive.end)
        if at >= until:
            continue
        for order in range(series.shape[1]):
            moments[order] = 0
        piece = int((at - drive.onset) / drive.hold)
        while at < until:
            edge = min(drive.onset + (piece + 1) * drive.hold, until) if piece < final else until
            b, a = (close - at) / length, (close - edge) / length
            early = late = values[drive.first + min(piece, final)]
            for order in range(series.shape[1]):
                early, late = early * b, late * a
                moments[order] += early - late
            at, piece = edge, piece + 1
        for order in range(series.shape[1]):
            moment = moments[order]
            for row in range(series.shape[2]):
                total[row] += moment * series[part, order, row]


@inlined
def _fill_pushes(
    pushes: Array, drives: Array, inputs: tuple[Array, Array], clock: tuple[float, int], work: Array
) -> bool:
    """Add the drives to `pushes` [row of z, sample], and say whether any acts in that time."""
    (values, series), (interval, first), driven = inputs, clock, False
    for index in range(len(drives)):
        drive = drives[index]
        # A sample to spare on each side allows for rounding.
        begin = int(min(max(drive.onset / interval - first - 1, 0), SPAN))
        end = int(min(max(drive.end / interval - first + 2, 0), SPAN))
        rows = min(series.shape[3], len(pushes) - 2 * drive.node)
        for sample in range(begin, end):
            for row in range(series.shape[3]):
                work[1, row] = 0
            add_drive(drive, (values, series[drive.line]), (first + sample + 1) * interval, work)
            for row in range(rows):
                pushes[2 * drive.node + row, _place(sample)] += work[1, row]
            driven = True
    return driven


@inlined
def _pair(rows: Array, row: int) -> tuple[Vector, Vector]:
    return load(rows, row), load(rows, row + RUN)


@inlined
def _set_pair(rows: Array, row: int, x: Vector, y: Vector) -> None:
    store(rows, row, x)
    store(rows, row + RUN, y)


@inlined
def _plus_turned(
    x: Vector, y: Vector, powers: Array, row: int, old_x: Vector, old_y: Vector
) -> tuple[Vector, Vector]:
    """(x, y), and what a 2×2 block, such as a power of a node's own, makes of an older pair."""
    return (
        fma(old_y, powers[4 * row + 1], fma(old_x, powers[4 * row], x)),
        fma(old_y, powers[4 * row + 3], fma(old_x, powers[4 * row + 2], y)),
    )


@inlined
def _run_lanes(
    rows: tuple[Array, Array, Array], terms: tuple[Array, Array, Array], powers: Array, node: int
) -> tuple[Vector, Vector]:
    """Fill a node's rows as if only the first lane had a past. Returns where the lanes end."""
    scratch, pushes, state = rows
    bounds, sources, blocks = terms
    first, stop = np.uint64(bounds[node]), np.uint64(bounds[node + 1])
    zero = load(pushes, 0) * 0.0
    x, y = shift_in(load(state, 2 * node), zero), shift_in(load(state, 2 * node + 1), zero)
    # Two vectors at a time share the loading of each block, and still fit in AVX2's registers.
    for vector in range(0, RUN, 2):
        row = node * ROWS + vector
        x0, y0 = _pair(pushes, row)
        x1, y1 = _pair(pushes, row + 1)
        for term in range(first, stop):
            source, block = sources[term] + vector, blocks[term]
            (a0, b0), (a1, b1) = _pair(scratch, source), _pair(scratch, source + 1)
            x0, y0 = _plus_turned(x0, y0, block, 0, a0, b0)
            x1, y1 = _plus_turned(x1, y1, block, 0, a1, b1)
        _set_pair(scratch, row, x, y)
        x, y = _plus_turned(x0, y0, powers, 0, x, y)
        _set_pair(scratch, row + 1, x, y)
        x, y = _plus_turned(x1, y1, powers, 0, x, y)
    return x, y


@inlined
def _join_lanes(
    x: Vector, y: Vector, state: Array, node: int, powers: Array, rest_below: float
) -> tuple[Vector, Vector]:
    """The state that each lane lacked, given where they end. Moves `state` past the span."""
    x, y = _plus_turned(x, y, powers, RUN - 1, delayed(x, 1), delayed(y, 1))
    x, y = _plus_turned(x, y, powers, RUN, delayed(x, 2), delayed(y, 2))
    x, y = _plus_turned(x, y, powers, RUN + 1, delayed(x, 4), delayed(y, 4))
    x, y = _plus_turned(x, y, powers, RUN + 2, delayed(x, 8), delayed(y, 8))
    if rest_below:
        size = absolute(x) + absolute(y)
        x, y = where_below(size, rest_below, 0.0, x), where_below(size, rest_below, 0.0, y)
    store(state, 2 * node, x)
    store(state, 2 * node + 1, y)
    return delayed(x, 1), delayed(y, 1)


@inlined
def _step_span(
    rows: tuple[Array, Array, Array],
    terms: tuple[Array, Array, Array],
    powers: Array,
    rest_below: float,
) -> Vector:
    """Fill the rows of z. Returns the largest size in each lane."""
    scratch, pushes, state = rows
    peak = load(pushes, 0) * 0.0
    for node in range(len(powers)):
        own, row = powers[node], node * ROWS
        x, y = _run_lanes(rows, terms, own, node)
        first_x, first_y = _join_lanes(x, y, state, node, own, rest_below)
        for vector in range(RUN):
            x, y = _pair(scratch, row + vector)
            if vector:
                x, y = _plus_turned(x, y, own, vector - 1, first_x, first_y)
            else:
                x, y = x + first_x, y + first_y
            _set_pair(scratch, row + vector, x, y)
            peak = maximum(peak, maximum(absolute(x), absolute(y)))
    return peak


@inlined
def _draw(scratch: Array, generators: Array, trial: int, nodes: int) -> None:
    like = load(scratch, 0)
    # One loop, as LLVM would unroll an inner one of constant length, and run out of registers.
    for count in range(nodes * RUN, 2 * nodes * RUN):
        for_x, for_y = next_quick_normals(generators, trial)
        row = count // RUN * ROWS + count % RUN
        _set_pair(scratch, row, widen(for_x, like), widen(for_y, like))


@inlined
def _passes(scratch: Array, rows: int, begin: int, end: int, limit: float) -> bool:
    for row in range(rows):
        for sample in range(begin, end):
            if abs(scratch[row, _place(sample)]) > limit:
                return True
    return False


@inlined
def _write_out(row: Array, begin: int, end: int, out: Array, target: int) -> None:
    """`target` is where the span's first sample goes, or would go."""
    if end - begin < SPAN:
        for sample in range(begin, end):
            out[target + sample] = row[_place(sample)]
        return
    for lane in range(WIDTH):
        for vector in range(RUN):
            out[np.uint64(target + lane * RUN + vector)] = row[vector * WIDTH + lane]


@kernel
def advance_chain(
    state: tuple[Array, Array],
    tables: tuple[tuple[Array, Array, Array], Array, Array],
    clock: tuple[float, int, int, int],
    inputs: tuple[Array, Array, Array, Array],
    outputs: tuple[Array, Array, Array],
) -> bool:
    """Step each trial of a chain by whole spans. Returns whether any left the linear range.

    Args:
        state: z [trial, row], and generators [trial, word, lane].
        tables: The terms that each node receives (where its own begin, their sources' rows in
            the scratch array, and their 2×2 blocks); the `POWERS` of its own block
            [node, power × entry]; and the size below which it is put at rest (0 if there is noise)
            with that at which it is out of range (inf not to look).
        clock: The sample interval, the number of the sample that `state` is at, and the first
            and the stop of the samples to record, counted from there.
        inputs: Drives in order of trial, with the number of their series for `line`; where each
            trial's begin; values; and those series [number, part, order, row].
        outputs: The rows of z to record; where each goes in the flat output [trial, row]; and
            that output.
    """
    terms, powers, (rest_below, limit) = tables
    interval, first_sample, skipped, samples = clock
    all_drives, drive_bounds, values, series = inputs
    taps, targets, out = outputs
    nodes, strayed = len(powers), False
    # Rows of the drives, of z and of normals. They start on a cache line.
    memory = np.zeros(6 * nodes * SPAN + WIDTH, powers.dtype)
    memory = memory[np.int64(-memory.ctypes.data % 64) // memory.itemsize :]
    rows = memory[: 6 * nodes * SPAN].reshape(-1, SPAN)
    pushes, scratch = rows[: 2 * nodes], rows[2 * nodes :]
    ends = np.zeros((2 * nodes, WIDTH), powers.dtype)  # the last lane holds the state
    work = np.empty((3, max(series.shape[2], series.shape[3])))
    work[0, 0] = interval / series.shape[1]
    for trial in range(len(state[0])):
        drives = all_drives[drive_bounds[trial] : drive_bounds[trial + 1]]
        for row in range(2 * nodes):
            ends[row, -1] = state[0][trial, row]
        for first in range(0, samples, SPAN):
            begin, end = max(skipped - first, 0), min(samples - first, SPAN)
            at = (interval, first_sample + first)
            driven = _fill_pushes(pushes, drives, (values, series), at, work)
            if not rest_below:
                _draw(scratch, state[1], trial, nodes)
            if rest_below and not driven and not ends[:, -1].any():
                scratch[: 2 * nodes] = 0
            elif not all_below(
                _step_span((scratch, pushes, ends), terms, powers, rest_below), limit
            ):
                strayed = strayed or _passes(scratch, 2 * nodes, begin, end, limit)
            if driven:
                pushes[:] = 0
            for tap in range(len(taps)):
                target = targets[trial, tap] + first - skipped
                _write_out(scratch[taps[tap]], begin, end, out, target)
        for row in range(2 * nodes):
            state[0][trial, row] = ends[row, -1]
    return strayed
