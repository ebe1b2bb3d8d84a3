"""The compiled Langevin step: classical RK4 on x − 1/2 and y − 1/2, with noise and drives.

A cell is one node of one trial. Chains lie end to end in a tile of cells, so a cell's upstream
node is its left neighbour, and a zero coupling marks the start of a chain. That vectorises many
trials and one long run alike. A tile stays in the processor's first cache for a whole call.

For networks the same step is compiled with `links`. Before each stage, one pass over them sums what
each cell hears, in place of its left neighbour.

Noise and drives enter as offsets to the RK4 stages, chosen so that their effect is right to third
order in the Jacobian: the noise as a kick at mid-step, a drive through its exact moments.
"""

import numpy as np

from detector._base.arrays import Array
from detector._base.jit import inlined, kernel
from detector._simulation.lanes import (
    WIDTH,
    Vector,
    absolute,
    all_below,
    fma,
    load,
    maximum,
    shift_in,
    sqrt,
    store,
    where_below,
    widen,
)
from detector._simulation.noise import next_normals
from detector._simulation.tanh import tanh_pair

# What is kept for each cell. The slot for y follows that for x.
STATE, STAGE, TOTAL, KICK = 0, 2, 4, 6
HALF_R, HALF_D, GAIN, DECAY, NOISE = 8, 9, 10, 11, 12
SLOTS = 13

_BUFFERED_SAMPLES = 16

# Source and target cells, D/2 × the weights, and room for x − y and for the sums [2, cell].
Links = tuple[Array, Array, Array, Array] | None


@inlined
def _listen(cells: Array, slot: int, links: Links) -> None:
    if links is not None:
        sources, targets, weights, room = links
        for vector in range(len(cells)):
            u = load(cells, vector * SLOTS + slot) - load(cells, vector * SLOTS + slot + 1)
            store(room, vector, u)
            store(room, len(cells) + vector, load(cells, HALF_R) * 0.0)
        for link in range(np.uint64(len(weights))):
            room[1, targets[link]] += weights[link] * room[0, sources[link]]


