"""Finding alerts in a recorded wire."""

import dataclasses
import functools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from detector._analyzers.alert import Alert
from detector._analyzers.finding import Finding
from detector._base.arrays import Array
from detector._base.errors import InputError, collected_warnings, warn
from detector._base.limits import positive_number
from detector._base.progress import track
from detector._files.alerts import alert_frame, write_alerts
from detector._files.output import check_free, staged_folder
from detector._files.recording import Pipe
from detector._jobs.analyzers import AnalyzerChoice, blueprint_of, monitor_from
from detector._jobs.recorded_bank import WireLike, described, opened, units_of
from detector._jobs.recorded_wire import RecordedWire
from detector._jobs.recover import Readout, Recoverable
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._jobs.search import Search
from detector._jobs.signals import wire_signal
from detector._model.bank import Bank
from detector._readout.blocks import excerpt
from detector._readout.levels import is_constant
from detector._report.highlight import Highlight, Showable, Shown
from detector._report.observed import Observed
from detector._sound import Signal

if TYPE_CHECKING:
    import pandas as pd

FILES = ("alerts.csv", "report.html")


@dataclasses.dataclass(frozen=True)
class Analysis(Showable, Recoverable):
    """What `analyze` gives. In Jupyter it shows its alerts, a picture and a player.

    Attributes:
        alerts: In order of onset, in model time from the first sample.
        speed: Model time units a second. Where nothing states it, it is None for a run and 1 for
            other samples in model time, and the alerts have no seconds.
        description: Which channel, rate and speed were used.
        findings: The faults that the analyzer found on the wire.
    """

    alerts: list[Alert]
    speed: float | None
    description: str
    findings: list[Finding] = dataclasses.field(default_factory=list)

    def to_dataframe(self) -> "pd.DataFrame":
        """The alerts, in the columns of `alerts.csv`. What an alert does not have is NaN."""
        return alert_frame(self.alerts, self._shown.seen.units.speed if self._shown else self.speed)

    def _repr_html_(self) -> str | None:
        from detector._report.wire import notebook_view

        return self._shown and notebook_view(self._shown.seen, _sound_of(self._shown))


def analyze(
    recording: WireLike,
    scenario: ScenarioLike | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    speed: float | None = None,
    channel: int | str | None = None,
    rate: float | None = None,
    analyzer: AnalyzerChoice | None = None,
    overwrite: bool = False,
) -> Analysis:
    """Find the alerts in a recorded wire, and its faults, in bounded memory.

    Gain, offset and polarity need not be known. NaN, a mask and digital silence are gaps.

    Args:
        recording: The path of a file, a `Recording`, an array, or a run, stored or not. An array
            without times is taken to have a sample every `sample_interval`.
        scenario: The bank that was recorded. A run brings its own.
        out: A folder for `alerts.csv` and `report.html`.
        speed: Model time units a second. By default that of a faithful export, or the scenario's.
        channel, rate: As for `read_recording`.
        analyzer: In place of `analyzer.kind`. See `build_analyzer`.
        overwrite: Whether earlier files in `out` may be replaced.

    Example:
        >>> run = detector.run("demo", "recorded")
        >>> [alert.line for alert in detector.analyze("recorded/wire.wav", "demo").alerts]
        ['C']
        >>> volts = detector.Recording(3e6 * run.wire.values, rate=5000)
        >>> detector.analyze(volts, "demo", speed=500).to_dataframe().line.tolist()
        ['C']
    """
    if out is not None:
        check_free(Path(out), FILES, overwrite)
    with prepared(recording, scenario, speed, channel, rate, analyzer) as search:
        analysis = finished(search)
    object.__setattr__(
        analysis, "_readout", _readout_of(analysis, search.wire, recording, scenario, channel, rate)
    )
    if out is not None:
        store(analysis, Path(out), overwrite)
    return analysis


