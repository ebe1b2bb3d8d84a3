"""What a report shows of a recovered input: a picture beside what was injected, and a player."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from detector._files.sound import encode_sound
from detector._report.comparison import Playback, place_of
from detector._report.figures import ACCENT, INK
from detector._report.page import data_url, figure_url
from detector._report.wire_figures import draw_trace
from detector._scenario.units import Units
from detector._sound import faithful


def playback_context(playback: Playback, units: Units) -> dict[str, Any]:
    alert, band = playback.alert, playback.band
    sound = faithful(playback.signal, speed=playback.speed, rate=16000)
    return {
        "where": f"at {place_of(alert, units)}" if alert.position else f"on line {alert.line}",
        "figure": figure_url(playback_figure(playback, units)),
        "band": units.band(band[0], band[-1]) if len(band) else None,
        "correlation": _correlation(playback),
        "cautions": playback.cautions,
        "sound": data_url(encode_sound(sound, ".wav", encoding="pcm16"), "audio/wav"),
        "speed": sound.speed,
        "seconds": sound.frames / sound.rate,
    }


def playback_figure(playback: Playback, units: Units) -> Figure:
    """One above the other, on the same scales."""
    rows = [("Injected", playback.injected, INK), ("Recovered", playback.recovered, ACCENT)]
    traces = [(name, trace, colour) for name, trace, colour in rows if trace is not None]
    figure = Figure(figsize=(6.4, 0.7 + 1.3 * len(traces)), layout="constrained")
    axes = figure.subplots(len(traces), sharex=True, sharey=True, squeeze=False)[:, 0]
    time = units.time(playback.time)
    for ax, (name, trace, colour) in zip(axes, traces, strict=True):
        draw_trace(ax, trace, time[0], time[1] - time[0], colour)
        ax.spines[["top", "right"]].set_visible(False)
        ax.yaxis.set_major_formatter("{x:.3g}")
        ax.set_ylabel(name)
    axes[-1].set(xlim=(time[0], time[-1]), xlabel=units.time_axis)
    return figure


def _correlation(playback: Playback) -> float | None:
    if playback.injected is None:
        return None
    norms = np.linalg.norm(playback.injected) * np.linalg.norm(playback.recovered)
    return float(playback.injected @ playback.recovered / norms) if norms else None
