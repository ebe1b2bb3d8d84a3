"""The figure of a source's arrivals: each line's envelope, its predicted time and its heard one."""

import numpy as np
from matplotlib.figure import Figure

from detector._analyzers.alert import Alert
from detector._base.arrays import Array
from detector._model.bank import Bank
from detector._report.figures import ACCENT, INK, name_ticks, new_axes
from detector._report.sources import predicted_arrivals
from detector._report.wire_figures import draw_trace
from detector._scenario.units import Units
from detector._simulation.settling import settling_time

_MOST_NAMED = 32


def arrival_figure(alert: Alert, ends: Array, bank: Bank, units: Units) -> Figure:
    """`ends` is [line, sample]. The nearest line is on top, and each has a scale of its own."""
    from scipy.signal import hilbert

    predicted, interval = predicted_arrivals(alert, bank), bank.sample_interval
    heard = np.array([(alert.arrivals or {}).get(name, np.nan) for name in bank.names])
    first, last = np.nanmin([predicted, heard]), np.nanmax([predicted, heard])
    margin = max(0.2 * (last - first), max(map(settling_time, bank.chains)) / 2)
    start, stop = first - margin, last + 1.5 * margin
    order = np.argsort(predicted, kind="stable")[::-1]
    figure, ax = new_axes(1.1 + 0.3 * min(len(order), _MOST_NAMED))
    for row, line in enumerate(order):
        delay = bank.chains[line].nodes - 1  # each later node holds a burst up by a time unit
        low, high = (max(round((time + delay) / interval), 0) for time in (start, stop))
        if (length := len(ends[line, low:high])) > 1:
            before = min(low, length)  # the envelope is wrong near the ends of what is transformed
            trace = ends[line, low - before : high + length]
            envelope = np.abs(hilbert(trace - trace.mean(), 2 * len(trace)))[before:][:length]
            scaled = row + 0.85 * envelope / (envelope.max() or 1)
            draw_trace(ax, scaled, units.time(low * interval - delay), units.time(interval), INK)
    rows = np.arange(len(order))
    style = {"color": "#111827", "linewidth": 1, "linestyle": (0, (2, 1))}
    ax.vlines(units.time(predicted[order]), rows, rows + 0.9, label="Predicted", **style)  # type: ignore[arg-type]
    if alert.arrivals:
        at = units.time(heard[order])
        ax.plot(at, rows - 0.02, "^", color=ACCENT, markersize=6, label="Heard")
    ax.set_yticks(*name_ticks([bank.names[line] for line in order], _MOST_NAMED))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set(xlim=(units.time(start), units.time(stop)), ylim=(-0.3, len(order)))
    ax.set_xlabel(units.time_axis)
    figure.legend(loc="outside upper right", ncols=2, frameon=False, fontsize="small")
    return figure
