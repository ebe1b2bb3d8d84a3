"""The work of an evaluation as workers are given it, and the doing of one task."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from detector._analyzers.monitor import Monitor
from detector._base.progress import listening
from detector._base.threads import one_thread
from detector._evaluation import events, reference, sources, trials
from detector._evaluation.baseline import BareReceiver
from detector._evaluation.plan import Kind, Plan
from detector._evaluation.tally import Counts


class Share(NamedTuple):
    """The tasks that are left of one point of a sweep."""

    point: int
    plan: Plan
    tasks: range


class Group(NamedTuple):
    """Points that have the same analyzers. `build` is told nothing of the build or the faults.

    It takes one core, or as many as it is given.
    """

    build: Callable[..., Sequence[Monitor]]
    shares: list[Share]


class Done(NamedTuple):
    point: int
    task: int
    counts: Counts


# Results come in any order. The call itself may build analyzers, and announce that work.
Workers = Callable[[Sequence[Group]], Iterator[Done]]


class Bench:
    """All that a worker needs for one plan. It can be pickled whole."""

    def __init__(self, plan: Plan, analyzers: Sequence[Monitor]) -> None:
        self.plan, self._analyzers = plan, analyzers
        with one_thread():  # the same bits on any number of cores
            self._reference = reference.Reference(plan) if reference.applies(plan) else None
            self._bare = BareReceiver(plan) if plan.has_baseline else None

    def do(self, index: int) -> Counts:
        """The counts that the task `index` adds to its row."""
        plan, (kind, row, numbers) = self.plan, self.plan.task(index)
        with listening(None), one_thread():
            if kind == Kind.WATCH:
                return trials.count_false_alarms(plan, self._analyzers, numbers)
            if row == len(plan.amplitudes):
                return trials.count(plan, self._analyzers, numbers, 0.0)
            work = (plan, self._analyzers, numbers, plan.amplitudes[row])
            if kind == Kind.TRIALS:
                return trials.count(*work, self._reference, self._bare)
            return events.count(*work) if kind == Kind.EVENTS else sources.count(*work, self._bare)
