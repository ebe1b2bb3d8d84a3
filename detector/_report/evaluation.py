"""The report of an evaluation."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from detector._evaluation.rows import swept_keys
from detector._files.scenario import as_toml
from detector._report import evaluation_figures as figures
from detector._report.page import TEMPLATES, figure_url, render
from detector._report.results import HEADER, cells, conclusion, labelled_curves
from detector._scenario.schema import Scenario

_MOST_CURVES = 24
_MOST_DETAILED = 4
_TELLING_ACCURACY = 0.8  # where errors are common enough to show a pattern


def evaluation_page(results: xr.Dataset, scenario: Scenario) -> str:
    curves, keys = labelled_curves(results), swept_keys(results)
    shown = curves[:_MOST_CURVES]
    return render(
        TEMPLATES / "evaluation.html",
        scenario=scenario,
        scenario_text=as_toml(scenario),
        trials=int(results["trials"].max()),
        header=HEADER,
        accuracy=figure_url(figures.accuracy_figure(shown, one_reference=not keys)),
        detection=figure_url(figures.detection_figure(shown)),
        sweeps=[_sweep(results, key, keys) for key in keys],
        tables=[(label, cells(curve), conclusion(curve)) for label, curve in shown],
        left_out=len(curves) - len(shown),
        details=[_details(label, curve) for label, curve in curves[:_MOST_DETAILED]],
    )


def _sweep(results: xr.Dataset, key: str, keys: list[str]) -> dict[str, Any]:
    accuracy = results[["accuracy", "accuracy_ci"]]
    if "analyzer" in results.dims:  # the first that has a value
        parts = [accuracy.isel(analyzer=n, drop=True) for n in range(results.sizes["analyzer"])]
        accuracy = functools.reduce(xr.Dataset.fillna, parts)
    others = {other: 0 for other in keys if other != key}
    held = [f"{other} = {results[other].values[0]}" for other in others]
    return {
        "key": key,
        "held": held,
        "image": figure_url(figures.sweep_figure(accuracy.isel(others), key)),
    }


def _details(label: str, curve: xr.Dataset) -> dict[str, Any]:
    curve = curve.isel(node=curve["site_accuracy"].notnull().any(("amplitude", "line")).values)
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
