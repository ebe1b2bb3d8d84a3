"""The results of an evaluation in words and cells, for the terminal and the page alike."""

import math
from typing import Any

import xarray as xr

from detector._evaluation.rows import curve_rows, curves
from detector._evaluation.summary import TARGET

_MOST_NOTES = 8
HEADER = (
    "Amplitude",
    "Accuracy",
    "95% interval",
    "Reference",
    "Detected",
    "Node too",
    "Onset error",
)


def labelled_curves(results: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    labelled = []
    for labels, curve in curves(results):
        analyzer = labels.pop("analyzer")
        parts = [f"{key} = {short(value)}" for key, value in labels.items()]
        named = [analyzer] if "analyzer" in results.dims or not parts else []
        labelled.append((", ".join([*named, *parts]), curve))
    return labelled


def cells(curve: xr.Dataset) -> list[tuple[str, ...]]:
    return [
        (
            f"{row['amplitude']:g}",
            _fixed(row["accuracy"]),
            "–".join(map(_fixed, row["accuracy_ci"])),
            *(
                _fixed(row[name])
                for name in ("reference_accuracy", "detection_rate", "node_accuracy")
            ),
            _fixed(row["onset_error"], 2),
        )
        for row in curve_rows(curve)
    ]


def conclusion(curve: xr.Dataset) -> str:
    hit = curve["accuracy"].sortby("amplitude").sel(amplitude=slice(math.ulp(0), None))
    enough = hit["amplitude"].values[hit.values >= TARGET]
    if curve["amplitude_90"].notnull():
        reach = f"Accuracy reaches 90% at amplitude {float(curve['amplitude_90']):.2g}."
    elif len(enough):
        reach = f"Accuracy is 90% or more already at amplitude {enough[0]:g}."
    else:
        reach = "Accuracy stays below 90% at these amplitudes."
    return (
        f"{reach} False alarms: {int(curve['false_alarms']):,} in {float(curve['quiet_time']):,.0f}"
        f" quiet time units, a rate of {float(curve['false_alarm_rate']):.2g}."
    )


def notes(results: xr.Dataset) -> list[str]:
    """How recordings were played."""
    return results.attrs.get("notes", "").splitlines()[:_MOST_NOTES]


def _fixed(value: float | None, digits: int = 3) -> str:
    return "–" if value is None else f"{value:.{digits}f}"


def short(value: Any) -> str:
    """A swept value, in as few digits as keep it exact."""
    if isinstance(value, float):
        return next(
            text for digits in range(6, 18) if float(text := f"{value:.{digits}g}") == value
        )
    return str(value)
