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
    """

    line: str
    node: int
    onset: float
    confidence: float
    snr_db: float
    end: float | None = None
