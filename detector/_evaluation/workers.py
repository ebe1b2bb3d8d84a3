"""Doing the tasks on threads of this process, which suits small work and users' own analyzers."""

import collections
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from detector._analyzers.monitor import Monitor
from detector._base.threads import one_thread
from detector._evaluation.bench import Bench, Done, Group, Workers

_IN_FLIGHT_A_THREAD = 4


@contextmanager
def thread_workers(threads: int) -> Iterator[Workers]:
    with one_thread(), ThreadPoolExecutor(threads) as pool:
        yield functools.partial(_work, pool, threads)


def _work(pool: Executor, threads: int, groups: Sequence[Group]) -> Iterator[Done]:
    # Analyzers are built on this thread, where Ctrl-C can stop it.
    def futures(analyzers: Sequence[Monitor]) -> Iterator[Any]:
        for group in groups:
            analyzers = analyzers or group.build(threads)
            for point, plan, tasks in group.shares:
                bench = Bench(plan, analyzers)
                yield from (pool.submit(do, bench, point, task) for task in tasks)
            analyzers = ()
            yield None  # what is done is stored before the next build

    return in_order(futures(groups[0].build(threads) if groups else ()), lambda: threads)


def do(bench: Bench, point: int, task: int) -> Done:
    return Done(point, task, bench.do(task))


def in_order(futures: Iterable[Any], threads: Callable[[], int]) -> Iterator[Any]:
    """The results of `futures`, which are drawn only as fast as the `threads` can use them.

    A None among them waits for all before it.
    """
    pending: collections.deque[Any] = collections.deque()
    ahead = 0
    try:
        for count, future in enumerate(futures):
            if count % 16 == 0:  # workers come and go
                ahead = _IN_FLIGHT_A_THREAD * threads()
            if future is not None:
                pending.append(future)
            while len(pending) >= (1 if future is None else ahead):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
