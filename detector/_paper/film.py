"""Animating a chain: its profile at each moment, above the trace of its last node so far."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from detector._base.arrays import Array
from detector._paper.exhibit import Movie

_MILLISECONDS_A_TIME_UNIT = 1000
_COLOURS = 64


def film(dx: xr.DataArray, guides: Sequence[Array], guide_label: str) -> Movie:
    """A frame for each sample of `dx` [node, time]. `guides` have its shape, and are marked."""
    nodes, time, values = dx.node.to_numpy(), dx.time.to_numpy(), dx.to_numpy()
    figure = Figure((7.2, 5), dpi=100, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    above, below = figure.subplots(2, height_ratios=(3, 2))
    _set_scales(above, below, dx)
    (profile,) = above.plot([], [], "o-", label="simulation")
    marks = [above.plot([], [], "_", color="tab:red", ms=18, mew=1.5)[0] for _ in guides]
    marks[0].set_label(guide_label)
    above.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    (trace,) = below.plot([], [], lw=1)
    clock = above.text(0.01, 0.9, "", transform=above.transAxes)
    # Axes and labels are drawn once: redrawing them would take most of each frame's time.
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def frame(sample: int) -> Image.Image:
        profile.set_data(nodes, values[:, sample])
        for mark, guide in zip(marks, guides, strict=True):
            mark.set_data(nodes, guide[:, sample])
        trace.set_data(time[: sample + 1], values[-1, : sample + 1])
        clock.set_text(f"τ = {time[sample]:.1f}")
        canvas.restore_region(background)
        for artist in (*marks, profile, trace, clock):
            figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # One palette for all frames keeps the colours from flickering, and the file small.
    palette = frame(len(time) - 1).quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    frames = [
        frame(sample).quantize(palette=palette, dither=Image.Dither.NONE)
        for sample in range(len(time))
    ]
    return Movie(frames, round((time[1] - time[0]) * _MILLISECONDS_A_TIME_UNIT))


def _set_scales(above: Axes, below: Axes, dx: xr.DataArray) -> None:
    peaks = np.abs(dx.to_numpy()).max(axis=1)
    above.set_yscale("symlog", linthresh=10.0 ** math.floor(math.log10(peaks[0])))
    above.set(xlabel="node", xlim=(0.5, len(peaks) + 0.5), xticks=dx.node.to_numpy())
    above.set(ylabel="x − 1/2", ylim=(-3 * peaks.max(), 3 * peaks.max()))
    above.axhline(0, color="0.8", lw=0.8)
    below.set(xlabel="time τ", xlim=(0, float(dx.time[-1])))
    below.set(ylabel=f"x − 1/2 at node {len(peaks)}", ylim=(-1.1 * peaks[-1], 1.1 * peaks[-1]))
    below.ticklabel_format(axis="y", scilimits=(-2, 2))
