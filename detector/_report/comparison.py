"""What was found, beside what was injected."""

import bisect
from collections.abc import Sequence

from detector._analyzers.alert import Alert
from detector._scenario.schema import Burst

HEADER = ("Line", "Node", "Onset", "Confidence", "SNR (dB)", "Injected", "Outcome")
_NEAR = 8.0  # time units


def alert_cells(alert: Alert) -> tuple[str, ...]:
    confidence = min(alert.confidence, 0.99)  # never shown as certain
    return (
        alert.line,
        str(alert.node),
        f"{alert.onset:.1f}",
        f"{confidence:.2f}",
        f"{alert.snr_db:.0f}",
    )


def compared(alerts: Sequence[Alert], bursts: Sequence[Burst]) -> list[tuple[str, ...]]:
    """A row for each alert and each missed burst, in order of time."""
    onsets = [alert.onset for alert in alerts]
    candidates = [
        (alerts[found].line != burst.line, -alerts[found].snr_db, found, number)
        for number, burst in enumerate(bursts)
        for found in range(
            bisect.bisect(onsets, burst.onset - _NEAR),
            bisect.bisect(onsets, burst.onset + (burst.duration or 0) + _NEAR),
        )
    ]
    cause: dict[int, int] = {}
    answered: set[int] = set()
    for *_, found, number in sorted(candidates):
        if found not in cause and number not in answered:
            cause[found] = number
            answered.add(number)
    during = {found for *_, found, _ in candidates}
    rows = []
    for found, alert in enumerate(alerts):
        if found in cause:
            burst = bursts[cause[found]]
            outcome = "right line" if burst.line == alert.line else "wrong line"
            rows.append((alert.onset, (*alert_cells(alert), _described(burst), outcome)))
        else:
            outcome = "extra alert" if found in during else "false alarm"
            rows.append((alert.onset, (*alert_cells(alert), "", outcome)))
    for number, burst in enumerate(bursts):
        if number not in answered:
            rows.append((burst.onset, (*[""] * 5, _described(burst), "missed")))
    return [cells for _, cells in sorted(rows)]


def _described(burst: Burst) -> str:
    return f"{burst.line}, node {burst.node}, at {burst.onset:g}, {burst.amplitude:.3g}"
