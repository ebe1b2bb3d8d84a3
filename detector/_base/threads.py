"""Keeping linear algebra to one thread: small products are quicker so, and give the same bits."""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_held: list[Any] = []  # an entry for each block under way; the first restores the limits


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def one_thread() -> Iterator[None]:
    """Cheap enough to enter for each block of a stream, and safe from several threads at once."""
    with _lock:
        _held.append(None if _held else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            if limiter := _held.pop():
                limiter.restore_original_limits()


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
