"""Having the points of an evaluation worked on, and adding up what comes back."""

import functools
import math
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import xarray as xr

from detector._analyzers.monitor import Monitor
from detector._base.errors import InputError
from detector._base.limits import require_memory
from detector._base.progress import track
from detector._evaluation.bench import Done, Group, Share, Workers
from detector._evaluation.cluster import cluster_workers
from detector._evaluation.points import Point, core_seconds, working_bytes
from detector._evaluation.processes import process_workers
from detector._evaluation.summary import summarise
from detector._evaluation.tally import Counts, empty_tally
from detector._evaluation.workers import thread_workers
from detector._simulation import linear

_SECONDS_BETWEEN_SAVES = 0.5
# A process takes about a second to import its libraries, and must have a few times that to do.
_SECONDS_A_PROCESS = 4.0
_PROCESS_BYTES = 4e8
# Between loading an analyzer and building it: any kind, and more for those that learn.
_BUILDING_SECONDS, _TRAINING_SECONDS = 1.0, 3.0


class Store(Protocol):
    """Keeps how many of each point's tasks are done, and their counts."""

    def load(self, point: int) -> tuple[int, Counts] | None: ...

    def save(self, point: int, done: int, tally: Counts) -> None: ...


def workers_for(
    points: list[Point], threads: int, scheduler: Any, chore: Callable[[], object]
) -> AbstractContextManager[Workers]:
    """`chore` is worth doing while worker processes are busy, and may be left undone."""
    if scheduler is not None:
        return cluster_workers(scheduler, points[0].own)
    # A user's own analyzer stays in the user's process, with all that it refers to.
    named = all(own is None for own in points[0].own)
    count = min(threads, _processes_worth_starting(points)) if named else 1
    return process_workers(count, chore) if count > 1 else thread_workers(threads)


def measure(
    points: list[Point], builder: Callable[..., Sequence[Monitor]], do: Workers, store: Store | None
) -> tuple[list[xr.Dataset], list[str]]:
    """The results of each point, and any caution about them. `builder` takes blueprints."""
    ledger, groups = _Ledger(points, store), dict[Any, Group]()
    for number, point in enumerate(points):
        if left := ledger.resume(number):
            build = functools.partial(builder, point.blueprints)
            group = groups.setdefault(_analyzers_of(point), Group(build, []))
            group.shares.append(Share(number, point.plan, left))
    results, total = do(list(groups.values())), sum(point.plan.task_count for point in points)
    with track("Evaluating", total) as advance:
        advance(total - sum(len(share.tasks) for g in groups.values() for share in g.shares))
        for done in results:
            ledger.add(done)
            advance(1)
    cautions = [
        f'Traces leave the linear range at amplitude {amplitude:g}, so method = "linear" does '
        f"not hold from there on. {linear.REMEDY}"
        for amplitude in sorted(ledger.strayed)[:1]
    ]
    return [ledger.summaries[number] for number in range(len(points))], cautions


def _analyzers_of(point: Point) -> Any:
    """Equal for points that can share their analyzers, whatever their builds and faults."""
    return point.plan.bank, point.scenario.analyzer


def _processes_worth_starting(points: list[Point]) -> int:
    kinds = {_analyzers_of(point): point.kinds for point in points}.values()
    trained = sum(name.startswith(("auto", "learned")) for names in kinds for name in names)
    seconds = sum(core_seconds(point.plan, len(point.analyzers)) for point in points)
    seconds += sum(map(len, kinds)) * _BUILDING_SECONDS + trained * _TRAINING_SECONDS
    count = int(seconds / _SECONDS_A_PROCESS)
    count = min(count, sum(point.plan.task_count for point in points), 4096)
    each = _PROCESS_BYTES + max(working_bytes(point.plan) for point in points)
    while count > 1:
        try:
            require_memory(count * each, "", "")
        except InputError:
            count = count * 3 // 4
        else:
            break
    return count


class _Ledger:
    """Holds the counts of the points under way, and only the summaries of those that are done.

    A point's tasks are added in order, so that one number says how far its stored counts go.
    """

    def __init__(self, points: list[Point], store: Store | None) -> None:
        self._points, self._store = points, store
        self._open: dict[int, tuple[int, Counts]] = {}
        self._early: dict[tuple[int, int], Counts] = {}
        self._unsaved: set[int] = set()
        self._saved = -math.inf
        self.summaries: dict[int, xr.Dataset] = {}
        self.strayed: set[float] = set()  # the amplitudes at which the linear method did not hold

    def resume(self, point: int) -> range:
        """The tasks that are left of a point."""
        done, tally = (self._store and self._store.load(point)) or (0, {})
        left = range(done, self._points[point].plan.task_count)
        if not left:
            self._close(point, tally)
        elif done:
            self._open[point] = done, tally
        return left

    def add(self, result: Done) -> None:
        point, (_, plan, names, *_) = result.point, self._points[result.point]
        if point not in self._open:
            self._open[point] = 0, empty_tally(plan, len(names))
        done, tally = self._open[point]
        self._early[point, result.task] = result.counts
        while (counts := self._early.pop((point, done), None)) is not None:
            row, done = plan.task(done).row, done + 1
            for name, values in counts.items():
                tally[name][row] += values
        self._open[point] = done, tally
        self._unsaved.add(point)
        if time.monotonic() > self._saved + _SECONDS_BETWEEN_SAVES:
            self._save(sorted(self._unsaved))
            self._saved = time.monotonic()
        if done == plan.task_count:
            self._save(list(self._unsaved & {point}))
            self._close(point, self._open.pop(point)[1])

    def _save(self, points: list[int]) -> None:
        for point in points:
            self._unsaved.remove(point)
            if self._store:
                self._store.save(point, *self._open[point])

    def _close(self, point: int, tally: Counts) -> None:
        _, plan, names, *_ = self._points[point]
        self.summaries[point] = summarise(plan, names, tally)
        rows = zip((*plan.amplitudes, 0.0, 0.0), tally["strayed"], strict=True)
        self.strayed |= {amplitude for amplitude, strayed in rows if strayed}
