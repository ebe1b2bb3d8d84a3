"""The analyzer's end of the pipe. It runs in a helper process, which is sent nothing but a
blueprint and the wire."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from detector._analyzers.alert import Alert
from detector._analyzers.build import Blueprint
from detector._analyzers.finding import worded
from detector._analyzers.monitor import Listening, Monitor
from detector._base.arrays import Array
from detector._base.parallel import on_cores
from detector._base.progress import Advance, listening
from detector._base.threads import usable_cores
from detector._jobs.analyzers import monitor_from

Delays = tuple[float, float]  # see `Monitor.delays`
Progress = tuple[str, float | None]  # a task, and the share of it that is done


class _Build(threading.Thread):
    """On a thread, so that it can be asked how far it is."""

    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__(daemon=True)
        self.blueprint = blueprint
        self.progress: Progress = ("", None)
        self.result: Monitor | Exception | None = None

    def run(self) -> None:
        try:
            # One core is left to the bank and the browser.
            with listening(self._task), on_cores(max(usable_cores() - 1, 1)):
                self.result = monitor_from(self.blueprint)
        except Exception as error:
            self.result = error

    @contextmanager
    def _task(self, description: str, total: float) -> Iterator[Advance]:
        def advance(done: float) -> None:
            share = min((self.progress[1] or 0) + done / total, 1) if total else None
            self.progress = description, share

        self.progress = description, None
        yield advance


_build: _Build | None = None
_listening: Listening


def give_way() -> None:
    """A verdict can wait, and the sound cannot."""
    if hasattr(os, "nice"):
        os.nice(5)


def begin(blueprint: Blueprint, patience: float) -> Delays | Progress:
    """Start on a new wire, and give the analyzer's delays; or its progress, until it is built."""
    global _build, _listening
    if _build is None or _build.blueprint != blueprint:
        (_build := _Build(blueprint)).start()
    _build.join(patience)
    if isinstance(result := _build.result, Exception):
        raise result
    if result is None:
        return _build.progress
    _listening = result.listen()
    return result.delays


def hear(
    wire: Array, is_last: bool, start: float, speed: float | None
) -> tuple[list[Alert], list[str]]:
    """The alerts that become final, and the faults so far of a wire that began at `start`."""
    alerts = _listening.feed(wire) + (_listening.finish() if is_last else [])
    return alerts, [worded(entry, start, speed).text for entry in _listening.entries()]
