"""Who does the tasks. Results come back in order, and few tasks are in flight at a time."""

import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from detector._evaluation.tally import Counts
from detector._evaluation.trials import Bench

Workers = Callable[[Bench, range], Iterator[Counts]]

_IN_FLIGHT_A_THREAD = 4


@contextmanager
def local_workers(threads: int) -> Iterator[Workers]:
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        yield lambda bench, tasks: in_order(
            (pool.submit(bench.do, index) for index in tasks), lambda: threads
        )


def in_order(futures: Iterable[Any], threads: Callable[[], int]) -> Iterator[Any]:
    """The results of `futures`, which are drawn only as fast as the `threads` can use them."""
    pending: collections.deque[Any] = collections.deque()
    ahead = 0
    try:
        for count, future in enumerate(futures):
            pending.append(future)
            if count % 16 == 0:  # workers come and go
                ahead = _IN_FLIGHT_A_THREAD * threads()
            while len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
