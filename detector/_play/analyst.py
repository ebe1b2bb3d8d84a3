"""The analyzer of a running bank, in a process of its own, so that it never holds up the sound."""

import dataclasses
import threading
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from detector._analyzers.alert import Alert
from detector._analyzers.build import Blueprint
from detector._base.arrays import Array
from detector._base.helper import Helper

MOST_WAITING = 3000  # blocks. A wire that the analyzer is further behind on is given up
_BLOCKS_A_CALL = 200
_PAUSE_SECONDS = 0.05
_STILL_SECONDS = 0.3  # before a build, for the page to open, or a dragged knob to move again
_LISTENER = "detector._play.listener"


class Report(NamedTuple):
    """New alerts. An input that ended before `due` should have had its own by now, and one that
    ended before `final` will get none. Unless `was_heard`, the wire up to there was passed over."""

    alerts: list[Alert]
    due: float
    final: float
    was_heard: bool = True


@dataclasses.dataclass
class _Stretch:
    """Wire that one analysis takes as a whole."""

    blueprint: Blueprint
    start: float
    stop: float | None = None
    waiting: deque[Array] = dataclasses.field(default_factory=deque)
    is_given_up: bool = False


class Analyst:
    """Takes the wire at once, and reports when it can. What comes during a build is kept for it.

    Attributes:
        reports: For the caller to take from the left.
        progress: The task and its share, while an analyzer is being built.
        trouble: Why there is no analyzer, if its build failed.
        findings: What it has found wrong with the wire.
    """

    def __init__(self, blueprint: Blueprint, speed: float | None) -> None:
        self.reports: deque[Report] = deque()
        self.progress: tuple[str, float | None] | None = ("", None)
        self.trouble, self._speed, self._now = "", speed, 0.0
        self.findings: list[str] = []
        self._stretches = deque([_Stretch(blueprint, 0.0)])
        self._helper: Helper | None = None
        self._unfinished: Blueprint | None = None  # what the helper is building
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def blocks_behind(self) -> int:
        return len(self._stretches[-1].waiting)

    def listen(self, blueprint: Blueprint, now: float) -> None:
        """From `now` on, the wire is that of another bank."""
        ended = self._stretches[-1]
        self._stretches.append(_Stretch(blueprint, now))
        ended.stop = now

    def feed(self, wire: Array, now: float) -> None:
        """`wire` [channel, sample] starts at `now`."""
        if len((stretch := self._stretches[-1]).waiting) >= MOST_WAITING:
            stretch.is_given_up = True
            self.listen(stretch.blueprint, now)
        self._stretches[-1].waiting.append(wire)
        self._now = now

    def close(self) -> None:
        self._closed.set()
        if helper := self._helper:
            helper.close()
        self._thread.join()

    def _work(self) -> None:
        while not self._closed.is_set():
            stretch, was_heard = self._stretches[0], False
            try:
                if delays := self._built(stretch):
                    was_heard = self._heard(stretch, *delays)
            except Exception as error:  # whatever it is, the bank plays on and the page tells of it
                self.progress, self.trouble = None, str(error) or type(error).__name__
                self._dismiss()
            while stretch.stop is None and not self._closed.wait(_PAUSE_SECONDS):
                stretch.waiting.clear()
                self.reports.append(Report([], self._now, self._now, was_heard=False))
            self.reports.append(Report([], stretch.stop or 0, stretch.stop or 0, was_heard))
            self._stretches.popleft()
        self._dismiss()

    def _built(self, stretch: _Stretch) -> tuple[float, float] | None:
        """The delays of the stretch's analyzer, or None if it is not ready in time."""
        self.progress, self.trouble, self.findings = ("", None), "", []
        if stretch.stop is None:
            self._closed.wait(_STILL_SECONDS)
        while stretch.stop is None and not self._closed.is_set():
            if self._unfinished not in (None, stretch.blueprint):
                self._dismiss()  # only so can a build be stopped
            answer = self._call("begin", stretch.blueprint, 2 * _PAUSE_SECONDS)
            if not isinstance(answer[0], str):
                self.progress = self._unfinished = None
                return answer
            self.progress, self._unfinished = answer, stretch.blueprint
        return None

    def _heard(self, stretch: _Stretch, usual: float, longest: float) -> bool:
        """Analyse the stretch to its end, unless it is given up."""
        bank, start, done = stretch.blueprint.bank, stretch.start, 0
        nothing = np.empty((len(bank.lines) if bank.separate else 1, 0))
        while not (self._closed.wait(_PAUSE_SECONDS) or stretch.is_given_up):
            is_last = stretch.stop is not None and len(stretch.waiting) <= _BLOCKS_A_CALL
            count = min(len(stretch.waiting), _BLOCKS_A_CALL)
            if not (count or is_last):
                continue
            wire = np.hstack([nothing, *(stretch.waiting.popleft() for _ in range(count))])
            alerts, self.findings = self._call("hear", wire, is_last, start, self._speed)
            done += wire.shape[1]
            now = start + done * bank.sample_interval
            alerts = [_later(alert, start) for alert in alerts]
            self.reports.append(Report(alerts, now - usual, now - longest))
            if is_last:
                return True
        return False

    def _call(self, function: str, *arguments: object) -> Any:
        if self._helper is None:
            self._helper = Helper(_LISTENER)
            if self._closed.is_set() or not self._helper.has_started():
                raise ChildProcessError("Its process did not start.")
            self._call("give_way")
        self._helper.ask(f"{_LISTENER}:{function}", *arguments)
        return self._helper.answer()[0]

    def _dismiss(self) -> None:
        if self._helper:
            self._helper.close()
        self._helper = self._unfinished = None


def _later(alert: Alert, start: float) -> Alert:
    end = alert.onset if alert.end is None else alert.end
    return dataclasses.replace(alert, onset=alert.onset + start, end=end + start)
