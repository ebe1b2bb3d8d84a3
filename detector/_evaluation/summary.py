"""From counts to labelled results."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from detector._base.arrays import Array
from detector._evaluation import reference
from detector._evaluation.matching import ON_TIME
from detector._evaluation.plan import Plan
from detector._evaluation.shares import share, wilson
from detector._evaluation.source_summary import Variables, source_results
from detector._evaluation.tally import ONSET_STEP, THRESHOLDS, Counts

TARGET = 0.9


def crossing(amplitudes: Sequence[float], accuracy: Array) -> float:
    """The amplitude at which accuracy first reaches 90%; NaN if the amplitudes do not span it."""
    points = sorted((a, right) for a, right in zip(amplitudes, accuracy, strict=True) if a > 0)
    for (low, before), (high, after) in itertools.pairwise(points):
        if not before < TARGET:
            break
        if after >= TARGET:
            return float(low * (high / low) ** ((TARGET - before) / (after - before)))
    return math.nan


def summarise(plan: Plan, analyzers: Sequence[str], tally: Counts) -> xr.Dataset:
    trials, rows = plan.table.trials, len(plan.amplitudes)
    counts = {name: values[:rows] for name, values in tally.items()}
    confusion, errors = counts["confusion"], counts["onset_errors"]
    right_by_line = np.diagonal(confusion, axis1=2, axis2=3)
    right = right_by_line.sum(axis=-1)
    above = np.cumsum(tally["scores"][..., ::-1], axis=-1)[..., -2::-1] / trials
    by_site = share(counts["line_right"], counts["hits"], math.nan)
    watched = (
        tally["watches"].sum() * plan.trials_a_watch * plan.samples * plan.bank.sample_interval
    )
    alarms, within = tally["false_alarms"].sum(axis=0), np.cumsum(errors, axis=-1)
    median = ((within < within[..., -1:] / 2).sum(axis=-1) + 0.5) * ONSET_STEP
    told = counts["reference"] / trials if reference.applies(plan) else np.full(rows, math.nan)

    def reaching(accuracy: Array) -> Array:
        return np.apply_along_axis(lambda curve: crossing(plan.amplitudes, curve), 0, accuracy)

    each = ("amplitude", "analyzer")
    variables: Variables = {
        "trials": ("amplitude", np.full(rows, trials), "trials at each amplitude"),
        "window": ((), plan.window, "the length of a trial"),
        "accuracy": (each, right / trials, "line accuracy, forced choice"),
        "accuracy_ci": ((*each, "bound"), wilson(right, trials), "95% Wilson interval"),
        "reference_accuracy": (
            "amplitude",
            told,
            "that of a receiver told amplitude and onset range",
        ),
        "node_accuracy": (each, counts["node_right"] / trials, "line and node both right"),
        "detection_rate": (each, counts["detected"] / trials, "an alert is raised"),
        "found_rate": (each, counts["found"] / trials, "an alert is raised, on the right line"),
        "onset_error": (
            each,
            np.where(within[..., -1], median, np.nan),
            "median size, of those found",
        ),
        "onset_within": (
            each,
            share(within[..., round(ON_TIME / ONSET_STEP) - 1], within[..., -1], math.nan),
            f"share of those found whose onset is within {ON_TIME}",
        ),
        "confusion": ((*each, "line", "named"), confusion, "trials by line hit and line named"),
        "recall": ((*each, "line"), share(right_by_line, confusion.sum(axis=3), 0), "recall"),
        "precision": (
            (*each, "line"),
            share(right_by_line, confusion.sum(axis=2), 0),
            "precision",
        ),
        "site_accuracy": ((*each, "line", "node"), by_site, "line accuracy, by where the hit was"),
        "amplitude_90": ("analyzer", reaching(right / trials), "amplitude at 90% accuracy"),
        "site_amplitude_90": (("analyzer", "line", "node"), reaching(by_site), "the same, by site"),
        "roc_detection": ((*each, "threshold"), above[:rows], "trials that score above threshold"),
        "roc_false_alarm": (("analyzer", "threshold"), above[rows], "the same, for quiet trials"),
        "false_alarms": ("analyzer", alarms, "alerts on a continuous quiet wire"),
        "quiet_time": ((), watched, "the length of that wire"),
        "false_alarm_rate": ("analyzer", alarms / watched, "false alarms per time unit"),
    }
    coordinates: dict[str, Any] = {}
    if plan.table.spacing:
        variables |= _event_results(trials, counts["events_named"], counts["event_alerts"])
    if plan.bank.field:
        of_sources, coordinates = source_results(plan, counts)
        variables |= of_sources
    return xr.Dataset(
        {
            name: (axes, values, {"long_name": text})
            for name, (axes, values, text) in variables.items()
        },
        {
            "amplitude": list(plan.amplitudes),
            "analyzer": list(analyzers),
            "line": plan.bank.names,
            "named": plan.bank.names,
            "node": list(plan.nodes),
            "bound": ["low", "high"],
            "threshold": THRESHOLDS,
            **coordinates,
        },
    )


def _event_results(bursts: int, named: Array, alerts: Array) -> Variables:
    each = ("amplitude", "analyzer")
    return {
        "event_recall": (each, named / bursts, "bursts on a continuous wire that are named"),
        "event_recall_ci": ((*each, "bound"), wilson(named, bursts), "95% Wilson interval"),
        "event_precision": (each, share(named, alerts), "alerts on that wire that name a burst"),
        "event_precision_ci": ((*each, "bound"), wilson(named, alerts), "95% Wilson interval"),
    }
