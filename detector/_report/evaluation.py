"""The report of an evaluation."""

from typing import Any

import numpy as np
import xarray as xr

from detector._evaluation.rows import swept_keys
from detector._files.scenario import as_toml
from detector._report import evaluation_figures as figures
from detector._report import evaluation_sweeps as sweeps
from detector._report.page import TEMPLATES, figure_url, render
from detector._report.results import HEADER, cells, conclusion, labelled_curves, notes, short
from detector._scenario.schema import Scenario

_MOST_DRAWN = 10  # as many as there are colours
_MOST_TABLES = 24
_MOST_DETAILED = 4
_TELLING_ACCURACY = 0.8  # where errors are common enough to show a pattern


def evaluation_page(results: xr.Dataset, scenario: Scenario) -> str:
    curves, keys = labelled_curves(results), swept_keys(results)
    drawn = curves[:_MOST_DRAWN]
    fewest, most = (int(count) for count in (results["trials"].min(), results["trials"].max()))
    return render(
        TEMPLATES / "evaluation.html",
        scenario=scenario,
        scenario_text=as_toml(scenario),
        trials=f"{fewest:,}" + f" to {most:,}" * (most > fewest) + " trial" + "s" * (most > 1),
        notes=notes(results),
        header=HEADER,
        curves=len(curves),
        drawn=len(drawn),
        has_reference=bool(results["reference_accuracy"].notnull().any()),
        accuracy=figure_url(figures.accuracy_figure(drawn)),
        detection=figure_url(figures.detection_figure(drawn)),
        sweeps=[_sweep(results, key, keys) for key in keys if results.sizes[key] > 1],
        tables=[(label, cells(curve), conclusion(curve)) for label, curve in curves[:_MOST_TABLES]],
        details=[_details(label, curve) for label, curve in curves[:_MOST_DETAILED]],
    )


def _sweep(results: xr.Dataset, key: str, keys: list[str]) -> dict[str, Any]:
    others = [other for other in (*keys, "analyzer") if other != key and other in results.dims]
    first = results[["accuracy", "accuracy_ci"]].isel(dict.fromkeys(others, 0))
    accuracy = sweeps.accuracy_figure(first, key)
    sensitivity = sweeps.sensitivity_figure(results["amplitude_90"], key)
    return {
        "key": key,
        "held": [f"{other} = {short(first[other].item())}" for other in others],
        "accuracy": accuracy and figure_url(accuracy),
        "sensitivity": sensitivity and figure_url(sensitivity),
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