@contextmanager
def prepared(
    recording: WireLike | Pipe,
    scenario: ScenarioLike | None,
    speed: float | None,
    channel: int | str | None,
    rate: float | None,
    analyzer: AnalyzerChoice | None,
) -> Iterator[Search]:
    """All that may be refused comes before the analyzer is built, which may be long."""
    speed = None if speed is None else positive_number("speed", speed)
    with opened(recording, scenario, speed, channel, rate) as read:
        blueprint = blueprint_of(read.scenario, analyzer)
        wire = RecordedWire(read, speed, blueprint.bank)
        if not read.run and wire.length and is_constant(read.source.blocks()):
            warn(f"The signal in {read.name} is constant. Check the channel and the recorder.")
        monitor = monitor_from(blueprint._replace(bank=wire.heard_bank))
        units, description = units_of(read, speed), described(read, speed)
        yield Search(wire, monitor, units, read.scenario.analyzer.false_alarm_rate, description)


def finished(search: Search, shown: bool = True) -> Analysis:
    highlight = Highlight() if shown else None
    with track("Analysing", search.wire.length) as advance:
        alerts = list(search.alerts(highlight, advance=advance))
    return analysis_of(search, search.listening.in_hindsight(alerts), highlight)


def analysis_of(search: Search, alerts: list[Alert], highlight: Highlight | None) -> Analysis:
    alerts = sorted(alerts, key=lambda alert: (alert.onset, alert.line))
    wire, findings = search.wire, search.findings
    speed = search.units.speed or (None if wire.is_of_run else wire.timing.speed)
    analysis = Analysis(alerts, speed, search.description, findings)
    if highlight:
        found = Observed(wire.bank, np.empty(0), alerts, findings, start=wire.timing.start)
        found = found._replace(units=search.units, false_alarm_rate=search.false_alarm_rate)
        object.__setattr__(analysis, "_shown", highlight.shown(wire.name, found))
    return analysis


def store(analysis: Analysis, folder: Path, overwrite: bool) -> None:
    from detector._report.analysis import analysis_page

    shown = analysis._shown
    assert shown
    page = analysis_page(shown, _sound_of(shown), analysis.description)
    with staged_folder(folder, overwrite) as scratch:
        write_alerts(analysis.alerts, scratch / "alerts.csv", shown.seen.units.speed)
        (scratch / "report.html").write_text(page, encoding="utf-8")


def _readout_of(
    analysis: Analysis,
    wire: RecordedWire,
    recording: WireLike,
    scenario: ScenarioLike | None,
    channel: int | str | None,
    rate: float | None,
) -> Readout:
    """For `recover`. A recording that was too long to keep is read again when it is needed."""
    shown = analysis._shown
    assert shown
    read, length = functools.partial(_kept, shown.channels), len(shown.channels)
    if shown.is_part:
        if isinstance(recording, str | os.PathLike):
            recording = Path(recording).absolute()
        how = (scenario and load_scenario(scenario), analysis.speed, channel, rate)
        read = functools.partial(_read_again, recording, *how, wire.bank)
        length = round((shown.duration - 2 * wire.timing.start) / wire.bank.sample_interval)
    return Readout(wire.bank, analysis.alerts, read, length, wire.timing.start, wire.has_units)


def _kept(channels: Array, first: int, stop: int) -> Array:
    return channels[first:stop].T


def _read_again(
    recording: WireLike,
    scenario: ScenarioLike | None,
    speed: float | None,
    channel: int | str | None,
    rate: float | None,
    bank: Bank,
    first: int,
    stop: int,
) -> Array:
    # `analyze` has already given the warnings.
    with collected_warnings(), opened(recording, scenario, speed, channel, rate) as read:
        blocks = list(excerpt(RecordedWire(read, speed, bank).blocks(), first, stop - first))
    if sum(map(len, blocks)) < stop - first:
        raise InputError(f"{read.name} is shorter than when it was analysed. Analyse it again.")
    return np.concatenate(blocks).T


def _sound_of(shown: Shown) -> Signal:
    wire = shown.audible()
    return wire_signal(shown.seen.bank, lambda: iter([wire]), len(wire))
