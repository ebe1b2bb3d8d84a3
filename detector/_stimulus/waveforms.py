"""The shapes of bursts, as piecewise-constant inputs that do not depend on any step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import require_memory
from detector._base.random import Stream
from detector._model.network import Circuit
from detector._scenario.schema import Waveform
from detector._stimulus.drives import DRIVE, Drives

DEFAULT_DURATION = 1.0
# A staircase with steps of this many radians keeps a sine's amplitude to 0.05%.
RADIANS_A_PIECE = 0.1
_FINER = 8  # means over so many parts of a sample are as good as the input itself


class Pieces(NamedTuple):
    """An input of amplitude 1: `values` [trial or 1, piece], each held for `hold`."""

    values: Array
    hold: float
    duration: float


def synthesise(form: Waveform, band: tuple[float, float], stream: Stream, trials: Array) -> Pieces:
    """Any shape but a file. A sine is by default in the middle of `band`, and a chirp spans it."""
    duration = form.duration or DEFAULT_DURATION
    if form.shape == "pulse":
        return Pieces(np.ones((1, 1)), duration, duration)
    if form.shape in ("uniform", "gaussian"):
        count = _count(duration, form.hold, len(trials))
        if form.shape == "uniform":
            return Pieces(2 * stream.uniform(trials, count) - 1, form.hold, duration)
        return Pieces(stream.normal(trials, count), form.hold, duration)
    if form.shape == "sine":
        first = last = sum(band) / 2 if form.omega is None else form.omega
    else:
        first = 0.5 * band[0] if form.omega is None else form.omega
        last = 1.5 * band[1] if form.omega_end is None else form.omega_end
    count = _count(duration, RADIANS_A_PIECE / max(first, last, 1), 1)
    time = (np.arange(count) + 0.5) * duration / count
    phase = time * (first + (last - first) * time / (2 * duration))
    return Pieces(np.sin(phase)[None], duration / count, duration)


def sampled(pieces: Pieces, time: Array) -> Array:
    """The first trial's input at an even `time` from its onset, without what would alias."""
    edges = np.minimum(pieces.hold * np.arange(pieces.values.shape[1] + 1), pieces.duration)
    integral = np.append(0, np.cumsum(pieces.values[0] * np.diff(edges)))
    count, step = _FINER * len(time), (time[1] - time[0]) / _FINER
    means = (
        np.diff(np.interp(time[0] + step * (np.arange(count + 1) - 0.5), edges, integral)) / step
    )
    return np.fft.irfft(np.fft.rfft(means), len(time)) / _FINER


def finest_hold(chains: Sequence[Circuit]) -> float:
    """A hold that is short beside every period at which the chains ring."""
    return RADIANS_A_PIECE / max(max(chain.r / 4, 1) / min(chain.gamma) for chain in chains)


class Hits(NamedTuple):
    """Where, when and how hard each of some trials is hit. Lines and nodes count from 0."""

    line: Array
    node: Array
    onset: Array
    amplitude: Array


def place(pieces: Pieces, hits: Hits, species: str) -> Drives:
    """The drives that apply `pieces` to trials 0, 1, … as `hits` says."""
    count = len(hits.onset)
    table = np.zeros(count, DRIVE)
    table["trial"], table["line"], table["node"] = np.arange(count), hits.line, hits.node
    table["onset"], table["end"] = hits.onset, hits.onset + pieces.duration
    table["hold"], table["first"] = pieces.hold, np.arange(count) * pieces.values.shape[1]
    on_y = table.copy()
    on_y["species"] = 1
    rows = {"x": [table], "y": [on_y], "both": [table, on_y]}[species]
    return Drives(np.concatenate(rows), (pieces.values * hits.amplitude[:, None]).ravel())


def _count(duration: float, hold: float, trials: int) -> int:
    if not duration / hold < 1e12:
        raise InputError("A burst has too many pieces. Shorten its duration, or lengthen its hold.")
    require_memory(
        40 * trials * duration / hold, "This burst", "Shorten its duration, or lengthen its hold."
    )
    return max(math.ceil(duration / hold - 1e-6), 1)
