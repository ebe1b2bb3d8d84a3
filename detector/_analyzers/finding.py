"""What an analyzer says of the wire itself."""

from dataclasses import dataclass

from detector._base.errors import warn

WARNINGS = ("mismatch", "unexplained")  # the kinds that an analyzer cannot fully work around


@dataclass(frozen=True)
class Finding:
    """A fault that an analyzer found on the wire.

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


def warn_of(findings: list[Finding], said: set[str] | None = None) -> None:
    """Warn once of each kind that calls for it. `said` keeps the kinds from call to call."""
    said = set() if said is None else said
    for finding in findings:
        if finding.kind in WARNINGS and finding.kind not in said:
            said.add(finding.kind)
            warn(finding.text)
