"""The report of an evaluation."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from detector._evaluation.matching import ON_TIME
from detector._evaluation.rows import swept_keys
from detector._evaluation.summary import units_of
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
    reach_table,
    short,
    tables,
    worded_curves,
)
from detector._scenario.schema import Scenario

_MOST_DRAWN = 10  # as many as there are colours
_MOST_TABLES, _MOST_ROWS = 24, 200
_MOST_DETAILED = 4
_TELLING_ACCURACY = 0.8  # where errors are common enough to show a pattern
_RELIABLE = 0.9

Keep = Callable[[str, Figure], None]
_Picture = Callable[[str, Figure | None], str | None]


def evaluation_page(results: xr.Dataset, scenario: Scenario, keep: Keep | None = None) -> str:
    """`keep` is given each figure, and a name for its file."""

    def picture(name: str, figure: Figure | None) -> str | None:
        if figure and keep:
            keep(name, figure)
        return figure_url(figure) if figure else None

    curves, keys, units = labelled_curves(results), swept_keys(results), units_of(results)
    drawn = worded_curves(results, _MOST_DRAWN)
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
        on_time=units.span(ON_TIME),
        notes=notes(results),
        builds=build_tables(results)[:_MOST_TABLES],
        reach=reach_table(results, _MOST_ROWS),
        curves=len(curves),
        drawn=len(drawn),
        has_baseline=has(results, "baseline_accuracy"),
        has_reference=has(results, "reference_accuracy"),
        accuracy=picture("accuracy", figures.accuracy_figure(drawn)),
        events=spaced and picture("events", inputs.events_figure(spaced)),
        errors=placed and picture("position-error", inputs.error_figure(placed)),
        maps=[_map(*each) for each in _numbered(placed, picture)],
        detection=picture("detection", figures.detection_figure(drawn)),
        sweeps=[_sweep(results, key, scenario, picture) for key in varied],
        tables=[
            (label, tables(curve), conclusion(curve)) for label, curve in curves[:_MOST_TABLES]
        ],
        details=[_details(*each) for each in _numbered(curves, picture)],
    )


def _numbered(curves: figures.Curves, picture: _Picture) -> list[tuple[str, xr.Dataset, _Picture]]:
    """The curves that are shown in detail. If there are several, their files are numbered."""

    def marked(mark: str) -> _Picture:
        return lambda name, figure: picture(name + mark * (len(curves) > 1), figure)

    return [(*each, marked(f"-{k}")) for k, each in enumerate(curves[:_MOST_DETAILED], 1)]


def _sweep(results: xr.Dataset, key: str, scenario: Scenario, picture: _Picture) -> dict[str, Any]:
    builds, keys, units = build_key(results), swept_keys(results), units_of(results)
    shown = over_builds(results, builds) if builds else results
    others = [other for other in (*keys, "analyzer") if other != key and other in shown.dims]
    first = shown.isel(dict.fromkeys(others, 0))
    drawn = {
        name: (label, sweeps.result_figure(first, key, name, units))
        for name, label in MEASURE_LABELS.items()
        if name in results
    }
    # They are worth a figure where the wire is not what the analyzer was calibrated on.
    if scenario.fault or any(k.casefold().startswith(("fault", "tolerance")) for k in keys):
        is_swept = any("false" in k.casefold() or k.casefold() == "analyzer" for k in keys)
        rate = None if is_swept else scenario.analyzer.false_alarm_rate
        alarms = sweeps.false_alarm_figure(first, key, rate, units)
        drawn["false_alarms"] = "False alarms on a quiet wire", alarms
    # A key may hold a line's name, which is any text.
    against = key if re.fullmatch(r"[\w.]{1,60}", key, re.ASCII) else f"key-{keys.index(key) + 1}"

    def file(name: str) -> str:
        return f"{name.replace('_', '-')}-by-{against}"

    return {
        "key": key,
        "builds": results.sizes[builds] if builds else 0,
        "held": [f"{other} = {short(first[other].item())}" for other in others],
        "results": [(label, picture(file(n), one)) for n, (label, one) in drawn.items() if one],
        "sensitivity": picture(file("amplitude_90"), sweeps.sensitivity_figure(results, key)),
    }


def _map(label: str, curve: xr.Dataset, picture: _Picture) -> dict[str, Any]:
    """At the faintest amplitude at which sources are reliably placed, or else at the best."""
    curve = curve.sortby("amplitude")
    at = curve.isel(amplitude=int(curve["placed_rate"].values.clip(max=_RELIABLE).argmax()))
    return {
        "label": label,
        "amplitude": float(at["amplitude"]),
        "each": float(at["trials"]) / at.sizes["cell"],
        "picture": picture("error-map", inputs.map_figure(at)),
    }


def _details(label: str, curve: xr.Dataset, picture: _Picture) -> dict[str, Any]:
    at = curve.isel(amplitude=int(np.abs(curve["accuracy"].values - _TELLING_ACCURACY).argmin()))
    sensitivity = figures.sensitivity_figure(curve)
    columns = (at[name].values for name in ("line", "recall", "precision"))
    by_node = "node_confusion" in curve and curve.sizes["node"] > 1
    return {
        "label": label,
        "amplitude": float(at["amplitude"]),
        "roc": picture("roc", figures.roc_figure(curve)),
        "confusion": picture("confusion", figures.confusion_figure(at["confusion"])),
        "sites": picture("sensitivity", sensitivity or figures.site_figure(at)),
        "is_sensitivity": sensitivity is not None,
        "by_line": [(line, f"{a:.3f}", f"{b:.3f}") for line, a, b in zip(*columns, strict=True)],
        "by_node": by_node and picture("accuracy-by-node", figures.node_figure(curve)),
        "nodes": by_node
        and picture("node-confusion", figures.confusion_figure(at["node_confusion"])),
    }