@inlined
def _activations(
    cells: Array, row: int, x: Vector, y: Vector, before: Vector, links: Links
) -> tuple[Vector, Vector]:
    """2 f(s) − 1 for both species. `before` is x − y in the vector to the left."""
    u = x - y
    if links is None:
        coupling = load(cells, row + HALF_D) * (shift_in(before, u) - u)
    else:
        heard = load(links[3], len(cells) + row // SLOTS)
        coupling = heard - load(cells, row + HALF_D) * u
    half_r = load(cells, row + HALF_R)
    return tanh_pair(fma(half_r * -1.0, y, coupling), fma(half_r, x, coupling))


@inlined
def _change(cells: Array, row: int, value: Vector, activation: Vector) -> Vector:
    """The drift over one step."""
    return fma(load(cells, row + GAIN), activation, load(cells, row + DECAY) * value)


@inlined
def _draw_kicks(cells: Array, generators: Array) -> None:
    for vector in range(len(cells)):
        row = vector * SLOTS
        scale = load(cells, row + NOISE)
        for_x, for_y = next_normals(generators, vector)
        store(cells, row + KICK, widen(for_x, scale) * scale)
        store(cells, row + KICK + 1, widen(for_y, scale) * scale)


@inlined
def _begin(
    cells: Array, row: int, species: int, value: Vector, activation: Vector, noisy: bool
) -> None:
    change = _change(cells, row, value, activation)
    stage, total = fma(change, 0.5, value), fma(change, 1 / 6, value)
    if noisy:
        # Births plus deaths, at the start of the step (Itô).
        traffic = maximum(fma(activation, 0.5, value + 1.0), 0.0)
        kick = load(cells, row + KICK + species) * sqrt(traffic)
        store(cells, row + KICK + species, kick)
        stage, total = fma(kick, 0.25, stage), total + kick
    store(cells, row + STAGE + species, stage)
    store(cells, row + TOTAL + species, total)


@inlined
def _first_stage(cells: Array, noisy: bool, links: Links) -> None:
    _listen(cells, STATE, links)
    before = load(cells, HALF_R) * 0.0
    for row in range(0, len(cells) * SLOTS, SLOTS):
        x, y = load(cells, row + STATE), load(cells, row + STATE + 1)
        for_x, for_y = _activations(cells, row, x, y, before, links)
        _begin(cells, row, 0, x, for_x, noisy)
        _begin(cells, row, 1, y, for_y, noisy)
        before = x - y


@inlined
def _middle_stage(cells: Array, reach: float, kick_share: float, links: Links) -> None:
    _listen(cells, STAGE, links)
    before = load(cells, HALF_R) * 0.0
    for row in range(0, len(cells) * SLOTS, SLOTS):
        x, y = load(cells, row + STAGE), load(cells, row + STAGE + 1)
        for_x, for_y = _activations(cells, row, x, y, before, links)
        for at, change in (
            (row, _change(cells, row, x, for_x)),
            (row + 1, _change(cells, row, y, for_y)),
        ):
            start = fma(load(cells, at + KICK), kick_share, load(cells, at + STATE))
            store(cells, at + STAGE, fma(change, reach, start))
            store(cells, at + TOTAL, fma(change, 1 / 3, load(cells, at + TOTAL)))
        before = x - y


@inlined
def _last_stage(cells: Array, rest_below: float, links: Links) -> None:
    _listen(cells, STAGE, links)
    before = load(cells, HALF_R) * 0.0
    for row in range(0, len(cells) * SLOTS, SLOTS):
        x, y = load(cells, row + STAGE), load(cells, row + STAGE + 1)
        for_x, for_y = _activations(cells, row, x, y, before, links)
        before = x - y
        x = fma(_change(cells, row, x, for_x), 1 / 6, load(cells, row + TOTAL))
        y = fma(_change(cells, row, y, for_y), 1 / 6, load(cells, row + TOTAL + 1))
        if rest_below:
            size = absolute(x) + absolute(y)
            x, y = where_below(size, rest_below, 0.0, x), where_below(size, rest_below, 0.0, y)
        store(cells, row + STATE, x)
        store(cells, row + STATE + 1, y)


@inlined
def _at_rest(cells: Array, rest_below: float) -> bool:
    """Whether every cell has been put at rest, where it stays until it is driven."""
    for row in range(0, len(cells) * SLOTS, SLOTS):
        size = absolute(load(cells, row + STATE)) + absolute(load(cells, row + STATE + 1))
        if not all_below(size, rest_below):
            return False
    return True


@inlined
def _drive_offsets(drives: Array, values: Array, start: float, stop: float, out: Array) -> float:
    """Fill `out` [drive, 4] with what each drive adds to stages 2, 3 and 4, and to the new state.

    Returns the earliest onset among the drives that have not ended.
    """
    step, earliest = stop - start, np.inf
    for index in range(len(drives)):
        drive = drives[index]
        m0 = m1 = m2 = m3 = 0.0
        if drive.end > start:
            earliest = min(earliest, drive.onset)
            at, until = max(start, drive.onset), min(stop, drive.end)
            piece = int((at - drive.onset) / drive.hold)
            last = max(int(np.ceil((drive.end - drive.onset) / drive.hold - 1e-6)) - 1, 0)
            while at < until:
                edge = min(drive.onset + (piece + 1) * drive.hold, until) if piece < last else until
                p, q = (stop - at) / step, (stop - edge) / step
                push = values[drive.first + min(piece, last)] * step
                m0 += push * (p - q)
                m1 += push * (p**2 - q**2) / 2
                m2 += push * (p**3 - q**3) / 6
                m3 += push * (p**4 - q**4) / 24
                at, piece = edge, piece + 1
        out[index, 0] = 12 * m3
        out[index, 1] = 6 * m2 - 12 * m3
        out[index, 2] = 6 * m1 - 12 * m2
        out[index, 3] = m0
    return earliest


@inlined
def _add_offsets(cells: Array, drives: Array, offsets: Array, stage: int, slot: int) -> None:
    for index in range(len(drives)):
        cell, species = drives[index].node, drives[index].species
        cells[cell // WIDTH, slot + species, cell % WIDTH] += offsets[index, stage]


@inlined
def _write_out(buffer: Array, count: int, taps: Array, targets: Array, out: Array, at: int) -> None:
    for species in range(targets.shape[0]):
        for tap in range(len(taps)):
            target = targets[species, tap]
            if target >= 0:
                cell, first = np.uint64(taps[tap]), np.uint64(target + at)
                for sample in range(np.uint64(count)):
                    out[first + np.uint64(sample)] = buffer[sample, species, cell]


@kernel
def advance_tiles(
    state: tuple[Array, Array],
    clock: tuple[float, int, int, int],
    regime: tuple[bool, float],
    inputs: tuple[Array, Array, Array],
    outputs: tuple[Array, Array, Array],
    links: Links,
) -> None:
    """Record a sample, step to the next, and so on, in every tile.

    Args:
        state: Cells [tile, vector, slot, lane], and generators [tile, vector, word, lane].
        clock: The step, the steps a sample, the number of the first sample, and how many.
        regime: Whether there is noise, and the size below which a node is put at rest (or 0).
        inputs: Drives in order of tile, with a cell for `node`; where each tile's begin; values.
        outputs: The cells to record; where each goes in the flat output [tile, species, tap],
            or −1 for nowhere; and that output.
        links: Those of any one tile, or None if it holds chains.
    """
    step, substeps, first_sample, samples = clock
    noisy, rest_below = regime
    all_drives, drive_bounds, values = inputs
    taps, targets, out = outputs
    vectors = state[0].shape[1]
    buffer = np.empty((_BUFFERED_SAMPLES, 2, vectors * WIDTH), out.dtype)
    offsets = np.empty((len(all_drives), 4))
    for tile in range(len(state[0])):
        cells, generators, tile_targets = state[0][tile], state[1][tile], targets[tile]
        drives = all_drives[drive_bounds[tile] : drive_bounds[tile + 1]]
        next_onset = -np.inf
        for sample in range(samples):
            place = sample % _BUFFERED_SAMPLES
            for species in range(targets.shape[1]):
                for vector in range(vectors):
                    lanes = load(cells, vector * SLOTS + STATE + species)
                    store(buffer, (2 * place + species) * vectors + vector, lanes)
            if place == _BUFFERED_SAMPLES - 1 or sample == samples - 1:
                _write_out(buffer, place + 1, taps, tile_targets, out, sample - place)
            first_step = (first_sample + sample) * substeps
            undriven = (first_step + substeps) * step <= next_onset
            if not noisy and undriven and _at_rest(cells, rest_below):
                continue
            for tick in range(first_step, first_step + substeps):
                start, stop = tick * step, (tick + 1) * step
                driven = stop > next_onset
                if driven:
                    next_onset = _drive_offsets(drives, values, start, stop, offsets)
                if noisy:
                    _draw_kicks(cells, generators)
                _first_stage(cells, noisy, links)
                if driven:
                    _add_offsets(cells, drives, offsets, 0, STAGE)
                    _add_offsets(cells, drives, offsets, 3, TOTAL)
                for stage in (1, 2):
                    _middle_stage(cells, stage / 2, stage - 0.5, links)
                    if driven:
                        _add_offsets(cells, drives, offsets, stage, STAGE)
                _last_stage(cells, rest_below, links)
