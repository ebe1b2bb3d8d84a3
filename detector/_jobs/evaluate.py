"""Evaluating a scenario, or a sweep of it, and storing the results."""

import functools
import importlib
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from detector._base.digest import EVALUATION_DIGEST
from detector._base.errors import InputError, warn
from detector._evaluation.grid import axes_of, over_grid
from detector._evaluation.points import announce, notes_of
from detector._evaluation.request import request_of, stored_request
from detector._evaluation.rows import flat_table
from detector._evaluation.summary import completed
from detector._evaluation.work import measure, workers_for
from detector._files.checkpoint import Checkpoints, require_same
from detector._files.figures import vector_formats
from detector._files.netcdf import loaded, open_dataset, write_dataset
from detector._files.output import check_free, staged_folder
from detector._files.scenario import as_toml
from detector._files.tables import write_csv
from detector._jobs.analyzers import AnalyzerChoice
from detector._jobs.evaluation_analyzers import monitors_from
from detector._jobs.evaluation_points import points_of
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._scenario.schema import Scenario
from detector._simulation import ensemble

FILES = ("evaluation.nc", "results.csv", "report.html")
FIGURES = "figures"
_THREADS_OF_A_CLUSTER = 1000  # for the guess at how long the work takes


def evaluate(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    trials: int | None = None,
    analyzers: Sequence[AnalyzerChoice] | Mapping[str, AnalyzerChoice] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    formats: str | Sequence[str] = (),
) -> xr.Dataset:
    """Measure localisation on the trials of `[evaluate]`, at each point of `[sweep]`.

    Args:
        out: A folder for `evaluation.nc`, `results.csv` and `report.html`. Work is stored there as
            it finishes, and the same call resumes it.
        trials: For each amplitude, in place of `evaluate.trials`.
        analyzers: Several to compare on the same trials, each as for `build_analyzer`. A dict
            gives them names.
        workers: How many work at once here; by default one a core. Results do not depend on it.
        scheduler: The address of a Dask scheduler, or a Dask client, to do the work instead.
        overwrite: Whether to replace a finished evaluation in `out`, or work on another scenario.
        formats: "pdf", "svg" or both, in which the report's figures go into `out`/figures.

    Returns:
        Results over `amplitude`, each swept key, and `analyzer` if several were compared.

    Example:
        >>> loud = detector.load_scenario("demo", {"evaluate.amplitudes": [1e-5]})
        >>> detector.evaluate(loud, trials=8)["accuracy"].item()
        1.0
    """
    scenario, (choices, names) = _scenario(scenario, trials), _choices(analyzers)
    if (formats := vector_formats(formats)) and out is None:
        raise InputError("formats are for the figures' files. Give a folder as out.")
    threads = ensemble.thread_count(workers, "workers")
    axes, points = axes_of(scenario.sweep), points_of(scenario, choices, names)
    request = request_of(scenario, points)
    folder, checkpoints = None if out is None else Path(out), None
    if folder:
        checkpoints = Checkpoints(folder, request | {"the program's version": EVALUATION_DIGEST})
        if not overwrite and os.path.isfile(folder / FILES[0]):  # noqa: PTH113 (must not raise)
            return _finished(folder, scenario, request, checkpoints, formats)
        check_free(folder, FILES, overwrite)
        if formats:
            present = [file.name for kind in formats for file in folder.glob(f"{FIGURES}/*.{kind}")]
            check_free(folder / FIGURES, present, overwrite)
        if not overwrite:
            checkpoints.require_own()
    announce(points, threads if scheduler is None else _THREADS_OF_A_CLUSTER)

    chore = functools.partial(_load_libraries, with_report=folder is not None)
    with workers_for(points, threads, scheduler, chore) as do:
        if checkpoints:  # only now that the new work can start
            checkpoints.discard_others()
        summaries, cautions = measure(points, monitors_from, do, checkpoints)
    results = completed(over_grid(summaries, axes)).assign_attrs(
        scenario=as_toml(scenario, with_defaults=True), request=json.dumps(request)
    )
    for caution in cautions:
        warn(caution)
    if notes := cautions + notes_of(points):
        results.attrs["notes"] = "\n".join(notes)
    if folder and checkpoints:
        _store(results, scenario, folder, FILES, formats, overwrite)
        checkpoints.clear()
    return results


