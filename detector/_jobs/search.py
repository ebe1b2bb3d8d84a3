"""One pass of an analyzer over a recorded wire, with what it finds in the recording's own time."""

import dataclasses
from collections.abc import Callable, Iterator

from detector._analyzers.alert import Alert, timed
from detector._analyzers.background.logbook import Entry
from detector._analyzers.finding import WARNINGS, Finding, worded
from detector._analyzers.monitor import Monitor
from detector._base.arrays import Array
from detector._base.errors import warn
from detector._base.progress import Advance
from detector._jobs.recorded_wire import RecordedWire
from detector._report.highlight import Highlight
from detector._scenario.units import Units

_WARNED = (*WARNINGS, "clip")  # a recording can be made again with less gain


class Search:
    """`units` has no speed if the wire is in model time and nothing states one."""

    def __init__(
        self,
        wire: RecordedWire,
        monitor: Monitor,
        units: Units,
        false_alarm_rate: float,
        description: str,
    ) -> None:
        self.wire, self.units, self.description = wire, units, description
        self.listening = monitor.listen(wire.timing.is_live)
        self.false_alarm_rate = false_alarm_rate
        self.count = 0  # of the alerts so far
        self._entries: list[Entry] = []
        self._told: set[str] = set()

    @property
    def findings(self) -> list[Finding]:
        return [worded(each, self.wire.timing.start, self.units.speed) for each in self._entries]

    def alerts(
        self,
        highlight: Highlight | None = None,
        tell: Callable[[Finding], None] | None = None,
        advance: Advance = lambda _: None,
    ) -> Iterator[Alert]:
        """Each as soon as it is final. `tell` gets the first finding of each kind, as it shows."""

        def watched() -> Iterator[Array]:
            done = 2 * self.wire.timing.edge
            for block in self.wire.blocks():
                if highlight:
                    highlight.add(block)
                yield block
                done += len(block)
                advance(len(block))
                if tell and {entry.kind for entry in self._entries} - self._told:
                    self._tell(tell)
            if self.wire.timing.is_live:
                self.wire.require_length(done)

        for alert in self.listening.stream(self.wire.heard(watched()), self._entries):
            self.count += 1
            if highlight:
                highlight.note(alert)
            yield timed(_delayed(alert, self.wire.timing.start), self.units.speed)
        self._tell(lambda _: None)

    def _tell(self, tell: Callable[[Finding], None]) -> None:
        for finding in self.findings:
            if finding.kind not in self._told:
                self._told.add(finding.kind)
                if finding.kind in _WARNED:
                    warn(finding.text)
                else:
                    tell(finding)


def _delayed(alert: Alert, start: float) -> Alert:
    end = None if alert.end is None else round(alert.end + start, 3)
    heard = {line: round(time + start, 3) for line, time in (alert.arrivals or {}).items()}
    onset = round(alert.onset + start, 3)
    return dataclasses.replace(alert, onset=onset, end=end, arrivals=heard or alert.arrivals)
