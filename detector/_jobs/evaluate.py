"""Evaluating a scenario, or a sweep of it, and storing the results."""

import hashlib
import inspect
import json
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from detector._errors import InputError, warn
from detector._evaluation import rows
from detector._evaluation.plan import Plan, filled_table
from detector._evaluation.summary import over_grid, summarise
from detector._evaluation.tally import Counts, empty_tally
from detector._evaluation.trials import Bench
from detector._evaluation.workers import Workers, cluster_workers, local_workers
from detector._files.cache import numerics_digest
from detector._files.checkpoint import Checkpoints, require_same
from detector._files.netcdf import loaded, open_dataset, write_dataset
from detector._files.output import check_free, staged_folder
from detector._files.scenario import as_toml
from detector._files.tables import write_csv
from detector._jobs.analyzers import AnalyzerChoice, analyzer_from, blueprint_of
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._jobs.stimuli import band_of, play_file
from detector._limits import require_memory
from detector._progress import track
from detector._scenario.bank import bank_of, cautions
from detector._scenario.overrides import sweep_points
from detector._scenario.parsing import plain
from detector._scenario.schema import Scenario
from detector._simulation import ensemble, feasibility

FILES = ("evaluation.nc", "results.csv", "report.html")
_SECONDS_BETWEEN_SAVES = 0.5
_ANALYSIS_SECONDS = 4e-4  # of one trial on one core, roughly


