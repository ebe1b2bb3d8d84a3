"""What an analyzer reports."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Alert:
    """An input that an analyzer found.

    Attributes:
        line: The name of the line that was hit.
        node: The likeliest node, counted from 1.
        onset: When the input began, in model time.
        confidence: The chance that the input is real and on this line.
        snr_db: Its energy over the background's in one sample, after whitening.
        end: When the input stopped. None in a run that was stored without it.
        position: Where a source in a field was. None for a hit on one line alone. A source's
            `line` is the nearest, and its `onset` is the time at the source.
        radius: The distance from `position` within which the truth lies for 90% of alerts.
        chances: For each line's name, the chance that it was the one hit, or is the nearest to a
            source, if the input is real. They add up to 1. None in a run stored without them.
        amplitude: The input's strength where it entered, or at a source: that of the default
            noise burst which would drive the line as hard. None in a run stored without it.
        outside: Whether a source more likely lies outside the field's area than within it.
        onset_seconds, end_seconds: `onset` and `end` in seconds. None without a `speed`.
        arrivals: Of a source that was placed by its arrivals: for each line that heard it, when.
    """

    line: str
    node: int
    onset: float
    confidence: float
    snr_db: float
    end: float | None = None
    position: tuple[float, ...] | None = None
    radius: float | None = None
    chances: dict[str, float] | None = field(default=None, hash=False, repr=False)
    amplitude: float | None = None
    outside: bool = False
    onset_seconds: float | None = field(default=None, compare=False, repr=False)
    end_seconds: float | None = field(default=None, compare=False, repr=False)
    arrivals: dict[str, float] | None = field(default=None, hash=False, repr=False)


def timed(alert: Alert, speed: float | None) -> Alert:
    """`alert` with its times in seconds too, if there is a `speed`."""
    if not speed:
        return alert
    end = None if alert.end is None else alert.end / speed
    return replace(alert, onset_seconds=alert.onset / speed, end_seconds=end)
