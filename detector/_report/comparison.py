"""What was found, beside what was injected."""

from collections.abc import Sequence

from detector._analyzers.alert import Alert
from detector._evaluation.matching import match
from detector._scenario.schema import Burst

HEADER = ("Line", "Node", "Onset", "Confidence", "SNR (dB)", "Injected", "Outcome")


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
    cause, answered, during = match(alerts, bursts)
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
