"""What an analyzer says of the wire itself, and the one place where that is put into words."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from detector._analyzers.background.logbook import Entry
from detector._base.errors import warn
from detector._scenario.units import Units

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
        level: Its size over the quiet wire's rms; the factor by which the gain changed; or, of a
            mismatch, the factor by which all tones are off.
        omega: The angular frequency of a hum.
    """

    kind: str
    onset: float
    end: float
    text: str = field(compare=False)  # in seconds and hertz, if there is a speed
    count: int = 1
    level: float | None = None
    omega: float | None = None


def worded(entry: Entry, start: float = 0, speed: float | None = None) -> Finding:
    """For a wire that begins at the time `start`, and was recorded at that `speed`."""
    entry = entry._replace(onset=round(entry.onset + start, 3), end=round(entry.end + start, 3))
    text = _mismatch(entry, speed) if entry.kind == "mismatch" else _sentence(entry, speed)
    if entry.lines:
        more = len(entry.lines) - 1
        text = f"On line {entry.lines[0]}{f' and {more} more' * bool(more)}: {text}"
    return Finding(entry.kind, entry.onset, entry.end, text, entry.number, entry.level, entry.omega)


def _sentence(entry: Entry, speed: float | None) -> str:
    units = Units(speed)
    when = f"from {units.time_cell(entry.onset)} to {units.moment(entry.end)}"
    size = f"{entry.level or 0:g} {'times the background' if entry.is_relative else 'on the wire'}"
    match entry.kind:
        case "gain":
            return f"The gain changed by a factor of {entry.level:g}, {when}, and was followed."
        case "gap":
            return f"{_counted(entry.number, 'gap')} {when}, in which nothing can be found."
        case "clip":
            samples = _counted(entry.number, "clipped sample")
            return f"{samples} {when}, filled in. Record with less gain."
        case "click":
            return f"{_counted(entry.number, 'click')} {when}, filled in."
        case "drift":
            return f"An offset or drift, of {size}, is filtered out."
        case "noise":
            return f"Broad noise, of {size}, is allowed for."
        case "hum":
            pitch = units.pitch(entry.omega or 0, digits=3)
            more = f" with {_counted(entry.harmonics, 'harmonic')}" if entry.harmonics else ""
            return f"A hum at {pitch}{more}, of {size}, is filtered out."
    return (
        f"{_counted(entry.number, 'stretch', 'es')} of noise that no line could give, {when}, "
        "which may hide alerts. Look for a loose contact, interference, a codec, or inputs on "
        "several lines at once."
    )


def _mismatch(entry: Entry, speed: float | None) -> str:
    if factor := entry.level:
        likely = f"{speed * factor:.4g}" if speed else f"{factor:g} times as high"
        return (
            f"All tones are about {abs(factor - 1):.1%} {'high' if factor > 1 else 'low'}, so "
            f"alerts are unsure. The recording's speed is likely {likely}. Check --speed, or fit "
            "the scenario to this bank with `detector calibrate`."
        )
    if entry.is_foreign:
        return (
            "This is not the wire of this bank, or the recorder's noise hides the bank's own. So "
            "alerts are unsure. Check --scenario, --speed and --channel. If they are right, try "
            "`detector calibrate`."
        )
    return (
        "The lines' tones or levels are off their drawing, by more than [tolerance] allows. Fit "
        "the scenario to this bank with `detector calibrate`, or check --speed."
    )


def _counted(count: int, noun: str, ending: str = "s") -> str:
    return f"{count:,} {noun}{ending * (count > 1)}"


def warn_of(findings: Iterable[Finding], said: set[str] | None = None) -> None:
    """Warn once of each kind that calls for it. `said` keeps the kinds from call to call."""
    said = set() if said is None else said
    for finding in findings:
        if finding.kind in WARNINGS and finding.kind not in said:
            said.add(finding.kind)
            warn(finding.text)