def evaluate(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    trials: int | None = None,
    analyzers: Sequence[AnalyzerChoice] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Measure localisation on the trials of `[evaluate]`, at each point of `[sweep]`.

    Args:
        out: A folder for `evaluation.nc`, `results.csv` and `report.html`. Work is stored there as
            it finishes, and the same call resumes it.
        trials: For each amplitude, in place of `evaluate.trials`.
        analyzers: Several to compare on the same trials, each as for `build_analyzer`.
        workers: Local threads; by default one for each core. Results do not depend on it.
        scheduler: The address of a Dask scheduler, or a Dask client, to do the work instead.
        overwrite: Whether to replace a finished evaluation in `out`, or work on another scenario.

    Returns:
        Results over `amplitude`, each swept key, and `analyzer` if several were compared.
    """
    scenario = load_scenario(scenario, None if trials is None else {"evaluate.trials": trials})
    choices = (
        list(analyzers)
        if isinstance(analyzers, list | tuple) and analyzers
        else [analyzers or None]
    )
    threads = ensemble.thread_count(workers, "workers")
    points = [point for _, point in sweep_points(scenario)]
    plans = [_plan(point) for point in points]
    names = [_names(point, choices) for point in points]
    request = _request(scenario, choices, plans)
    folder, checkpoints = None if out is None else Path(out), None
    if folder is not None:
        checkpoints = Checkpoints(
            folder, request | {"the version of the numerics": numerics_digest()[:12]}
        )
        if not overwrite and (folder / FILES[0]).is_file():
            finished = load_evaluation(folder)
            require_same(json.loads(finished.attrs["request"]), request, folder)
            warn(f"{folder} holds this evaluation already. To do it again, add --force.")
            missing = [name for name in FILES if not (folder / name).exists()]
            _store(finished, scenario, folder, missing, overwrite=False)
            checkpoints.clear()
            return finished
        check_free(folder, FILES, overwrite or checkpoints.exist())
        checkpoints.check(discard=overwrite)
    _announce(plans, len(choices), 1000 if scheduler else threads)

    with local_workers(threads) if scheduler is None else cluster_workers(scheduler) as do:
        summaries = [
            summarise(plan, names[number], _tally(number, points, plan, choices, do, checkpoints))
            for number, plan in enumerate(plans)
        ]
    results = over_grid(summaries, scenario.sweep)
    if results.sizes["analyzer"] == 1:
        results = results.squeeze("analyzer")
    results.attrs = {
        "scenario": as_toml(scenario, with_defaults=True),
        "request": json.dumps(request),
    }
    if folder is not None and checkpoints:
        _store(results, scenario, folder, FILES, overwrite=True)
        checkpoints.clear()
    return results


def load_evaluation(path: str | os.PathLike[str]) -> xr.Dataset:
    """A stored evaluation, from its folder or its `evaluation.nc`."""
    with open_dataset(Path(path), "evaluation") as stored:
        return loaded(stored)


def _plan(scenario: Scenario) -> Plan:
    bank, table, recording = bank_of(scenario), scenario.evaluate, None
    if table.shape == "file":
        recording = play_file(table, bank.chains, "evaluate", table.window).pieces
    table = filled_table(scenario, bank, recording)
    plan = Plan(bank, table, scenario.seed, band_of(bank.chains), recording)
    if plan.samples < 16:
        raise InputError(f"evaluate.window holds only {plan.samples} samples. Lengthen it.")
    return plan


def _names(scenario: Scenario, choices: list[AnalyzerChoice]) -> list[str]:
    if choices == [None]:  # one name, even if the sweep varies the kind
        return [scenario.analyzer.kind]
    kinds = [blueprint_of(scenario, choice).kind for choice in choices]
    return [
        kind + (f" {kinds[: place + 1].count(kind)}" if kinds.count(kind) > 1 else "")
        for place, kind in enumerate(kinds)
    ]


def _announce(plans: list[Plan], analyzers: int, threads: int) -> None:
    trials = [plan.table.trials * (len(plan.amplitudes) + 2) for plan in plans]
    seconds = sum(
        count * (plan.seconds_a_trial + analyzers * _ANALYSIS_SECONDS)
        for plan, count in zip(plans, trials, strict=True)
    )
    counts = sum(
        analyzers * (len(p.amplitudes) + 2) * (len(p.bank.lines) ** 2 + 500) for p in plans
    )
    working = max(p.trials_a_watch * p.samples * (len(p.bank.lines) + 100) for p in plans)
    require_memory(
        32 * counts + 8 * working, "This evaluation", "Take fewer points, lines or samples."
    )
    slowest = max(plans, key=lambda plan: plan.seconds_a_trial).bank
    feasibility.announce_cost(slowest.chains, slowest.method, seconds / threads)
    for caution in list(dict.fromkeys(text for plan in plans for text in cautions(plan.bank)))[:5]:
        warn(caution)


def _tally(
    number: int,
    points: list[Scenario],
    plan: Plan,
    choices: list[AnalyzerChoice],
    do: Workers,
    checkpoints: Checkpoints | None,
) -> Counts:
    done, tally = (checkpoints and checkpoints.load(number)) or (0, empty_tally(plan, len(choices)))
    if done == plan.task_count:
        return tally
    if checkpoints:
        checkpoints.save(number, done, tally)
    bench = Bench(plan, [analyzer_from(blueprint_of(points[number], choice)) for choice in choices])
    saved, place = time.monotonic(), f" {number + 1} of {len(points)}" * (len(points) > 1)
    with track(f"Evaluating{place}", plan.task_count) as advance:
        advance(done)
        for index, counts in enumerate(do(bench, range(done, plan.task_count)), done):
            for name, values in counts.items():
                tally[name][plan.task(index).row] += values
            due = time.monotonic() > saved + _SECONDS_BETWEEN_SAVES or index + 1 == plan.task_count
            if checkpoints and due:
                checkpoints.save(number, index + 1, tally)
                saved = time.monotonic()
            advance(1)
    return tally


def _request(
    scenario: Scenario, choices: list[AnalyzerChoice], plans: list[Plan]
) -> dict[str, Any]:
    """All that the results depend on, by dotted key."""
    values = plain(scenario, with_defaults=True)
    for unused in ("description", "duration", "alert"):
        values.pop(unused, None)
    values["evaluate"].pop("path", None)  # it is the samples that count, wherever they lie
    request = dict(_flattened(values, ""))
    request["the order of the sweep"] = ", ".join(scenario.sweep)
    request["analyzers"] = ", ".join(map(_identity, choices, _names(scenario, choices)))
    if played := [plan.recording.values.round(6) for plan in plans if plan.recording]:
        request["the recording"] = hashlib.sha256(b"".join(map(bytes, played))).hexdigest()[:12]
    return request


def _identity(choice: Any, name: str) -> str:
    """The name of an analyzer, with what tells two of a user's own apart."""
    if hasattr(choice, "fit"):
        return " ".join(re.sub(r" at 0x\w+", "", str(choice)).split())
    with suppress(OSError, TypeError):  # a name, or a function without a source file
        return f"{name} {hashlib.sha256(inspect.getsource(choice).encode()).hexdigest()[:8]}"
    return name


def _flattened(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if key == "line":
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}".lstrip("."))
    else:
        yield key, repr(value)


def _store(
    results: xr.Dataset, scenario: Scenario, folder: Path, names: Sequence[str], overwrite: bool
) -> None:
    from detector._report.evaluation import evaluation_page

    with staged_folder(folder, overwrite) as scratch:
        if "evaluation.nc" in names:
            write_dataset(results, scratch / "evaluation.nc", "evaluation")
        if "results.csv" in names:
            write_csv(scratch / "results.csv", *rows.flat_table(results))
        if "report.html" in names:
            (scratch / "report.html").write_text(
                evaluation_page(results, scenario), encoding="utf-8"
            )
