"""Running a scenario: simulate, read out, analyse, and store."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from detector._analyzers.finding import warn_of
from detector._base.errors import DetectorWarning, warn
from detector._base.helper import spare_helper
from detector._base.labelled import Variables
from detector._files.alerts import alert_frame, write_alerts
from detector._files.located import further_columns, plays_array
from detector._files.netcdf import loaded
from detector._files.output import check_free, staged_folder
from detector._files.run import PlainRun, RunData, open_run, write_run
from detector._files.sound import write_sound
from detector._jobs.analyzers import AnalyzerChoice, blueprint_of, monitor_from
from detector._jobs.recover import playback_of
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._jobs.signals import Selection, signal_of, signal_of_wire
from detector._jobs.staging import Staged, stage
from detector._model.bank import Bank
from detector._readout.traces import keeps_all_nodes, record_traces
from detector._report.comparison import Playback
from detector._scenario.bank import bank_of, line_of
from detector._scenario.overrides import sweep_points
from detector._scenario.parsing import repeatable
from detector._scenario.schema import Scenario
from detector._scenario.units import Units
from detector._simulation import ensemble
from detector._sound import Signal, faithful
from detector._sound.faithful import own_speed

if TYPE_CHECKING:
    import pandas as pd

FILES = ("run.nc", "alerts.csv", "wire.wav", "report.html")
_MOST_SENT_BYTES = 2e7  # more would cost memory, and time to send


class Run(RunData):
    """What `run` gives. In Jupyter it shows its alerts, a picture and a player.

    Attributes:
        scenario: With every default filled in. Its `alert` lists what was injected.
        alerts: What the analyzer found, in order of onset.
        traces: `wire`; `end`, which is x − 1/2 of each line's last node, over (line, time); and,
            if all nodes were recorded, `dx` and `dy` over (line, node, time), which are NaN past
            the end of a shorter line.
        notes: How recordings were played.
        findings: The faults that the analyzer found on the wire.
        separate: Of `locate`: the alerts from a channel for each line, to set beside the wire's.
        truth: Of `locate`: the true `positions` and their `seconds`, if they were given.
        origin: Of `locate`: the latitude and longitude of (0, 0), if the sensors were in degrees.
    """

    def to_dataframe(self) -> "pd.DataFrame":
        """The alerts, in the columns of `alerts.csv`. What an alert does not have is NaN."""
        return alert_frame(self.alerts, self.scenario.speed, further_columns(self))

    def __repr__(self) -> str:
        lines = len(self.scenario.line)
        duration = Units.of(self.scenario).span(self.scenario.duration or 0)
        return f"<Run of {lines} lines for {duration}, with alerts {self.alerts}>"

    def _repr_html_(self) -> str:
        from detector._report.observed import observed
        from detector._report.sources import source_table
        from detector._report.wire import notebook_view

        bank = bank_of(self.scenario)
        table = source_table(self) if plays_array(self.scenario) and bank.field else None
        return notebook_view(observed(self, bank), signal_of(self, Selection(), bank), table)


def run(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    analyzer: AnalyzerChoice | None = None,
    threads: int | None = None,
) -> Run:
    """Simulate a scenario, and find the alerts in its readout.

    Args:
        out: A folder for `run.nc`, `alerts.csv`, `wire.wav` and `report.html`.
        overwrite: Whether an earlier run's files there may be replaced.
        analyzer: In place of `analyzer.kind`. See `build_analyzer`.
        threads: By default, one for each core. The result does not depend on it.

    Example:
        >>> (alert,) = detector.run("demo").alerts
        >>> alert.line, round(alert.onset, -1)
        ('C', 20.0)
    """
    return as_run(plain_run(scenario, out, overwrite, analyzer, threads))


def as_run(plain: PlainRun) -> Run:
    import xarray as xr

    return Run(plain.scenario, plain.alerts, xr.Dataset(plain.traces), *plain[3:])


def plain_run(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    analyzer: AnalyzerChoice | None,
    threads: int | None,
) -> PlainRun:
    """All of `run` that the command needs. Importing xarray would take longer than a short run."""
    scenario = load_scenario(scenario)
    if out is not None:
        check_free(Path(out), FILES, overwrite)
    result, staged = simulated_run(scenario, analyzer, threads)
    if out is not None:
        store(result, staged, Path(out), overwrite)
    return result


def simulated_run(
    scenario: Scenario, analyzer: AnalyzerChoice | None, threads: int | None
) -> tuple[PlainRun, Staged]:
    threads = ensemble.thread_count(threads)
    blueprint = blueprint_of(scenario, analyzer)
    if isinstance(analyzer, str):
        chosen = scenario.analyzer.model_copy(update={"kind": blueprint.kind})
        scenario = scenario.model_copy(update={"analyzer": chosen})
    if scenario.sweep:
        next(sweep_points(scenario))  # only `evaluate` sweeps, but a misspelt key is still refused
    staged = stage(scenario, blueprint.bank)
    # All that may be refused comes before the simulation, which may be long.
    all_nodes = keeps_all_nodes(staged.built, staged.samples, scenario.readout.record)
    monitor = monitor_from(blueprint)
    traces = _traces(staged, all_nodes, threads)
    wire = signal_of_wire(traces["wire"].values, staged.bank)
    blocks = (block.T for block in wire.blocks())
    alerts, findings = monitor.examine(blocks, wire.length, scenario.speed)
    warn_of(findings)
    result = PlainRun(repeatable(staged.scenario, scenario), alerts, traces, staged.notes, findings)
    return result, staged


def load_run(path: str | os.PathLike[str]) -> Run:
    """A stored run, from its folder or its `run.nc`.

    Example:
        >>> run = detector.run("demo", "out")
        >>> detector.load_run("out").alerts == run.alerts
        True
    """
    with open_run(Path(path)) as stored:
        return dataclasses.replace(Run(**vars(stored)), traces=loaded(stored.traces))


def store(
    result: PlainRun,
    staged: Staged,
    folder: Path,
    overwrite: bool,
    texts: Mapping[str, str] | None = None,
) -> None:
    """`texts` are further files, by name."""
    bank, playback, with_nodes = staged.bank, None, None
    wire = signal_of_wire(result.traces["wire"].values, bank)
    if not plays_array(result.scenario):
        playback = playback_of(result, staged.waveforms)
        with_nodes = (result, bank) if "dx" in result.traces else _replay(result, bank)
    page = _page_under_way(result, bank, wire, with_nodes, playback)
    with staged_folder(folder, overwrite) as scratch:
        write_run(result, scratch / "run.nc")
        write_alerts(
            result.alerts, scratch / "alerts.csv", result.scenario.speed, further_columns(result)
        )
        sound = faithful(wire, speed=own_speed(wire, result.scenario.speed))
        write_sound(sound, scratch / "wire.wav", content="wire")
        for name, text in {**(texts or {}), "report.html": page()}.items():
            (scratch / name).write_text(text, encoding="utf-8")


def _page_under_way(
    result: PlainRun,
    bank: Bank,
    wire: Signal,
    with_nodes: tuple[PlainRun, Bank] | None,
    playback: Playback | None,
) -> Callable[[], str]:
    """What gives the report. If there is a helper, it starts on it now."""
    size = sum(trace.values.nbytes for trace in result.traces.values())
    helper = spare_helper() if size < _MOST_SENT_BYTES else None
    if helper and helper.has_started():
        helper.ask("detector._report.run:run_page", result, bank, wire, with_nodes, playback)
    else:
        helper = None

    def page() -> str:
        if helper:
            with suppress(ChildProcessError):
                text, cautions = helper.answer()
                for caution in cautions:
                    warn(caution)
                return text
        from detector._report.run import run_page

        return run_page(result, bank, wire, with_nodes, playback)

    return page


def _traces(staged: Staged, all_nodes: bool, threads: int) -> Variables:
    return record_traces(
        staged.built,
        staged.stream,
        staged.drives,
        staged.scenario.fault,
        staged.samples,
        all_nodes=all_nodes,
        threads=threads,
    )


def _replay(result: PlainRun, bank: Bank) -> tuple[PlainRun, Bank]:
    """The strongest burst again, on its line alone, with the inner nodes that were not kept."""
    scenario = result.scenario
    bursts = sorted(scenario.alert, key=lambda burst: -abs(burst.amplitude))[:1]
    line = bank.names.index(line_of(bursts[0], bank)) if bursts else 0
    short = [{"onset": 10.0, "duration": min(burst.duration or 1, 100.0)} for burst in bursts]
    changes = {
        "duration": None,
        "fault": (),
        "line": scenario.line[line : line + 1],
        "alert": tuple(b.model_copy(update=new) for b, new in zip(bursts, short, strict=True)),
    }
    alone = dataclasses.replace(bank, lines=bank.lines[line : line + 1])
    with warnings.catch_warnings(action="ignore", category=DetectorWarning):
        staged = stage(scenario.model_copy(update=changes), alone)
    return PlainRun(staged.scenario, [], _traces(staged, True, 1), [], []), alone
