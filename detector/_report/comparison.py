"""Alerts as the cells of a table, alone or beside what was injected."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from detector._analyzers.alert import Alert
from detector._base.arrays import Array
from detector._evaluation.matching import match, truth_of
from detector._files.alerts import runners_up
from detector._model.bank import Bank
from detector._model.medium import is_placed_by_arrivals
from detector._scenario.schema import Burst
from detector._scenario.units import MODEL_UNITS, Units, coordinates
from detector._sound import Signal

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
    alerts: Sequence[Alert], units: Units = MODEL_UNITS, live: Bank | None = None
) -> Cells:
    """A row for each alert. A `live` table has every column that later alerts may need."""
    placed = bool(live and live.field) or any(alert.position is not None for alert in alerts)
    sized = any(alert.amplitude is not None for alert in alerts)
    doubted = any(alert.chances if live else _others(alert) for alert in alerts)
    numbers = source_numbers(alerts)
    numbered = len(numbers) > 1
    rows = [
        (
            alert.line,
            str(alert.node),
            units.time_cell(alert.onset),
            "" if alert.end is None else units.time_cell(alert.end),
            f"{min(alert.confidence, 0.99):.2f}",  # never shown as certain
            f"{alert.snr_db:.0f}",
            *["" if alert.amplitude is None else f"{alert.amplitude:.1e}"] * sized,
            *[str(numbers.get(alert, ""))] * numbered,
            *[place_of(alert)] * placed,
            *[_others(alert)] * doubted,
        )
        for alert in alerts
    ]
    first = ("Line", "Node", *map(units.time_label, ("Onset", "End")), "Confidence", "SNR (dB)")
    more = {"Amplitude": sized, "Source": numbered, units.length_label("Position"): placed}
    more["Or line"] = doubted
    return Cells((*first, *(name for name, is_shown in more.items() if is_shown)), rows)


def compared(
    alerts: Sequence[Alert], bursts: Sequence[Burst], bank: Bank, units: Units = MODEL_UNITS
) -> Cells:
    """A row for each alert and each missed burst, in order of time."""
    header, found = alert_table(alerts, units)
    truths, rows = [truth_of(burst, bank) for burst in bursts], []
    for alert, truth, outcome, _, error in match(alerts, truths):
        onset = truths[truth or 0].onset if alert is None else alerts[alert].onset
        cells = ("",) * len(header) if alert is None else found[alert]
        injected = "" if truth is None else _described(bursts[truth], units)
        verdict = str(outcome) if error is None else f"off by {units.distance(error)}, {outcome}"
        rows.append((onset, (*cells, injected, verdict)))
    return Cells((*header, "Injected", "Outcome"), [cells for _, cells in sorted(rows)])


def source_numbers(alerts: Sequence[Alert]) -> dict[Alert, int]:
    """The alerts that have a position, numbered from 1 in order of time."""
    placed = sorted((alert for alert in alerts if alert.position), key=lambda alert: alert.onset)
    return {alert: number for number, alert in enumerate(placed, 1)}


def best_placed(alerts: Sequence[Alert]) -> list[Alert]:
    """The sources by their radius, but for those that are likely false or outside the area."""
    return sorted(
        (alert for alert in alerts if alert.position),
        key=lambda a: (a.confidence < 0.5, a.outside, a.radius or math.inf, -a.snr_db),
    )


def headline(alerts: Sequence[Alert], units: Units) -> str:
    """It leads with the best-placed source, or else with the strongest hit."""
    if not alerts:
        return "No alert"
    sources = best_placed(alerts)
    top = sources[0] if sources else max(alerts, key=lambda alert: alert.snr_db)
    where, when = place_of(top, units), f"at {units.instant(top.onset)}"
    if len(alerts) > 1 and sources:
        count = f"{len(alerts)} {'sources' if len(sources) == len(alerts) else 'alerts'}"
        return f"{count}, the best placed at {where}, {when}"
    if len(alerts) > 1:
        return f"{len(alerts)} alerts, the strongest on line {top.line} {when}"
    if sources:
        return f"A source at {where}, near line {top.line}, {when}"
    return f"Line {top.line} was hit {when}"


def false_alarms(rate: float, units: Units, bank: Bank) -> str:
    """A sentence, if there is a speed. The default rate is easily hundreds an hour."""
    often = "at most " * is_placed_by_arrivals(bank) + units.how_often(rate)
    allowed = f"The threshold is set for a false-alarm rate of {often}."
    return allowed if units.speed else ""


def place_of(alert: Alert, units: Units = MODEL_UNITS) -> str:
    """A source's position and radius, to the radius's second digit."""
    if alert.position is None:
        return ""
    text = coordinates(alert.position, alert.radius)
    if alert.radius and math.isfinite(alert.radius):
        text += f" ± {coordinates([alert.radius], alert.radius)[1:-1]}"
    return text + " m" * units.metres + ", outside the area" * alert.outside


def _others(alert: Alert) -> str:
    """The runner-up lines with their chances, unless the alert's own is decisive."""
    others = runners_up(alert)
    if sum(chance for _, chance in others) <= 1 - _DECISIVE:
        return ""
    likely = [other for other in others if other[1] >= _LEAST_CHANCE] or others
    cells = [f"{line} ({chance:.2f})" for line, chance in likely[:_MOST_OTHERS]]
    return ", ".join(cells + ["…"] * (len(likely) > _MOST_OTHERS))


def _described(burst: Burst, units: Units) -> str:
    where = coordinates(burst.position) if burst.position else f"{burst.line}, node {burst.node}"
    when = f"{units.time(burst.onset):.10g}{' s' * bool(units.speed)}"
    return f"{where}, at {when}, {burst.amplitude:.3g}"
