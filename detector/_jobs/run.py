"""Running a scenario: simulate, read out, analyse, and store."""

import dataclasses
import os
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from detector._analyzers.analyzer import Analyzer
from detector._base.arrays import Array
from detector._base.errors import DetectorWarning
from detector._base.limits import require_memory
from detector._files.netcdf import loaded
from detector._files.output import check_free, staged_folder
from detector._files.run import Run, open_run, write_alerts, write_run
from detector._files.sound import write_sound
from detector._jobs.analyzers import AnalyzerChoice, blueprint_of, monitor_from
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._jobs.signals import Selection, signal_of
from detector._jobs.staging import Staged, stage
from detector._readout.faults import with_faults
from detector._readout.wire import batch_of, read_out
from detector._scenario.bank import bank_of, line_of
from detector._scenario.overrides import sweep_points
from detector._simulation import ensemble
from detector._sound import faithful

FILES = ("run.nc", "alerts.csv", "wire.wav", "report.html")
_AUTO_RECORD_BYTES = 200e6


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
    """
    scenario, threads = load_scenario(scenario), ensemble.thread_count(threads)
    if out is not None:
        check_free(Path(out), FILES, overwrite)
    blueprint = blueprint_of(scenario, analyzer)
    if isinstance(analyzer, str):
        scenario = load_scenario(scenario, {"analyzer.kind": analyzer})
    if scenario.sweep:
        next(sweep_points(scenario))  # only `evaluate` sweeps, but a misspelt key is still refused
    staged = stage(scenario, blueprint.bank)
    # All that may be refused comes before the simulation, which may be long.
    all_nodes = _keeps_all_nodes(staged)
    finder = Analyzer(monitor_from(blueprint))
    traces = _traces(staged, all_nodes, threads)
    alerts = finder.detect(traces["wire"].values)
    result = Run(staged.scenario, alerts, traces, staged.notes)
    if out is not None:
        _store(result, Path(out), overwrite)
    return result


def load_run(path: str | os.PathLike[str]) -> Run:
    """A stored run, from its folder or its `run.nc`."""
    with open_run(Path(path)) as stored:
        return dataclasses.replace(stored, traces=loaded(stored.traces))


def _keeps_all_nodes(staged: Staged) -> bool:
    """Whether inner nodes are recorded. Refuses a run that does not fit in memory."""
    bank, samples = staged.built, staged.samples
    lengths = [chain.nodes for chain in bank.chains]
    size = np.dtype(bank.precision).itemsize * samples * len(lengths)
    record = staged.scenario.readout.record
    all_nodes = record == "all" or (
        record == "auto" and 2 * max(lengths) * size < _AUTO_RECORD_BYTES
    )
    require_memory(
        size * (1 + 4 * max(lengths) * all_nodes + 2 * bank.separate) + 40 * samples,
        "This run",
        "Shorten duration, or lengthen readout.sample_interval."
        + ' Or set readout.record = "end".' * all_nodes,
    )
    return all_nodes


def _traces(staged: Staged, all_nodes: bool, threads: int) -> xr.Dataset:
    bank, samples = staged.built, staged.samples
    lengths = [chain.nodes for chain in bank.chains]
    batch = batch_of(bank, staged.stream, range(1), all_nodes)
    shape = (2 if all_nodes else 1, samples)
    taps = ensemble.record(batch, bank.method, staged.drives, shape, threads)[:, 0]
    ends = taps[0, np.cumsum(lengths) - 1] if all_nodes else taps[0]
    wire = read_out(bank, list(ends[:, None]), staged.stream, range(1))
    wire = with_faults(wire, staged.scenario.fault, bank, staged.stream, range(1))[0]
    traces = xr.Dataset(
        {
            "wire": (("line", "time"), wire) if bank.separate else ("time", wire[0]),
            "end": (("line", "time"), ends, {"long_name": "x − 1/2 of the last node"}),
        },
        {"line": bank.names, "time": np.arange(samples) * bank.sample_interval},
    )
    if all_nodes:
        axes = ("line", "node", "time")
        traces = traces.assign_coords(node=np.arange(1, max(lengths) + 1)).assign(
            dx=(axes, _by_line(taps[0], lengths), {"long_name": "x − 1/2"}),
            dy=(axes, _by_line(taps[1], lengths), {"long_name": "y − 1/2"}),
        )
    return traces


def _by_line(taps: Array, lengths: list[int]) -> Array:
    if len(set(lengths)) == 1:
        return taps.reshape(len(lengths), lengths[0], -1)
    padded = np.full((len(lengths), max(lengths), taps.shape[-1]), np.nan, taps.dtype)
    padded[np.arange(max(lengths)) < np.array(lengths)[:, None]] = taps
    return padded


def _store(result: Run, folder: Path, overwrite: bool) -> None:
    from detector._report.run import run_page

    with staged_folder(folder, overwrite) as scratch:
        write_run(result, scratch / "run.nc")
        write_alerts(result.alerts, scratch / "alerts.csv")
        wire = signal_of(result, Selection())
        write_sound(faithful(wire), scratch / "wire.wav", content="wire")
        page = run_page(result, wire, _chain_traces(result))
        (scratch / "report.html").write_text(page, encoding="utf-8")


def _chain_traces(result: Run) -> Run:
    """The run if it kept its inner nodes, or else a replay of its strongest burst that does."""
    if "dx" in result.traces:
        return result
    scenario = result.scenario
    bursts = sorted(scenario.alert, key=lambda burst: -abs(burst.amplitude))[:1]
    name = line_of(bursts[0], bank_of(scenario)) if bursts else scenario.line[0].name
    short = [{"onset": 10.0, "duration": min(burst.duration or 1, 100.0)} for burst in bursts]
    changes = {
        "duration": None,
        "fault": (),
        "line": tuple(line for line in scenario.line if line.name == name),
        "alert": tuple(b.model_copy(update=new) for b, new in zip(bursts, short, strict=True)),
    }
    with warnings.catch_warnings(action="ignore", category=DetectorWarning):
        replay = scenario.model_copy(update=changes)
        staged = stage(replay, bank_of(replay))
    return Run(staged.scenario, [], _traces(staged, True, 1), [])
