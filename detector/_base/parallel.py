"""Independent pieces of work, side by side on threads. Their results do not depend on that."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from detector._base.threads import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 8  # a part of the work holds the GIL, so more would only take memory
_allowed: ContextVar[int | None] = ContextVar("allowed", default=None)


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """In this block, `side_by_side` takes so many cores in place of all."""
    token = _allowed.set(count)
    try:
        yield
    finally:
        _allowed.reset(token)


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map`. Items are drawn only as fast as they are worked on."""
    if (threads := min(_allowed.get() or usable_cores(), _MOST_THREADS)) == 1:
        yield from map(work, items)
        return
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
