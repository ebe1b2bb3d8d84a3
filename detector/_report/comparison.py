"""Alerts as the cells of a table, alone or beside what was injected."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from detector._analyzers.alert import Alert
from detector._evaluation.matching import match, truth_of
from detector._model.bank import Bank
from detector._model.field import Point
from detector._scenario.schema import Burst

_HEADER = ("Line", "Node", "Onset", "End", "Confidence", "SNR (dB)")


class Cells(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def alert_table(alerts: Sequence[Alert], speed: float | None = None, placed: bool = False) -> Cells:
    """A row for each alert. With a `speed`, its onset is given in seconds too."""
    placed = placed or any(alert.position is not None for alert in alerts)
    rows = [
        (
            alert.line,
            str(alert.node),
            f"{alert.onset:.1f}",
            "" if alert.end is None else f"{alert.end:.1f}",
            f"{min(alert.confidence, 0.99):.2f}",  # never shown as certain
            f"{alert.snr_db:.0f}",
            *[place_of(alert)] * placed,
            *([f"{alert.onset / speed:.4f}"] if speed else []),
        )
        for alert in alerts
    ]
    return Cells((*_HEADER, *["Position"] * placed, *["Seconds"] * bool(speed)), rows)


def compared(alerts: Sequence[Alert], bursts: Sequence[Burst], bank: Bank) -> Cells:
    """A row for each alert and each missed burst, in order of time."""
    header, found = alert_table(alerts)
    truths, rows = [truth_of(burst, bank) for burst in bursts], []
    for alert, truth, outcome, _, error in match(alerts, truths):
        onset = truths[truth or 0].onset if alert is None else alerts[alert].onset
        cells = ("",) * len(header) if alert is None else found[alert]
        injected = "" if truth is None else _described(bursts[truth])
        verdict = str(outcome) if error is None else f"off by {error:.2g}, {outcome}"
        rows.append((onset, (*cells, injected, verdict)))
    return Cells((*header, "Injected", "Outcome"), [cells for _, cells in sorted(rows)])


def place_of(alert: Alert) -> str:
    """A source's position and radius, to the radius's second digit."""
    if alert.position is None:
        return ""
    if not alert.radius or not math.isfinite(alert.radius):
        return _point(alert.position, "g")
    form = f"z.{max(1 - math.floor(math.log10(alert.radius)), 0)}f"
    return f"{_point(alert.position, form)} ± {alert.radius:{form}}"


def _point(position: Point, form: str) -> str:
    return f"({', '.join(format(value, form) for value in position)})"


def _described(burst: Burst) -> str:
    where = _point(burst.position, "g") if burst.position else f"{burst.line}, node {burst.node}"
    return f"{where}, at {burst.onset:g}, {burst.amplitude:.3g}"