def load_evaluation(path: str | os.PathLike[str]) -> xr.Dataset:
    """A stored evaluation, from its folder or its `evaluation.nc`.

    Example:
        >>> loud = detector.load_scenario("demo", {"evaluate.amplitudes": [1e-5]})
        >>> results = detector.evaluate(loud, "measured", trials=8)
        >>> detector.load_evaluation("measured")["trials"].item()
        8
    """
    with open_dataset(Path(path), "evaluation") as stored:
        results = loaded(stored)
    # Each version of the format only added results. Those that need no trials are worked out.
    return results if "amplitude_90_ci" in results else completed(results)


def _scenario(source: ScenarioLike, trials: int | None) -> Scenario:
    scenario = load_scenario(source, None if trials is None else {"evaluate.trials": trials})
    if trials is not None and "evaluate.trials" in map(str.casefold, scenario.sweep):
        raise InputError("[sweep] varies evaluate.trials. Leave out --trials, or that key.")
    sweep = {key: tuple(_storable(key, options)) for key, options in scenario.sweep.items()}
    return scenario.model_copy(update={"sweep": sweep}) if sweep else scenario


def _storable(key: str, value: Any) -> Any:
    """A swept value from Python, as a scenario file would give it."""
    if value is None:
        raise InputError(f"sweep.{key} lists None, which cannot label a result. Give the value.")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_storable(key, item) for item in value]
    if isinstance(value, Mapping):
        return {name: _storable(key, item) for name, item in value.items()}
    return value


def _choices(analyzers: Any) -> tuple[list[AnalyzerChoice], list[str]]:
    """The analyzers, and their names if the user gave any."""
    if isinstance(analyzers, Mapping):
        for name in analyzers:
            if not (isinstance(name, str) and name.strip() and name.isprintable()):
                raise InputError(f"An analyzer's name must be a line of text, not {name!r}.")
        return list(analyzers.values()) or [None], list(analyzers)
    listed = list(analyzers) if isinstance(analyzers, list | tuple) else [analyzers]
    return listed or [None], []


def _finished(
    folder: Path,
    scenario: Scenario,
    request: dict[str, str],
    checkpoints: Checkpoints,
    formats: Sequence[str],
) -> xr.Dataset:
    """The evaluation that `folder` holds, if it is the one asked for. Lost files are made again."""
    results = load_evaluation(folder)
    require_same(stored_request(results.attrs), request, folder)
    warn(
        f"{folder} holds this evaluation already. To do it again, add --force "
        "(overwrite=True in Python)."
    )
    if (missing := [name for name in FILES if not (folder / name).exists()]) or formats:
        _store(results, scenario, folder, missing, formats, overwrite=False)
        checkpoints.clear()
    return results


def _load_libraries(with_report: bool) -> None:
    """All that the summary and the files will import."""
    xr.Variable("sample", np.zeros(1))  # xarray's first array makes it look for Dask
    for module in ("h5netcdf", "detector._report.evaluation") * with_report:
        importlib.import_module(module)


def _store(
    results: xr.Dataset,
    scenario: Scenario,
    folder: Path,
    names: Sequence[str],
    formats: Sequence[str],
    overwrite: bool,
) -> None:
    from detector._report.evaluation import evaluation_page
    from detector._report.vector import save_vector

    with (
        staged_folder(folder, overwrite) as scratch,
        staged_folder(folder / FIGURES, overwrite=True) if formats else nullcontext() as figures,
    ):
        if "evaluation.nc" in names:
            write_dataset(results, scratch / "evaluation.nc", "evaluation")
        if "results.csv" in names:
            write_csv(scratch / "results.csv", *flat_table(results))
        keep = functools.partial(save_vector, figures, formats) if figures else None
        page = evaluation_page(results, scenario, keep) if keep or "report.html" in names else ""
        if "report.html" in names:
            (scratch / "report.html").write_text(page, encoding="utf-8")
