"""The figures of a run."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import signal

from detector import theory
from detector._arrays import Array
from detector._files.run import Run
from detector._model import Bank
from detector._report.figures import ACCENT, FAINT, INK, literal, name_ticks, new_axes
from detector._scenario.bank import bank_of
from detector._simulation.settling import settling_time

_COLUMNS = 3000
_MOST_MARKS = 24
_MOST_CHAINS = 6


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
    for alert in sorted(run.alerts, key=lambda alert: -alert.snr_db)[:_MOST_MARKS]:
        ax.axvline(alert.onset, color=ACCENT, linewidth=1, linestyle="--")
        place = (alert.onset, 1.01)
        ax.text(
            *place,
            literal(alert.line),
            color=ACCENT,
            ha="center",
            va="bottom",
            transform=ax.get_xaxis_transform(),
        )
    ax.set(xlim=(0, len(wire) * interval), xlabel="Time τ", ylabel="Wire")
    return figure


def spectrogram_figure(wire: Array, bank: Bank) -> Figure:
    figure, ax = new_axes(3.2)
    interval, tones = bank.sample_interval, np.array([theory.tone(c) for c in bank.chains])
    width = int(np.clip(0.4 * max(map(settling_time, bank.chains)) / interval, 8, 2**14))
    top = min(1.3 * tones.max() + 1, np.pi / interval)
    omega, power = _spectrogram(wire, width, interval, top)
    decibels = 10 * np.log10(power / (power.max() or 1) + 1e-12)
    band = decibels[:, (omega >= tones.min() - 1) & (omega <= tones.max() + 1)]
    floor = np.clip(np.median(band if band.size else decibels) - 8, -70, -20)
    image = ax.imshow(
        decibels.T,
        origin="lower",
        aspect="auto",
        extent=(0, len(wire) * interval, 0, omega[-1]),
        cmap="magma",
        vmin=floor,
        vmax=0,
    )
    order = np.argsort(tones)
    places, labels = name_ticks([bank.names[line] for line in order], 10)
    ax.hlines(
        tones, 0, len(wire) * interval, "white", linewidth=0.4, alpha=min(5 / len(tones), 0.5)
    )
    ax.secondary_yaxis("right").set_yticks(tones[order][places], labels, fontsize="small")
    ax.set(
        xlabel="Time τ", ylabel="Angular frequency ω", ylim=(min(0.4 * tones.min(), top / 2), top)
    )
    figure.colorbar(image, label="dB", pad=0.02)
    return figure


def growth_figure(run: Run) -> Figure:
    """The peak of each node while a burst crosses it, over the background that theory gives."""
    figure, ax = new_axes(2.9)
    bank, bursts = bank_of(run.scenario), sorted(run.scenario.alert, key=lambda b: abs(b.amplitude))
    strongest = {burst.line: burst for burst in bursts}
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
            background = theory.sigma(chain) / np.sqrt(chain.volume * np.array(chain.gamma))
            ax.plot(
                nodes, np.where(background < 0.5, background, np.nan), ":", color=drawn.get_color()
            )
    if any(np.isfinite(drawn.get_ydata()).any() for drawn in ax.lines):
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Node", ylabel="Peak of |x − 1/2|")
    ax.legend(title="Line", frameon=False, loc="upper left")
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
