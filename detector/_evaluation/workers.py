"""Who does the tasks: local threads, or a Dask cluster. Both give the results in order."""

import collections
import pickle
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from detector._errors import InputError, warn
from detector._evaluation.tally import Counts
from detector._evaluation.trials import Bench

Workers = Callable[[Bench, range], Iterator[Counts]]

_CONNECT_SECONDS = 4
_TASKS_A_THREAD = 4  # in flight, which bounds memory


@contextmanager
def local_workers(threads: int) -> Iterator[Workers]:
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        yield lambda bench, tasks: _in_order(
            lambda index: pool.submit(bench.do, index), tasks, lambda: threads
        )


@contextmanager
def cluster_workers(scheduler: Any) -> Iterator[Workers]:
    """`scheduler` is an address, or a Dask client, which is left open."""
    client = _connect(scheduler) if isinstance(scheduler, str) else scheduler
    if not hasattr(client, "nthreads"):
        raise InputError(f"scheduler must be an address or a Dask client, not {scheduler!r}.")

    def threads() -> int:
        return max(sum(client.nthreads().values()), 1)

    def work(bench: Bench, tasks: range) -> Iterator[Counts]:
        # As a task, not scattered: the scheduler can then replace it when a worker dies.
        name = uuid.uuid4().hex
        shared = client.submit(_Parcel(bench).open, key=f"bench-{name}")
        return _in_order(
            lambda index: client.submit(_do, shared, index, key=f"trials-{name}-{index}"),
            tasks,
            threads,
        )

    try:
        if not client.nthreads():
            warn("The scheduler has no workers yet. The evaluation starts once one joins.")
        yield work
    finally:
        if client is not scheduler:
            client.close()


def _in_order(
    submit: Callable[[int], Any], tasks: range, threads: Callable[[], int]
) -> Iterator[Counts]:
    pending: collections.deque[Any] = collections.deque()
    ahead = 0
    try:
        for count, index in enumerate(tasks):
            if count % 16 == 0:  # workers come and go
                ahead = _TASKS_A_THREAD * threads()
            pending.append(submit(index))
            while len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


class _Parcel:
    """A bench as bytes, which Dask does not search for tasks as it would an argument."""

    def __init__(self, bench: Bench) -> None:
        import cloudpickle

        self._bytes = cloudpickle.dumps(bench)

    def open(self) -> Bench:
        return pickle.loads(self._bytes)


def _do(bench: Bench, index: int) -> Counts:
    with threadpool_limits(1):
        return bench.do(index)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install "tuned-detector[cluster]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with "
            "`dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
