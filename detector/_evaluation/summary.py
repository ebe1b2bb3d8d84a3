"""From counts to labelled results."""

import itertools
import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from detector._base.arrays import Array
from detector._evaluation import reference
from detector._evaluation.plan import Plan
from detector._evaluation.tally import ONSET_STEP, THRESHOLDS, Counts

_Z = NormalDist().inv_cdf(0.975)
TARGET = 0.9
_ON_TIME = 1.5


def wilson(successes: Array, trials: Any) -> Array:
    """The 95% Wilson score interval, along a new last axis."""
    share = successes / trials
    middle = (successes + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * np.sqrt(successes * (1 - share) + _Z**2 / 4) / (trials + _Z**2)
    return np.stack([np.clip(middle - half, 0, share), np.clip(middle + half, share, 1)], axis=-1)


def crossing(amplitudes: Sequence[float], accuracy: Array) -> float:
    """The amplitude at which accuracy first reaches 90%; NaN if the amplitudes do not span it."""
    points = sorted((a, share) for a, share in zip(amplitudes, accuracy, strict=True) if a > 0)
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
    by_site = _share(counts["line_right"], counts["hits"], math.nan)
    watched = (
        tally["watches"].sum() * plan.trials_a_watch * plan.samples * plan.bank.sample_interval
    )
    alarms, within = tally["false_alarms"].sum(axis=0), np.cumsum(errors, axis=-1)
    median = ((within < within[..., -1:] / 2).sum(axis=-1) + 0.5) * ONSET_STEP
    told = counts["reference"] / trials if reference.applies(plan) else np.full(rows, math.nan)

    def reaching(accuracy: Array) -> Array:
        return np.apply_along_axis(lambda curve: crossing(plan.amplitudes, curve), 0, accuracy)

    each = ("amplitude", "analyzer")
    variables = {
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
            _share(within[..., round(_ON_TIME / ONSET_STEP) - 1], within[..., -1], math.nan),
            f"share of those found whose onset is within {_ON_TIME}",
        ),
        "confusion": ((*each, "line", "named"), confusion, "trials by line hit and line named"),
        "recall": ((*each, "line"), _share(right_by_line, confusion.sum(axis=3), 0), "recall"),
        "precision": (
            (*each, "line"),
            _share(right_by_line, confusion.sum(axis=2), 0),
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
        },
    )


def _share(part: Array, whole: Array, of_nothing: float) -> Array:
    return np.divide(part, whole, out=np.full(part.shape, float(of_nothing)), where=whole > 0)
