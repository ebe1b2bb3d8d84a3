"""What a report or a notebook shows of any wire: alerts, findings, pictures and a player."""

import dataclasses
from typing import Any

import numpy as np

from detector._files.sound import encode_sound
from detector._readout.blocks import excerpt
from detector._report.comparison import (
    Cells,
    alert_table,
    compared,
    false_alarms,
    headline,
    source_numbers,
)
from detector._report.map_figure import has_front, is_shaded, map_figure
from detector._report.observed import Observed
from detector._report.page import TEMPLATES, data_url, figure_url, render
from detector._report.wire_figures import spectrogram_figure, wire_figure
from detector._scenario.bank import cautions
from detector._scenario.units import figure
from detector._sound import Signal, default_speed, faithful, listen
from detector._sound.faithful import own_speed

MOST_ROWS = 500
_LONGEST_PLAYED = 400.0  # time units
# A notebook keeps every output in its own file.
_NOTEBOOK_ROWS, _NOTEBOOK_PLAYED = 20, 150.0
_LEAD_IN = 30.0
_REAL_SECONDS, _RATE = 15, 16000


def wire_context(seen: Observed, wire: Signal, table: Cells | None = None) -> dict[str, Any]:
    """What `wire.html` needs, which is a whole page that others extend.

    A `table` stands in for that of the alerts.
    """
    return _shared(seen, wire, table, MOST_ROWS, _LONGEST_PLAYED) | {
        "warnings": cautions(seen.bank),
        "false_alarms": seen.false_alarm_rate
        and false_alarms(seen.false_alarm_rate, seen.units, seen.bank),
        "real_time": _in_real_time(seen, wire),
        "separate": seen.bank.separate,
        "spectrogram": figure_url(spectrogram_figure(seen)),
    }


def notebook_view(seen: Observed, wire: Signal, table: Cells | None = None) -> str:
    """A piece of HTML that leaves the styles of the page around it alone."""
    context = _shared(seen, wire, table, _NOTEBOOK_ROWS, _NOTEBOOK_PLAYED)
    return render(TEMPLATES / "notebook.html", **context)


def _shared(
    seen: Observed, wire: Signal, table: Cells | None, most_rows: int, longest: float
) -> dict[str, Any]:
    bank, units = seen.bank, seen.units
    if table is not None:
        header, rows = table
    elif seen.bursts is None:
        header, rows = alert_table(seen.alerts, units)
    else:
        header, rows = compared(seen.alerts, seen.bursts, bank, units)
    start, played = _played(seen, wire, longest, _LEAD_IN)
    sound = listen(played, rate=_RATE, stereo=len(bank.lines) > 1)
    return {
        "headline": headline(seen.alerts, units),
        "units": units,
        "header": header,
        "rows": rows[:most_rows],
        "more_rows": max(len(rows) - most_rows, 0),
        "findings": seen.findings[:most_rows],
        "more_findings": max(len(seen.findings) - most_rows, 0),
        "knows_truth": seen.bursts is not None,
        "is_numbered": len(source_numbers(seen.alerts)) > 1,
        "is_shaded": is_shaded(seen),
        "has_front": bool(bank.field) and has_front(bank),
        "dimensions": bank.places.shape[1] if bank.field else 0,
        "map": bank.field and figure_url(map_figure(seen)),
        "wire": figure_url(wire_figure(seen)),
        # Every browser plays WAV.
        "sound": data_url(encode_sound(sound, ".wav", encoding="pcm16"), "audio/wav"),
        "played": _stretch(seen, start, played),
        "tempo": _pace(sound.speed, units.speed),
    }


def _in_real_time(seen: Observed, wire: Signal) -> dict[str, str] | None:
    """A player of the wire itself: at its own speed, if it can be heard at that."""
    if wire.channels > 2 or not (real := seen.units.speed):
        return None
    speed = own_speed(wire, real, _RATE) or default_speed(wire.bank_tones)
    start, played = _played(seen, wire, _REAL_SECONDS * speed, speed)
    sound = encode_sound(faithful(played, speed=speed, rate=_RATE), ".wav", encoding="pcm16")
    played_at = f"{_stretch(seen, start, played)} of the wire, {_pace(speed, real)}"
    return {"sound": data_url(sound, "audio/wav"), "played": played_at}


def _pace(speed: float, real: float | None) -> str:
    if not real:
        return f"at {speed:g} time units a second"
    factor, way = max(speed / real, real / speed), "faster" if speed > real else "slower"
    return "in real time" if speed == real else f"{figure(factor, 3)} times {way}"


def _stretch(seen: Observed, start: float, played: Signal) -> str:
    start += seen.start
    return seen.units.between(start, start + played.length * played.sample_interval)


def _played(seen: Observed, wire: Signal, longest: float, lead_in: float) -> tuple[float, Signal]:
    """The whole wire, or of a long one the part from just before its strongest alert."""
    onset = next((alert.onset - seen.start for alert in seen.strongest(1)), 0)
    length = min(round(longest / wire.sample_interval) + 1, wire.length)
    first = int(np.clip((onset - lead_in) / wire.sample_interval, 0, wire.length - length))
    part = dataclasses.replace(
        wire, blocks=lambda: excerpt(wire.blocks(), first, length), length=length
    )
    return first * wire.sample_interval, part
