"""The results of an evaluation in words and cells, for the terminal and the page alike."""

from typing import Any

import xarray as xr

from detector._evaluation.rows import curves, rows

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
        parts = [f"{key} = {_short(value)}" for key, value in labels.items()]
        named = [analyzer] if "analyzer" in results.dims or not parts else []
        labelled.append((", ".join([*named, *parts]), curve))
    return labelled


def cells(curve: xr.Dataset) -> list[tuple[str, ...]]:
    own = curve.drop_vars(
        [name for name in curve.coords if not curve[name].dims and name != "analyzer"]
    )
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
        for row in rows(own)
    ]


def conclusion(curve: xr.Dataset) -> str:
    faintest = curve.sortby("amplitude").isel(amplitude=0)
    if curve["amplitude_90"].notnull():
        reach = f"Accuracy reaches 90% at amplitude {float(curve['amplitude_90']):.2g}."
    elif (curve["accuracy"] >= 0.9).any():
        reach = f"Accuracy is 90% or more already at amplitude {float(faintest['amplitude']):g}."
    else:
        reach = "Accuracy stays below 90% at these amplitudes."
    return (
        f"{reach} False alarms: {int(curve['false_alarms']):,} in {float(curve['quiet_time']):,.0f}"
        f" quiet time units, a rate of {float(curve['false_alarm_rate']):.2g}."
    )


def _fixed(value: float | None, digits: int = 3) -> str:
    return "–" if value is None else f"{value:.{digits}f}"


def _short(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
