"""Alerts as plain values: for CSV and DataFrames, for JSON, and as labels for Audacity."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from detector._analyzers.alert import Alert
from detector._analyzers.finding import Finding
from detector._files.tables import write_csv
from detector._scenario.units import Units, coordinates

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[str, Sequence[float | None]]

_COLUMNS = (
    {"line": str, "node": int}
    | dict.fromkeys(("onset", "confidence", "snr_db", "end", "x", "y", "z", "radius"), float)
    | {"amplitude": float, "outside": bool, "runner_up": object, "runner_up_chance": float}
)
_SECONDS: dict[str, type] = {"onset_seconds": float, "end_seconds": float}


def write_alerts(
    alerts: Sequence[Alert], path: Path, speed: float | None = None, further: Columns | None = None
) -> None:
    columns, rows = _table(alerts, speed, further or {})
    write_csv(path, list(columns), rows)


def alert_frame(
    alerts: Sequence[Alert], speed: float | None = None, further: Columns | None = None
) -> "pd.DataFrame":
    import pandas as pd

    columns, rows = _table(alerts, speed, further or {})
    frame = pd.DataFrame(rows, columns=list(columns)).astype(columns)
    return frame.where(frame.notna()).infer_objects()  # as `read_csv` would give a missing name


def runners_up(alert: Alert) -> list[tuple[str, float]]:
    """The other lines and their chances, with the likeliest first."""
    others = (item for item in (alert.chances or {}).items() if item[0] != alert.line)
    return sorted(others, key=lambda item: -item[1])


def alert_document(alert: Alert) -> dict[str, Any]:
    return dataclasses.asdict(alert)


def in_model_time(document: dict[str, Any]) -> dict[str, Any]:
    return {key: x for key, x in document.items() if key not in (*_SECONDS, "hertz")}


def finding_document(finding: Finding, speed: float | None) -> dict[str, Any]:
    """With its times in seconds and a hum's frequency in hertz too, if there is a speed."""
    units = Units(speed)
    real = {
        "onset_seconds": units.time(finding.onset),
        "end_seconds": units.time(finding.end),
        "hertz": finding.omega and units.frequency(finding.omega),
    }
    return dataclasses.asdict(finding) | (real if speed else dict.fromkeys(real))


def write_labels(path: Path, alerts: Sequence[Alert], speed: float) -> None:
    """A label track: the region of each alert in seconds, with its line and a source's place."""
    with path.open("w", encoding="utf-8") as file:
        for alert in alerts:
            end = alert.onset if alert.end is None else max(alert.end, alert.onset)
            text = alert.line
            if alert.position is not None:
                text = f"{coordinates(alert.position)}, near {text}"
                text += ", outside the area" * alert.outside
            file.write(f"{alert.onset / speed:.6f}\t{end / speed:.6f}\t{text}\n")


def _table(
    alerts: Sequence[Alert], speed: float | None, further: Columns
) -> tuple[dict[str, type], list[tuple[object, ...]]]:
    columns = _COLUMNS | (_SECONDS if speed else {}) | dict.fromkeys(further, float)
    rows = zip(alerts, *further.values(), strict=True)
    return columns, [(*_row(alert, speed), *rest) for alert, *rest in rows]


def _row(alert: Alert, speed: float | None) -> tuple[object, ...]:
    place = (*(alert.position or ()), None, None, None)[:3]
    first = alert.line, alert.node, alert.onset, alert.confidence, alert.snr_db, alert.end
    runner_up = next(iter(runners_up(alert)), (None, None))
    seconds = (alert.onset_seconds, alert.end_seconds) if speed else ()
    return (*first, *place, alert.radius, alert.amplitude, alert.outside, *runner_up, *seconds)
