"""What an analyzer reports."""

from dataclasses import dataclass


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
    """

    line: str
    node: int
    onset: float
    confidence: float
    snr_db: float
    end: float | None = None
    position: tuple[float, ...] | None = None
    radius: float | None = None
