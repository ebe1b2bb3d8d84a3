"""The figures of a wire: over time, and by time and frequency."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from detector import theory
from detector._analyzers import stft
from detector._analyzers.alert import Alert
from detector._base.arrays import Array
from detector._report.figures import ACCENT, FAINT, INK, literal, new_axes
from detector._report.observed import Observed
from detector._simulation.settling import settling_time

_COLUMNS = 3000
_SPECTRA = 800
_MOST_MARKS = 24
_MOST_SPANS = 500
_NAMES_HIGH = 23
_LETTERS_ACROSS = 60


def wire_figure(seen: Observed) -> Figure:
    figure, ax = new_axes()
    draw_wire(ax, seen)
    return figure


def spectrogram_figure(seen: Observed) -> Figure:
    figure, ax = new_axes(3.2)
    draw_spectrogram(ax, seen)
    return figure


def draw_trace(ax: Axes, trace: Array, start: float, interval: float, colour: str) -> None:
    if len(trace) <= 2 * _COLUMNS:
        ax.plot(start + np.arange(len(trace)) * interval, trace, color=colour, linewidth=0.6)
    else:
        edges = np.linspace(0, len(trace), _COLUMNS, endpoint=False).astype(int)
        low, high = np.fmin.reduceat(trace, edges), np.fmax.reduceat(trace, edges)
        ax.fill_between(start + edges * interval, low, high, color=colour, linewidth=0.4)


def draw_wire(ax: Axes, seen: Observed) -> None:
    wire, units = seen.wire, seen.units
    draw_trace(ax, wire, units.time(seen.start), units.time(seen.bank.sample_interval), INK)
    _mark_events(ax, seen.in_view())
    sizes = np.abs(np.nan_to_num(wire))
    peak, typical = sizes.max(), np.median(sizes[:: len(wire) // 10**5 + 1])
    if len(seen.alerts) > 1 and peak > 300 * typical:  # or the loudest alert would hide the rest
        decade = 10.0 ** np.ceil(np.log10(max(typical, 1e-5 * peak)))
        ax.set_yscale("symlog", linthresh=10 * decade)
        ax.yaxis.set_major_locator(SymmetricalLogLocator(base=100, linthresh=100 * decade))
    else:
        ax.yaxis.set_major_formatter("{x:.3g}")
    scale = " (log scale)" if ax.get_yscale() == "symlog" else ""
    ax.set(xlim=seen.limits, xlabel=units.time_axis, ylabel=f"Wire{scale}")


def _mark_events(ax: Axes, seen: Observed) -> None:
    along, time = ax.get_xaxis_transform(), seen.units.time
    onsets = [time(burst.onset) for burst in seen.bursts or ()][:_MOST_SPANS]
    ax.plot(onsets, [0.03] * len(onsets), "^", color=FAINT, transform=along)
    for alert in seen.strongest(_MOST_SPANS):
        end = alert.onset if alert.end is None else alert.end
        ax.axvspan(time(alert.onset), time(end), facecolor=(ACCENT, 0.2), linewidth=0, zorder=0)
    marked = seen.strongest(_MOST_MARKS)
    for alert in marked:
        ax.axvline(time(alert.onset), color=ACCENT, linewidth=0.8, zorder=1)
    labels = _labels(marked, seen.stop - seen.start)
    top = ax.secondary_xaxis("top")
    top.set_xticks([time(onset) for onset in labels], list(labels.values()), color=ACCENT)
    top.tick_params(length=0)
    top.spines["top"].set_visible(False)


def _labels(alerts: list[Alert], duration: float) -> dict[float, str]:
    """Names by time, for alerts with the strongest first. One that has no room is left out."""
    labels: dict[float, str] = {}
    for alert in alerts:
        name = "near " * bool(alert.position) + literal(alert.line)
        in_the_way = [
            time
            for time, text in labels.items()
            if abs(time - alert.onset) < (len(text + name) / 2 + 1) * duration / _LETTERS_ACROSS
        ]
        if not in_the_way:
            labels[alert.onset] = name
        elif abs(in_the_way[0] - alert.onset) < 2 and ", " not in labels[in_the_way[0]]:
            labels[in_the_way[0]] += f", {name}"
    return labels


def draw_spectrogram(ax: Axes, seen: Observed) -> None:
    bank, shown = seen.bank, seen.units.frequency
    interval, tones = bank.sample_interval, np.array([theory.tone(c) for c in bank.chains])
    width = int(np.clip(0.4 * max(map(settling_time, bank.chains)) / interval, 8, 2**14))
    top = min(1.3 * tones.max() + 1, np.pi / interval)
    bottom = min(0.4 * tones.min(), top / 2)
    known = seen.wire[~np.isnan(seen.wire)]
    centred = seen.wire - (np.median(known) if len(known) else 0)  # or a gap would be a loud step
    omega, power = _spectrogram(np.nan_to_num(centred), width, interval, top)
    # Hum and drift lie below what is shown, and must not set its scale.
    decibels = 10 * np.log10(power / (power[:, omega >= bottom].max(initial=0) or 1) + 1e-12)
    band = decibels[:, (omega >= tones.min() - 1) & (omega <= tones.max() + 1)]
    floor = np.clip(np.median(band if band.size else decibels) - 8, -90, -20)
    image = ax.imshow(
        decibels.T,
        origin="lower",
        aspect="auto",
        extent=(*seen.limits, 0, shown(omega[-1])),
        cmap="magma",
        vmin=floor,
        vmax=0,
    )
    places, labels = _spaced(shown(tones), bank.names, shown(top - bottom) / _NAMES_HIGH)
    ax.hlines(
        shown(tones[tones < top]),
        *seen.limits,
        "white",
        linewidth=0.4,
        alpha=min(5 / len(tones), 0.5),
    )
    ax.secondary_yaxis("right").set_yticks(places, labels, fontsize="small")
    ax.set(xlabel=seen.units.time_axis, ylabel=seen.units.frequency_label)
    ax.set_ylim(shown(bottom), shown(top))
    ax.figure.colorbar(image, ax=ax, label="dB", pad=0.02)


def _spaced(tones: Array, names: list[str], gap: float) -> tuple[list[float], list[str]]:
    """The tones and names that fit, from the lowest up, at least `gap` apart."""
    places: list[float] = []
    labels = []
    for tone, name in sorted(zip(tones.tolist(), names, strict=True)):
        if not places or tone - places[-1] >= gap:
            places.append(tone)
            labels.append(literal(name))
    return places, labels


def _spectrogram(wire: Array, width: int, interval: float, top: float) -> tuple[Array, Array]:
    """ω up to `top`, and the highest power [column, ω] among the frames of each column."""
    hop = width // (8 if len(wire) < 1e6 else 2)
    padded = np.pad(wire / (np.abs(wire).max() or 1), width // 2 + 1)
    frames = (len(padded) - width) // hop + 1
    edges = hop * np.linspace(0, frames, min(frames, _SPECTRA) + 1).astype(int)
    omega, taper = 2 * np.pi * np.fft.rfftfreq(4 * width, interval), stft.hann(width)
    columns = [
        stft.spectrogram(padded[first : stop - hop + width], taper, hop, 4 * width).max(axis=0)
        for first, stop in itertools.pairwise(edges)
    ]
    return omega[omega <= top], np.array(columns)[:, omega <= top]
