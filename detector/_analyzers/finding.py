"""What an analyzer says of the wire itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A fault that an analyzer found on the wire, and worked around.

    Attributes:
        kind: "drift", "hum", "noise", "click", "gap", "clip", or "gain"; or, with a
            warning, "mismatch" for a bank that is off its drawing, and "unexplained".
        onset: When it first showed, in model time.
        end: When it last showed.
        text: A sentence that says all of it.
        count: How many clicks, gaps or clipped samples there were.
        level: Its size over the quiet wire's rms, or the factor by which the gain changed.
        omega: The angular frequency of a hum.
    """

    kind: str
    onset: float
    end: float
    text: str
    count: int = 1
    level: float | None = None
    omega: float | None = None
