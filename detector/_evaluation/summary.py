"""From counts to labelled results."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from detector._base.arrays import Array
from detector._evaluation import reference
from detector._evaluation.matching import ON_TIME
from detector._evaluation.plan import Plan
from detector._evaluation.reach import crossing, crossing_interval
from detector._evaluation.shares import paired_interval, poisson_interval, share, wilson
from detector._evaluation.source_summary import Variables, source_results
from detector._evaluation.tally import ONSET_STEP, THRESHOLDS, Counts
from detector._scenario.units import Units


def summarise(plan: Plan, analyzers: Sequence[str], tally: Counts) -> xr.Dataset:
    trials, rows = plan.table.trials, len(plan.amplitudes)
    counts = {name: values[:rows] for name, values in tally.items()}
    confusion, errors = counts["confusion"], counts["onset_errors"]
    right_by_line = np.diagonal(confusion, axis1=2, axis2=3)
    right = right_by_line.sum(axis=-1)
    above = np.cumsum(tally["scores"][..., ::-1], axis=-1)[..., -2::-1] / trials
    by_site = share(counts["line_right"], counts["hits"], math.nan)
    by_node = counts["line_right"].sum(axis=2), counts["hits"].sum(axis=2)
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
        "node_confusion": (
            (*each, "node", "named_node"),
            counts["node_confusion"],
            "trials by node hit and node named",
        ),
        "accuracy_by_node": ((*each, "node"), share(*by_node), "line accuracy, by the node hit"),
        "accuracy_by_node_ci": ((*each, "node", "bound"), wilson(*by_node), "95% Wilson interval"),
        "amplitude_90": ("analyzer", reaching(right / trials), "amplitude at 90% accuracy"),
        "site_amplitude_90": (("analyzer", "line", "node"), reaching(by_site), "the same, by site"),
        "roc_detection": ((*each, "threshold"), above[:rows], "trials that score above threshold"),
        "roc_false_alarm": (("analyzer", "threshold"), above[rows], "the same, for quiet trials"),
        "false_alarms": ("analyzer", alarms, "alerts on a continuous quiet wire"),
        "quiet_time": ((), watched, "the length of that wire"),
        "false_alarm_rate": ("analyzer", alarms / watched, "false alarms per time unit"),
    }
    coordinates: dict[str, Any] = {}
    if len(analyzers) > 1:
        variables |= _differences(trials, counts["both_right"])
        coordinates["versus"] = list(analyzers)
    if plan.has_baseline:
        variables |= _baseline_results(plan, right, counts["bare_right"], counts["right_with_bare"])
    if plan.units.speed:
        variables["speed"] = ((), plan.units.speed, "time units a second")
    if plan.table.spacing:
        variables |= _event_results(trials, counts["events_named"], counts["event_alerts"])
    if plan.bank.field:
        of_sources, cells = source_results(plan, counts)
        variables, coordinates = variables | of_sources, coordinates | cells
    results = xr.Dataset(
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
            "named_node": np.arange(plan.most_nodes) + 1,
            "bound": ["low", "high"],
            "threshold": THRESHOLDS,
            **coordinates,
        },
    )
    if plan.units.metres:
        results["area"].attrs["units"] = "m"
    return results


def completed(results: xr.Dataset) -> xr.Dataset:
    """With the results that follow from the others, and so from those of any stored format."""
    reach = xr.apply_ufunc(
        crossing_interval,
        *(results[name] for name in ("amplitude", "accuracy", "accuracy_ci")),
        input_core_dims=[["amplitude"], ["amplitude"], ["amplitude", "bound"]],
        output_core_dims=[["bound"]],
        vectorize=True,
    )
    alarms = xr.apply_ufunc(poisson_interval, results["false_alarms"], output_core_dims=[["bound"]])
    rates = alarms / results["quiet_time"]
    found = {
        "amplitude_90_ci": (reach, "95% interval"),
        "false_alarm_rate_ci": (rates, "exact 95% interval"),
    }
    if "speed" in results:
        speed, hour = results["speed"], 3600 * results["speed"]
        found |= {
            "onset_error_seconds": (results["onset_error"] / speed, "onset_error in seconds"),
            "false_alarms_per_hour": (results["false_alarm_rate"] * hour, "false alarms an hour"),
            "false_alarms_per_hour_ci": (rates * hour, "exact 95% interval"),
        }
    return results.assign(
        {name: (own.dims, own.values, {"long_name": text}) for name, (own, text) in found.items()}
    )


def units_of(results: xr.Dataset) -> Units:
    """Results at several speeds are shown in the model's units."""
    speeds = np.unique(results.get("speed", np.empty(0)))
    metres = "area" in results and results["area"].attrs.get("units") == "m"
    return Units(float(speeds[0]) if len(speeds) == 1 else None, metres)


def _differences(trials: int, both_right: Array) -> Variables:
    """`both_right` is over [amplitude, analyzer, versus]."""
    gained = np.diagonal(both_right, axis1=1, axis2=2)[..., None] - both_right
    lost, axes = gained.swapaxes(1, 2), ("amplitude", "analyzer", "versus")
    # An analyzer does not differ from itself, on any trials.
    interval = paired_interval(gained, lost, trials) * (1 - np.eye(gained.shape[1]))[..., None]
    return {
        "accuracy_difference": (axes, (gained - lost) / trials, "accuracy less that of versus"),
        "accuracy_difference_ci": ((*axes, "bound"), interval + 0.0, "95% paired interval"),
    }


def _baseline_results(plan: Plan, right: Array, bare: Array, both: Array) -> Variables:
    """From the trials that were right for each analyzer, for bare sensors, and for both."""
    trials, each = plan.table.trials, ("amplitude", "analyzer")
    accuracy, interval = bare / trials, wilson(bare, trials)
    gained, lost = right - both, bare[:, None] - both
    return {
        "baseline_accuracy": ("amplitude", accuracy, "line accuracy of bare sensors"),
        "baseline_accuracy_ci": (("amplitude", "bound"), interval, "95% Wilson interval"),
        "baseline_amplitude_90": (
            (),
            crossing(plan.amplitudes, accuracy),
            "their amplitude at 90%",
        ),
        "baseline_amplitude_90_ci": (
            "bound",
            crossing_interval(plan.amplitudes, accuracy, interval),
            "95% interval",
        ),
        "baseline_difference": (each, (gained - lost) / trials, "accuracy less theirs"),
        "baseline_difference_ci": (
            (*each, "bound"),
            paired_interval(gained, lost, trials),
            "95% paired interval",
        ),
    }


def _event_results(bursts: int, named: Array, alerts: Array) -> Variables:
    each = ("amplitude", "analyzer")
    return {
        "event_recall": (each, named / bursts, "bursts on a continuous wire that are named"),
        "event_recall_ci": ((*each, "bound"), wilson(named, bursts), "95% Wilson interval"),
        "event_precision": (each, share(named, alerts), "alerts on that wire that name a burst"),
        "event_precision_ci": ((*each, "bound"), wilson(named, alerts), "95% Wilson interval"),
    }
