"""Alerts as the cells of a table, alone or beside what was injected."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from detector._analyzers.alert import Alert
from detector._base.arrays import Array
from detector._evaluation.matching import match, truth_of
from detector._files.alerts import runners_up
from detector._model.bank import Bank
from detector._model.field import Point
from detector._scenario.schema import Burst
from detector._sound import Signal

_HEADER = ("Line", "Node", "Onset", "End", "Confidence", "SNR (dB)")
_DECISIVE = 0.9  # the chance of an alert's own line, from which no other is shown
_MOST_OTHERS, _LEAST_CHANCE = 3, 0.05


class Cells(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


class Playback(NamedTuple):
    """An alert's recovered input, and what was injected, through the same filter."""

    alert: Alert
    time: Array
    recovered: Array
    injected: Array | None
    band: Array  # the angular frequencies that come back
    signal: Signal
    speed: float
    cautions: list[str]


def alert_table(
    alerts: Sequence[Alert], speed: float | None = None, live: Bank | None = None
) -> Cells:
    """A row for each alert. With a `speed`, its onset is given in seconds too.

    A `live` table has every column that later alerts on that bank may need.
    """
    placed = bool(live and live.field) or any(alert.position is not None for alert in alerts)
    sized = any(alert.amplitude is not None for alert in alerts)
    doubted = any(alert.chances if live else _others(alert) for alert in alerts)
    rows = [
        (
            alert.line,
            str(alert.node),
            f"{alert.onset:.1f}",
            "" if alert.end is None else f"{alert.end:.1f}",
            f"{min(alert.confidence, 0.99):.2f}",  # never shown as certain
            f"{alert.snr_db:.0f}",
            *["" if alert.amplitude is None else f"{alert.amplitude:.1e}"] * sized,
            *[place_of(alert)] * placed,
            *([f"{alert.onset / speed:.4f}"] if speed else []),
            *[_others(alert)] * doubted,
        )
        for alert in alerts
    ]
    more = {"Amplitude": sized, "Position": placed, "Seconds": speed, "Or line": doubted}
    return Cells((*_HEADER, *(name for name, is_shown in more.items() if is_shown)), rows)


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
    mark = ", outside the area" * alert.outside
    if not alert.radius or not math.isfinite(alert.radius):
        return _point(alert.position, "g") + mark
    form = f"z.{max(1 - math.floor(math.log10(alert.radius)), 0)}f"
    return f"{_point(alert.position, form)} ± {alert.radius:{form}}{mark}"


def _others(alert: Alert) -> str:
    """The runner-up lines with their chances, unless the alert's own is decisive."""
    others = runners_up(alert)
    if sum(chance for _, chance in others) <= 1 - _DECISIVE:
        return ""
    likely = [other for other in others if other[1] >= _LEAST_CHANCE] or others
    cells = [f"{line} ({chance:.2f})" for line, chance in likely[:_MOST_OTHERS]]
    return ", ".join(cells + ["…"] * (len(likely) > _MOST_OTHERS))


def _point(position: Point, form: str) -> str:
    return f"({', '.join(format(value, form) for value in position)})"


def _described(burst: Burst) -> str:
    where = _point(burst.position, "g") if burst.position else f"{burst.line}, node {burst.node}"
    return f"{where}, at {burst.onset:g}, {burst.amplitude:.3g}"
