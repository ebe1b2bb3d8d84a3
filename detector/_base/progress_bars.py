"""Showing the progress of long work on standard error."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from detector._base.progress import Advance, listening

_FIRST_LINE_SECONDS, _LINE_SECONDS = 1.0, 10.0


@contextmanager
def show_progress() -> Iterator[None]:
    """Within this block, long work shows its progress on standard error.

    Example:
        >>> with detector.show_progress():
        ...     traces = detector.simulate(detector.Chain(), duration=10)
    """
    with listening(_bar if sys.stderr.isatty() else _lines):
        yield


@contextmanager
def _bar(description: str, total: float) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        task = bars.add_task(description, total=total or None)
        yield lambda done: bars.advance(task, done)


@contextmanager
def _lines(description: str, total: float) -> Iterator[Advance]:
    """For a log: a line now and then, and none for quick work."""
    done, due, lock = 0.0, time.monotonic() + _FIRST_LINE_SECONDS, threading.Lock()

    def advance(more: float) -> None:
        nonlocal done, due
        with lock:
            done += more
            if time.monotonic() > due:
                due = time.monotonic() + _LINE_SECONDS
                share = f": {min(done / total, 1):.0%}" if total else "…"
                print(description + share, file=sys.stderr, flush=True)

    yield advance
