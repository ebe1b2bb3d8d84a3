"""The report of an evaluation."""

from typing import Any

import numpy as np
import xarray as xr

from detector._evaluation.rows import swept_keys
from detector._files.scenario import as_toml
from detector._report import evaluation_figures as figures
from detector._report import evaluation_inputs as inputs
from detector._report import evaluation_sweeps as sweeps
from detector._report.builds import build_key, over_builds
from detector._report.page import TEMPLATES, figure_url, render
from detector._report.results import (
    MEASURE_LABELS,
    build_tables,
    conclusion,
    has,
    labelled_curves,
    notes,
    short,
    tables,
)
from detector._scenario.schema import Scenario

_MOST_DRAWN = 10  # as many as there are colours
_MOST_TABLES = 24
_MOST_DETAILED = 4
_TELLING_ACCURACY = 0.8  # where errors are common enough to show a pattern
_RELIABLE = 0.9


def evaluation_page(results: xr.Dataset, scenario: Scenario) -> str:
    curves, keys = labelled_curves(results), swept_keys(results)
    drawn = curves[:_MOST_DRAWN]
    varied = [key for key in keys if results.sizes[key] > 1 and key != build_key(results)]
    spaced, placed = (
        [c for c in drawn if has(c[1], n)] for n in ("event_recall", "position_error")
    )
    fewest, most = (int(count) for count in (results["trials"].min(), results["trials"].max()))
    return render(
        TEMPLATES / "evaluation.html",
        scenario=scenario,
        scenario_text=as_toml(scenario),
        trials=f"{fewest:,}" + f" to {most:,}" * (most > fewest) + " trial" + "s" * (most > 1),
        notes=notes(results),
        builds=build_tables(results)[:_MOST_TABLES],
        curves=len(curves),
        drawn=len(drawn),
        has_reference=bool(results["reference_accuracy"].notnull().any()),
        accuracy=figure_url(figures.accuracy_figure(drawn)),
        events=spaced and figure_url(inputs.events_figure(spaced)),
        errors=placed and figure_url(inputs.error_figure(placed)),
        maps=[_map(label, curve) for label, curve in placed[:_MOST_DETAILED]],
        detection=figure_url(figures.detection_figure(drawn)),
        sweeps=[_sweep(results, key, keys, scenario) for key in varied],
        tables=[
            (label, tables(curve), conclusion(curve)) for label, curve in curves[:_MOST_TABLES]
        ],
        details=[_details(label, curve) for label, curve in curves[:_MOST_DETAILED]],
    )


def _sweep(results: xr.Dataset, key: str, keys: list[str], scenario: Scenario) -> dict[str, Any]:
    builds = build_key(results)
    shown = over_builds(results, builds) if builds else results
    others = [other for other in (*keys, "analyzer") if other != key and other in shown.dims]
    first = shown.isel(dict.fromkeys(others, 0))
    drawn = [
        (label, sweeps.result_figure(first, key, name, label))
        for name, label in MEASURE_LABELS.items()
        if name in results
    ]
    # They are worth a figure where the wire is not what the analyzer was calibrated on.
    if scenario.fault or any(k.casefold().startswith(("fault", "tolerance")) for k in keys):
        is_swept = any("false" in k.casefold() or k.casefold() == "analyzer" for k in keys)
        rate = None if is_swept else scenario.analyzer.false_alarm_rate
        drawn.append(("False alarms on a quiet wire", sweeps.false_alarm_figure(first, key, rate)))
    sensitivity = sweeps.sensitivity_figure(results["amplitude_90"], key)
    return {
        "key": key,
        "builds": results.sizes[builds] if builds else 0,
        "held": [f"{other} = {short(first[other].item())}" for other in others],
        "results": [(label, figure_url(figure)) for label, figure in drawn if figure],
        "sensitivity": sensitivity and figure_url(sensitivity),
    }


def _map(label: str, curve: xr.Dataset) -> dict[str, Any]:
    """At the faintest amplitude at which sources are reliably placed, or else at the best."""
    curve = curve.sortby("amplitude")
    at = curve.isel(amplitude=int(curve["placed_rate"].values.clip(max=_RELIABLE).argmax()))
    return {
        "label": label,
        "amplitude": float(at["amplitude"]),
        "each": float(at["trials"]) / at.sizes["cell"],
        "picture": figure_url(inputs.map_figure(at)),
    }


def _details(label: str, curve: xr.Dataset) -> dict[str, Any]:
    at = curve.isel(amplitude=int(np.abs(curve["accuracy"].values - _TELLING_ACCURACY).argmin()))
    sensitivity = figures.sensitivity_figure(curve)
    columns = (at[name].values for name in ("line", "recall", "precision"))
    return {
        "label": label,
        "amplitude": float(at["amplitude"]),
        "roc": figure_url(figures.roc_figure(curve)),
        "confusion": figure_url(figures.confusion_figure(at)),
        "sites": figure_url(sensitivity or figures.site_figure(at)),
        "is_sensitivity": sensitivity is not None,
        "by_line": [(line, f"{a:.3f}", f"{b:.3f}") for line, a, b in zip(*columns, strict=True)],
    }
