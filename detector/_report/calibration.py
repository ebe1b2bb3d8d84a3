"""The picture of a calibration: the measured spectrum, against the drawn and the fitted one."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detector._base.arrays import Array
from detector._fitting.calibration import Calibration, Spectra
from detector._report.figures import ACCENT, FAINT, INK, literal, name_ticks
from detector._scenario.units import MODEL_UNITS, Units

_DEPTH_DB = 16  # of the close view, under the weakest line


def calibration_figure(found: Calibration, units: Units = MODEL_UNITS) -> Figure:
    """All that was fitted, and under it the lines' peaks. Separate channels lie over each other."""
    figure = Figure(figsize=(7.2, 5.6), layout="constrained")
    whole, close = figure.subplots(2, height_ratios=(2, 3))
    for spectra in found.spectra:
        _draw(whole, spectra, units)
        _draw(close, spectra, units)
    handles, labels = whole.get_legend_handles_labels()
    legend = dict(zip(labels, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=4, frameon=False)

    top = max(each.omega[-1] for each in found.spectra)
    peaks = [each.omega[each.fitted > 10 ** (-_DEPTH_DB / 10)] for each in found.spectra]
    lines = sorted((line for line in found.lines if line.interval), key=lambda line: line.tone)
    shown = np.concatenate([*peaks, [line.drawn_tone for line in lines]]).clip(max=top)
    close.set_xlim(units.frequency(shown.min() - 0.3), units.frequency(shown.max() + 0.3))
    close.set(ylim=(-_DEPTH_DB, 4), xlabel=units.frequency_label)
    places, _ = name_ticks([line.line.name for line in lines])
    names = [literal(lines[place].line.name, 6) for place in places]
    tones = [units.frequency(lines[place].tone) for place in places]
    close.secondary_xaxis("top").set_ticks(tones, names)
    return figure


def _draw(ax: Axes, spectra: Spectra, units: Units) -> None:
    omega, used, measured = (
        units.frequency(spectra.omega),
        spectra.used,
        _decibels(spectra.measured),
    )
    ax.plot(omega[used], measured[used], ".", color=INK, markersize=4, label="Measured")
    if not used.all():
        ax.plot(omega[~used], measured[~used], "x", color=FAINT, markersize=4, label="Left out")
    ax.plot(omega, _decibels(spectra.drawn), "--", color=FAINT, linewidth=1, label="Drawn")
    ax.plot(omega, _decibels(spectra.fitted), color=ACCENT, linewidth=1.3, label="Fitted")
    ax.set_ylabel("Power (dB)")
    ax.spines[["top", "right"]].set_visible(False)


def _decibels(power: Array) -> Array:
    return 10 * np.log10(power)
