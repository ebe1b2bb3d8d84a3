"""Doing the tasks in worker processes, as an analyzer is largely Python and holds the GIL.

A worker keeps to one group while that lasts, then builds the analyzers of another, and at the end
helps where most is left. It finds a colleague's analyzers in the cache.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from detector._base.errors import warn
from detector._evaluation.bench import Done, Group, Workers
from detector._evaluation.child import Child, Desk, Order
from detector._evaluation.workers import thread_workers


class _Backlog:
    """The tasks of a group that no worker has taken yet."""

    def __init__(self, group: Group) -> None:
        self.build, self.is_built = group.build, False
        self.left = sum(len(share.tasks) for share in group.shares)
        self.tasks = ((share, task) for share in group.shares for task in share.tasks)


@dataclass
class _Worker:
    desk: Child | Desk
    backlog: _Backlog | None = None  # whose analyzers it has
    point: int = -1  # whose plan it has
    task: int | None = None


@contextmanager
def process_workers(count: int, chore: Callable[[], object] = lambda: None) -> Iterator[Workers]:
    """`count` workers, each with a thread here that waits for it. Their groups must pickle.

    `chore` is done here while they are busy. Left to the end, it would have all cores but one idle.
    """
    with ThreadPoolExecutor(count) as pool, ExitStack() as stack:
        yield functools.partial(_start, pool, stack, count, chore)


def _start(
    pool: Executor,
    stack: ExitStack,
    count: int,
    chore: Callable[[], object],
    groups: Sequence[Group],
) -> Iterator[Done]:
    # A lone group is built here while the others start up, and this process is then one of them.
    alone, backlogs, children = len(groups) == 1, [_Backlog(group) for group in groups], []
    with suppress(OSError):  # fewer will do
        for _ in range(count - alone if groups else 0):
            children.append(Child())
            stack.callback(children[-1].helper.close)
    starting = {pool.submit(child.helper.has_started): _Worker(child) for child in children}

    def after_the_chore() -> bool:
        chore()
        return True

    if alone:
        own = _Worker(Desk(groups[0].build(count)), backlogs[0])
        starting[pool.submit(after_the_chore)] = own
        backlogs[0].is_built = True
    else:
        chore()

    def results() -> Iterator[Done]:
        yield from _shared_out(pool, backlogs, starting)
        if any(backlog.left for backlog in backlogs):  # no process could be started
            yield from stack.enter_context(thread_workers(count))(groups)

    return results()


def _shared_out(
    pool: Executor, backlogs: list[_Backlog], starting: dict[Any, _Worker]
) -> Iterator[Done]:
    unbuilt = [backlog for backlog in reversed(backlogs) if not backlog.is_built]
    under_way = [backlog for backlog in backlogs if backlog.is_built]
    idle: list[_Worker] = []
    busy: dict[Future[Any], _Worker] = {}
    finished: list[Done] = []
    warned: set[str] = set()
    while True:
        under_way = [backlog for backlog in under_way if backlog.left]
        while idle and (order := _next_order(idle[-1], unbuilt, under_way)):
            worker = idle.pop()
            busy[pool.submit(worker.desk.carry_out, order)] = worker
        yield from finished  # only now, so that no worker waits while they are stored
        if not busy and not (starting and (unbuilt or under_way)):
            return
        finished = []
        for future in wait([*busy, *starting], return_when=FIRST_COMPLETED).done:
            if future in starting:
                worker = starting.pop(future)
                idle += [worker] if future.result() else []
                continue
            worker, (counts, warnings) = busy.pop(future), future.result()
            for text in set(warnings) - warned:
                warned.add(text)
                warn(text)
            if counts is not None and worker.task is not None:
                finished.append(Done(worker.point, worker.task, counts))
            elif worker.backlog:
                worker.backlog.is_built = True
                under_way.append(worker.backlog)
            idle.append(worker)


def _next_order(
    worker: _Worker, unbuilt: list[_Backlog], under_way: list[_Backlog]
) -> Order | None:
    """None if there is nothing to do until an analyzer is built."""
    backlog, build = worker.backlog, None
    if not (backlog and backlog.left):
        if unbuilt:
            worker.backlog, worker.task = unbuilt.pop(), None
            return Order(worker.backlog.build)
        backlog = max(under_way, key=lambda backlog: backlog.left, default=None)
        if not (backlog and backlog.left):
            return None
        build = backlog.build
    share, worker.task = next(backlog.tasks)
    backlog.left -= 1
    plan = share.plan if share.point != worker.point else None
    worker.backlog, worker.point = backlog, share.point
    return Order(build, plan, worker.task)
