"""The compiled step of the linear method for a network: z′ = Φz + Ln + the drives.

In a loop no node comes first, so all are stepped together, a sample at a time. The lanes take
sixteen neighbouring rows of [Φ L], a panel, and only its columns that are not zero are visited.
"""

import numpy as np

from detector._base.arrays import Array
from detector._base.jit import inlined, kernel
from detector._simulation.lanes import (
    WIDTH,
    absolute,
    all_below,
    fma,
    load,
    store,
    where_below,
    widen,
)
from detector._simulation.linear_kernel import add_drive
from detector._simulation.noise import next_quick_normals


@inlined
def _multiply(matrix: tuple[Array, Array, Array], vector: Array, product: Array) -> None:
    """Four sums run side by side, so that none waits for its own last addition."""
    bounds, columns, entries = matrix
    for panel in range(len(bounds) - 1):
        a = b = c = d = load(vector, panel) * 0.0
        for at in range(bounds[panel], bounds[panel + 1]):
            four, row = columns[np.uint64(at)], 4 * at
            a = fma(load(entries, row), vector[four[0]], a)
            b = fma(load(entries, row + 1), vector[four[1]], b)
            c = fma(load(entries, row + 2), vector[four[2]], c)
            d = fma(load(entries, row + 3), vector[four[3]], d)
        store(product, panel, (a + b) + (c + d))


@inlined
def _push(
    drives: Array, inputs: tuple[Array, Array], times: tuple[float, float], work: Array
) -> float:
    """Set `work[1]` to what the drives add between the `times`. Returns when one next acts."""
    (values, series), (start, stop), earliest = inputs, times, np.inf
    for row in range(series.shape[3]):
        work[1, row] = 0
    for index in range(len(drives)):
        drive = drives[index]
        if drive.end > start:
            earliest = min(earliest, drive.onset)
            if drive.onset < stop:
                add_drive(drive, (values, series[drive.line]), stop, work)
    return earliest


@inlined
def _draw(vector: Array, generators: Array, trial: int, panels: int) -> None:
    like = load(vector, 0)
    for panel in range(panels, 2 * panels, 2):
        first, second = next_quick_normals(generators, trial)
        store(vector, panel, widen(first, like))
        store(vector, panel + 1, widen(second, like))


@inlined
def _all_below(z: Array, panels: int, limit: float) -> bool:
    for panel in range(panels):  # noqa: SIM110 (numba compiles no generators)
        if not all_below(absolute(load(z, panel)), limit):
            return False
    return True


@kernel
def advance_network(
    state: tuple[Array, Array],
    tables: tuple[tuple[Array, Array, Array], Array],
    clock: tuple[float, int, int],
    inputs: tuple[Array, Array, Array, Array],
    outputs: tuple[Array, Array, Array],
) -> bool:
    """Record a sample, step to the next, and so on. Returns whether z left the linear range.

    Args:
        state: z [trial, row], padded to whole panels, and generators [trial, word, lane].
        tables: The matrix, as where each panel begins, its columns in fours, and their entries
            [column, lane]; and the two sizes of `advance_chain`.
        clock: The sample interval, the number of the first sample, and how many.
        inputs, outputs: As for `advance_chain`.
    """
    matrix, (rest_below, limit) = tables
    interval, first_sample, samples = clock
    all_drives, drive_bounds, values, series = inputs
    taps, targets, out = outputs
    rows, strayed = state[0].shape[1], False
    panels = rows // WIDTH
    # `now` holds z and then the normals, which are drawn two panels at a time.
    now, then = np.zeros(2 * rows + WIDTH, state[0].dtype), np.zeros(rows, state[0].dtype)
    work = np.empty((3, max(series.shape[2], series.shape[3])))
    work[0, 0] = interval / series.shape[1]
    for trial in range(len(state[0])):
        drives, next_onset = all_drives[drive_bounds[trial] : drive_bounds[trial + 1]], -np.inf
        for row in range(rows):
            now[row] = state[0][trial, row]
        for sample in range(samples):
            for tap in range(len(taps)):
                out[targets[trial, tap] + sample] = now[taps[tap]]
            strayed = strayed or not _all_below(now, panels, limit)
            if not rest_below:
                _draw(now, state[1], trial, panels)
            _multiply(matrix, now, then)
            start, stop = (first_sample + sample) * interval, (first_sample + sample + 1) * interval
            if stop > next_onset:
                next_onset = _push(drives, (values, series), (start, stop), work)
            for panel in range(panels):
                z = load(then, panel)
                store(now, panel, where_below(absolute(z), rest_below, 0.0, z))
            if stop > next_onset:
                for row in range(series.shape[3]):
                    now[row] += work[1, row]
        for row in range(rows):
            state[0][trial, row] = now[row]
    return strayed
