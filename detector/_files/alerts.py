"""Alerts as plain values: for CSV and DataFrames, for JSON, and as labels for Audacity."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from detector._analyzers.alert import Alert
from detector._analyzers.finding import Finding
from detector._files.tables import write_csv

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = (
    {"line": str, "node": int}
    | dict.fromkeys(("onset", "confidence", "snr_db", "end", "x", "y", "z", "radius"), float)
    | {"amplitude": float, "outside": bool, "runner_up": object, "runner_up_chance": float}
)


def write_alerts(alerts: Sequence[Alert], path: Path) -> None:
    write_csv(path, list(_COLUMNS), map(_row, alerts))


def alert_frame(alerts: Sequence[Alert]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(list(map(_row, alerts)), columns=list(_COLUMNS)).astype(_COLUMNS)
    return frame.where(frame.notna()).infer_objects()  # as `read_csv` would give a missing name


def runners_up(alert: Alert) -> list[tuple[str, float]]:
    """The other lines and their chances, with the likeliest first."""
    others = (item for item in (alert.chances or {}).items() if item[0] != alert.line)
    return sorted(others, key=lambda item: -item[1])


def alert_document(alert: Alert) -> dict[str, Any]:
    return dataclasses.asdict(alert)


def timed_document(alert: Alert, speed: float | None) -> dict[str, Any]:
    """With its times in a recording's seconds too, if the speed is known."""
    return alert_document(alert) | _seconds(alert, speed)


def finding_document(finding: Finding) -> dict[str, Any]:
    return dataclasses.asdict(finding)


def timed_finding_document(finding: Finding, speed: float | None) -> dict[str, Any]:
    """With its times in seconds and a hum's frequency in Hz too, if the speed is known."""
    hertz = finding.omega * speed / math.tau if speed and finding.omega else None
    return finding_document(finding) | _seconds(finding, speed) | {"hertz": hertz}


def _seconds(found: Alert | Finding, speed: float | None) -> dict[str, float | None]:
    times = {"onset_seconds": found.onset, "end_seconds": found.end}
    return {
        key: time / speed if speed and time is not None else None for key, time in times.items()
    }


def write_labels(path: Path, alerts: Sequence[Alert], speed: float) -> None:
    """A label track: the region of each alert in seconds, with its line and a source's place."""
    with path.open("w", encoding="utf-8") as file:
        for alert in alerts:
            end = alert.onset if alert.end is None else max(alert.end, alert.onset)
            text = alert.line
            if alert.position is not None:
                text = f"({', '.join(f'{x:.4g}' for x in alert.position)}), near {text}"
                text += ", outside the area" * alert.outside
            file.write(f"{alert.onset / speed:.6f}\t{end / speed:.6f}\t{text}\n")


def _row(alert: Alert) -> tuple[object, ...]:
    place = (*(alert.position or ()), None, None, None)[:3]
    first = alert.line, alert.node, alert.onset, alert.confidence, alert.snr_db, alert.end
    runner_up = next(iter(runners_up(alert)), (None, None))
    return (*first, *place, alert.radius, alert.amplitude, alert.outside, *runner_up)
