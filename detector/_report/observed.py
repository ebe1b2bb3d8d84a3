"""What the figures and pages of a wire are drawn from, be it simulated or recorded."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detector._analyzers.alert import Alert
from detector._analyzers.finding import Finding
from detector._base.arrays import Array
from detector._files.located import plays_array, true_sources
from detector._files.run import PlainRun, RunData
from detector._model.bank import Bank
from detector._model.field import Point
from detector._scenario.schema import Burst
from detector._scenario.units import MODEL_UNITS, Units


class Observed(NamedTuple):
    """A wire and what was found on it. Separate channels are summed, and a gap may be NaN."""

    bank: Bank
    wire: Array
    alerts: Sequence[Alert]
    findings: Sequence[Finding] = ()
    bursts: Sequence[Burst] | None = None  # what was injected, if that is known
    start: float = 0.0  # the model time of the first sample
    units: Units = MODEL_UNITS
    false_alarm_rate: float | None = None
    true: Sequence[tuple[Point, float]] = ()  # sources, with their onsets or NaN
    separate: Sequence[Alert] = ()  # the alerts from separate channels

    @property
    def stop(self) -> float:
        return self.start + len(self.wire) * self.bank.sample_interval

    @property
    def limits(self) -> tuple[float, float]:
        """`start` and `stop`, as they are shown."""
        return self.units.time(self.start), self.units.time(self.stop)

    def strongest(self, count: int) -> list[Alert]:
        return sorted(self.alerts, key=lambda alert: -alert.snr_db)[:count]

    def in_view(self) -> "Observed":
        """Without the alerts that lie outside `wire`, which may be a part of a recording."""
        inside = [
            a for a in self.alerts if (a.end or a.onset) >= self.start and a.onset <= self.stop
        ]
        return self._replace(alerts=inside)


def observed(run: RunData | PlainRun, bank: Bank) -> Observed:
    wire = np.atleast_2d(run.traces["wire"].values).sum(axis=0)
    scenario = run.scenario
    units, rate = Units.of(scenario), scenario.analyzer.false_alarm_rate
    seen = Observed(bank, wire, run.alerts, run.findings, units=units)
    if plays_array(scenario):
        return seen._replace(true=true_sources(run), separate=run.separate or ())
    true = [(burst.position, burst.onset) for burst in scenario.alert if burst.position]
    return seen._replace(bursts=scenario.alert, true=true, false_alarm_rate=rate)
