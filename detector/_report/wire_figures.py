"""The figures of a run."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, SymmetricalLogLocator
from scipy import signal

from detector import theory
from detector._analyzers.alert import Alert
from detector._base.arrays import Array
from detector._files.run import Run
from detector._model.bank import Bank
from detector._report.figures import ACCENT, FAINT, INK, literal, new_axes
from detector._scenario.bank import bank_of, line_of
from detector._simulation.settling import settling_time
from detector.theory._fluctuations import sigma_of_x

_COLUMNS = 3000
_MOST_MARKS = 24
_MOST_CHAINS = 6
_NAMES_HIGH = 23
_LETTERS_ACROSS = 60


def wire_figure(run: Run, wire: Array, interval: float) -> Figure:
    figure, ax = new_axes()
    if len(wire) <= 2 * _COLUMNS:
        ax.plot(np.arange(len(wire)) * interval, wire, color=INK, linewidth=0.6)
    else:
        edges = np.linspace(0, len(wire), _COLUMNS, endpoint=False).astype(int)
        low, high = np.minimum.reduceat(wire, edges), np.maximum.reduceat(wire, edges)
        ax.fill_between(edges * interval, low, high, color=INK, linewidth=0.4)
    for burst in run.scenario.alert[:500]:
        ax.plot(burst.onset, 0.03, "^", color=FAINT, transform=ax.get_xaxis_transform())
    duration = len(wire) * interval
    marked = sorted(run.alerts, key=lambda alert: -alert.snr_db)[:_MOST_MARKS]
    for alert in marked:
        ax.axvline(alert.onset, color=ACCENT, linewidth=1, linestyle="--")
    labels = _labels(marked, duration)
    top = ax.secondary_xaxis("top")
    top.set_xticks(list(labels), list(labels.values()), color=ACCENT)
    top.tick_params(length=0)
    top.spines["top"].set_visible(False)
    peak, typical = np.abs(wire).max(), np.median(np.abs(wire[:: len(wire) // 10**5 + 1]))
    if len(run.alerts) > 1 and peak > 300 * typical:  # or the loudest alert would hide the rest
        decade = 10.0 ** np.ceil(np.log10(max(typical, 1e-5 * peak)))
        ax.set_yscale("symlog", linthresh=10 * decade)
        ax.yaxis.set_major_locator(SymmetricalLogLocator(base=100, linthresh=100 * decade))
    else:
        ax.yaxis.set_major_formatter("{x:.3g}")
    scale = " (log scale)" if ax.get_yscale() == "symlog" else ""
    ax.set(xlim=(0, duration), xlabel="Time τ", ylabel=f"Wire{scale}")
    return figure


def _labels(alerts: list[Alert], duration: float) -> dict[float, str]:
    """Names by time, for alerts with the strongest first. One that has no room is left out."""
    labels: dict[float, str] = {}
    for alert in alerts:
        name = literal(alert.line)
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


def spectrogram_figure(wire: Array, bank: Bank) -> Figure:
    figure, ax = new_axes(3.2)
    interval, tones = bank.sample_interval, np.array([theory.tone(c) for c in bank.chains])
    width = int(np.clip(0.4 * max(map(settling_time, bank.chains)) / interval, 8, 2**14))
    top = min(1.3 * tones.max() + 1, np.pi / interval)
    omega, power = _spectrogram(wire, width, interval, top)
    decibels = 10 * np.log10(power / (power.max() or 1) + 1e-12)
    band = decibels[:, (omega >= tones.min() - 1) & (omega <= tones.max() + 1)]
    floor = np.clip(np.median(band if band.size else decibels) - 8, -90, -20)
    image = ax.imshow(
        decibels.T,
        origin="lower",
        aspect="auto",
        extent=(0, len(wire) * interval, 0, omega[-1]),
        cmap="magma",
        vmin=floor,
        vmax=0,
    )
    bottom = min(0.4 * tones.min(), top / 2)
    places, labels = _spaced(tones, bank.names, (top - bottom) / _NAMES_HIGH)
    ax.hlines(
        tones[tones < top],
        0,
        len(wire) * interval,
        "white",
        linewidth=0.4,
        alpha=min(5 / len(tones), 0.5),
    )
    ax.secondary_yaxis("right").set_yticks(places, labels, fontsize="small")
    ax.set(xlabel="Time τ", ylabel="Angular frequency ω", ylim=(bottom, top))
    figure.colorbar(image, label="dB", pad=0.02)
    return figure


def _spaced(tones: Array, names: list[str], gap: float) -> tuple[list[float], list[str]]:
    """The tones and names that fit, from the lowest up, at least `gap` apart."""
    places: list[float] = []
    labels = []
    for tone, name in sorted(zip(tones.tolist(), names, strict=True)):
        if not places or tone - places[-1] >= gap:
            places.append(tone)
            labels.append(literal(name))
    return places, labels


def growth_figure(run: Run) -> Figure:
    """The peak of each node while a burst crosses it, over the background that theory gives."""
    figure, ax = new_axes(2.9)
    bank, bursts = bank_of(run.scenario), sorted(run.scenario.alert, key=lambda b: abs(b.amplitude))
    strongest = {line_of(burst, bank): burst for burst in bursts}
    for name in list(strongest)[-_MOST_CHAINS:] or bank.names[:1]:
        line = bank.names.index(name)
        chain, during = bank.chains[line], slice(None)
        if burst := strongest.get(name):
            end = burst.onset + (burst.duration or 0) + settling_time(chain)
            during = slice(*(int(time / bank.sample_interval) for time in (burst.onset, end)))
        nodes = np.arange(1, chain.nodes + 1)
        peaks = np.abs(run.traces["dx"].values[line, : chain.nodes, during]).max(axis=1, initial=0)
        (drawn,) = ax.plot(nodes, np.where(peaks > 0, peaks, np.nan), "o-", label=literal(name))
        if np.isfinite(chain.volume):
            background = sigma_of_x(chain)
            ax.plot(
                nodes, np.where(background < 0.5, background, np.nan), ":", color=drawn.get_color()
            )
    if any(np.isfinite(drawn.get_ydata()).any() for drawn in ax.lines):
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Node", ylabel="Peak of |x − 1/2|")
    figure.legend(title="Line", frameon=False, loc="outside right upper")
    return figure


def _spectrogram(wire: Array, width: int, interval: float, top: float) -> tuple[Array, Array]:
    """ω up to `top`, and the highest power [column, ω] among the frames of each column."""
    hop = width // (8 if len(wire) < 1e6 else 2)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(wire, width // 2 + 1), width)[::hop]
    omega = 2 * np.pi * np.fft.rfftfreq(4 * width, interval)
    omega, taper = omega[omega <= top], signal.windows.hann(width) / (np.abs(wire).max() or 1)
    columns = [
        np.abs(np.fft.rfft(group * taper, 4 * width)[:, : len(omega)]).max(axis=0) ** 2
        for group in np.array_split(frames, min(len(frames), 800))
    ]
    return omega, np.array(columns)
