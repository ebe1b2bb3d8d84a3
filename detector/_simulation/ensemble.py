"""Running a batch of any size on several threads, in pieces short enough to interrupt."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import MAX_SAMPLES, whole_number
from detector._base.progress import track
from detector._base.threads import usable_cores
from detector._simulation import linear
from detector._simulation.ambient import engine_for
from detector._simulation.engine import LOOK_BACK, Batch, Engine
from detector._simulation.gillespie import GillespieEngine
from detector._simulation.langevin import LangevinEngine
from detector._simulation.stepping import cells_of, steps_per_sample
from detector._stimulus.drives import Drives

ENGINES: dict[str, Callable[[Batch], Engine]] = {
    "langevin": partial(engine_for, LangevinEngine),
    "linear": partial(engine_for, linear.LinearEngine),
    "gillespie": partial(engine_for, GillespieEngine),
}
_MOST_CELLS = 2**15  # in one task, so that memory does not grow with the number of trials
_FEWEST_CELLS = 128  # fewer do not fill the processor's pipelines
_SPOOLED_SAMPLES = 4096  # in a call, whose inputs are all read into memory
_STEPS_A_CALL = 3e7  # of cells, or events: about a tenth of a second


def thread_count(threads: int | None, name: str = "threads") -> int:
    """`threads`, or by default the cores that this process may use."""
    if threads is not None:
        return whole_number(name, threads, 1, 4096)
    return usable_cores()


def sample_count(duration: float, sample_interval: float) -> int:
    """The samples at 0, `sample_interval`, … that lie before `duration`."""
    if not duration / sample_interval <= MAX_SAMPLES:
        raise InputError(
            f"A duration of {duration:g} is {duration / sample_interval:.3g} samples, and the "
            f"limit is {MAX_SAMPLES:,}. Shorten the duration, or lengthen sample_interval."
        )
    return max(math.ceil(duration / sample_interval - 1e-6), 1)


def record(
    batch: Batch, method: str, drives: Drives, shape: tuple[int, int], threads: int = 1
) -> Array:
    """x − 1/2, and y − 1/2 if asked: [species, trial, tap, sample]. `shape` is the outer two."""
    taps = np.cumsum([0] + [chain.nodes if batch.all_nodes else 1 for chain in batch.chains])
    out = np.empty((shape[0], len(batch.trials), taps[-1], shape[1]), batch.precision)
    stop = threading.Event()

    def work(trials: slice, lines: slice) -> None:
        part = batch.part(trials, lines)
        own, view = (
            drives.within(trials, lines),
            out[:, trials, taps[lines.start] : taps[lines.stop]],
        )
        engine, span = ENGINES[method](part), _samples_a_call(part, method)
        span = min(span, _SPOOLED_SAMPLES) if own.spooled else span
        for first in range(0, shape[1], span):
            if stop.is_set():
                return
            piece = view[..., first : first + span]
            _advance(engine, batch, own, piece, first)
            advance(piece.size)

    tasks = _split(batch, method, threads)
    with track("Simulating", out.size) as advance:
        if min(threads, len(tasks)) == 1:
            for task in tasks:
                work(*task)
            return out
        with ThreadPoolExecutor(threads) as pool:
            try:
                for future in [pool.submit(work, *task) for task in tasks]:
                    future.result()
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)
    return out


def stream(batch: Batch, method: str, drives: Drives, samples: int) -> Iterator[Array]:
    """The same x − 1/2 as `record` gives, on one thread, in blocks [trial, tap, sample]."""
    taps = sum(chain.nodes if batch.all_nodes else 1 for chain in batch.chains)
    engine, span = ENGINES[method](batch), min(_samples_a_call(batch, method), 2**20 // taps + 1)
    span = min(span, _SPOOLED_SAMPLES) if drives.spooled else span
    with track("Simulating", samples) as advance:
        for first in range(0, samples, span):
            out = np.empty(
                (1, len(batch.trials), taps, min(span, samples - first)), batch.precision
            )
            _advance(engine, batch, drives, out, first)
            advance(out.shape[-1])
            yield out[0]


def _advance(engine: Engine, batch: Batch, drives: Drives, out: Array, first: int) -> None:
    margin = LOOK_BACK + 1
    times = np.array([first - margin, first + out.shape[-1] + margin]) * batch.sample_interval
    engine.advance(drives.during(*times), out)


def _split(batch: Batch, method: str, threads: int) -> list[tuple[slice, slice]]:
    """Slices of trials and of lines. Lines are parted only when trials are too few to go round."""
    trials, lines = len(batch.trials), len(batch.chains)
    cells = trials * sum(chain.nodes for chain in batch.chains)
    if method == "gillespie":
        wanted = trials * lines if trials < 64 * threads else 64 * threads
    else:
        rounds = math.ceil(cells / _MOST_CELLS / threads)
        wanted = min(threads * rounds, max(cells // _FEWEST_CELLS, 1))
    by_trial = min(wanted, trials)
    by_line = min(math.ceil(wanted / by_trial), lines)
    return [(a, b) for a in _slices(trials, by_trial) for b in _slices(lines, by_line)]


def _slices(total: int, count: int) -> list[slice]:
    return [slice(total * k // count, total * (k + 1) // count) for k in range(count)]


def _samples_a_call(batch: Batch, method: str) -> int:
    interval = batch.sample_interval
    if method == "gillespie":
        steps = sum(6 * chain.nodes * chain.volume * interval for chain in batch.chains)
    elif method == "linear":
        steps = sum(map(linear.cells_of, batch.chains)) / 2
    else:
        steps = sum(cells_of(c) * steps_per_sample(c, interval, batch.step) for c in batch.chains)
    return math.ceil(_STEPS_A_CALL / (steps * len(batch.trials)))
