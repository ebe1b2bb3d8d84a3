"""What a report or a notebook shows of any wire: alerts, findings, pictures and a player."""

import dataclasses
from typing import Any

import numpy as np

from detector._files.sound import encode_sound
from detector._readout.blocks import excerpt
from detector._report.comparison import alert_table, compared, place_of
from detector._report.map_figure import map_figure
from detector._report.observed import Observed
from detector._report.page import TEMPLATES, data_url, figure_url, render
from detector._report.wire_figures import spectrogram_figure, wire_figure
from detector._scenario.bank import cautions
from detector._sound import Signal, listen

MOST_ROWS = 500
_LONGEST_PLAYED = 400.0  # time units
# A notebook keeps every output in its own file.
_NOTEBOOK_ROWS, _NOTEBOOK_PLAYED = 20, 150.0
_LEAD_IN = 30.0


def wire_context(seen: Observed, wire: Signal, speed: float | None = None) -> dict[str, Any]:
    """What `wire.html` needs, which is a whole page that others extend."""
    return _shared(seen, wire, speed, MOST_ROWS, _LONGEST_PLAYED) | {
        "warnings": cautions(seen.bank),
        "separate": seen.bank.separate,
        "spectrogram": figure_url(spectrogram_figure(seen)),
    }


def notebook_view(seen: Observed, wire: Signal, speed: float | None = None) -> str:
    """A piece of HTML that leaves the styles of the page around it alone."""
    context = _shared(seen, wire, speed, _NOTEBOOK_ROWS, _NOTEBOOK_PLAYED)
    return render(TEMPLATES / "notebook.html", **context)


def headline(seen: Observed) -> str:
    if not seen.alerts:
        return "No alert"
    (top,) = seen.strongest(1)
    when = f"at τ = {top.onset:.1f}"
    if len(seen.alerts) > 1:
        where = f"from {place_of(top)}" if top.position else f"on line {top.line}"
        return f"{len(seen.alerts)} alerts, the strongest {where} {when}"
    if top.position:
        return f"A source at {place_of(top)}, near line {top.line}, {when}"
    return f"Line {top.line} was hit {when}"


def _shared(
    seen: Observed, wire: Signal, speed: float | None, most_rows: int, longest: float
) -> dict[str, Any]:
    bank = seen.bank
    if seen.bursts is None:
        header, rows = alert_table(seen.alerts, speed)
    else:
        header, rows = compared(seen.alerts, seen.bursts, bank)
    onset = next((alert.onset - seen.start for alert in seen.strongest(1)), 0)
    start, played = _played(wire, onset, longest)
    sound = listen(played, rate=16000, stereo=len(bank.lines) > 1)
    return {
        "headline": headline(seen),
        "header": header,
        "rows": rows[:most_rows],
        "more_rows": max(len(rows) - most_rows, 0),
        "findings": seen.findings[:most_rows],
        "more_findings": max(len(seen.findings) - most_rows, 0),
        "knows_truth": seen.bursts is not None,
        "has_sources": any(burst.position for burst in seen.bursts or ()),
        "dimensions": bank.places.shape[1] if bank.field else 0,
        "map": bank.field and figure_url(map_figure(seen)),
        "wire": figure_url(wire_figure(seen)),
        # Every browser plays WAV.
        "sound": data_url(encode_sound(sound, ".wav", encoding="pcm16"), "audio/wav"),
        "played": seen.start + start + np.array([0, played.length * bank.sample_interval]),
        "tempo": sound.speed,
    }


def _played(wire: Signal, onset: float, longest: float) -> tuple[float, Signal]:
    """The whole wire, or of a long one the part from just before `onset`."""
    length = min(round(longest / wire.sample_interval) + 1, wire.length)
    first = int(np.clip((onset - _LEAD_IN) / wire.sample_interval, 0, wire.length - length))
    part = dataclasses.replace(
        wire, blocks=lambda: excerpt(wire.blocks(), first, length), length=length
    )
    return first * wire.sample_interval, part
