"""What `auto` reaches on spoilt wires, and on banks that are built off their drawing."""

import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import soundfile

import detector
from detector._base.arrays import Array

SEED = 30_000
GAP = 105.0
RMS = 2.83e-9  # of the quiet wire of `standard`
INTERVAL = 0.1
TOLERANCE = {"tolerance.D": 0.02, "tolerance.r": 0.01, "tolerance.weight": 0.1}

# Takes the wire and its time, in multiples of `RMS`, and a source of random numbers.
Spoiler = Callable[[Array, Array, np.random.Generator], Array]


class Wire(NamedTuple):
    samples: Array
    lines: list[str]
    onsets: Array


def wire_of(seed: int, count: int, amplitudes: Any = 1e-6, changes: Any = None) -> Wire:
    """Of `standard`, with `count` bursts."""
    random = np.random.default_rng(seed)
    lines = random.permutation(np.resize(list("ABCDEFGH"), count)).tolist()
    onsets = GAP * np.arange(count) + random.uniform(20, 60, count)
    alerts = [
        {"line": line, "onset": float(onset), "amplitude": float(amplitude)}
        for line, onset, amplitude in zip(lines, onsets, np.resize(amplitudes, count), strict=True)
    ]
    tables = {"seed": seed, "alert": alerts, "duration": GAP * count, "readout.record": "end"}
    scenario = detector.load_scenario("standard", tables | (changes or {}))
    return Wire(detector.run(scenario, analyzer="peak").wire.values.astype(float), lines, onsets)


def spoilt(wire: Wire, spoiler: Spoiler, seed: int) -> Wire:
    """With the fault, and without the truth of bursts whose ring it has cut out."""
    time = INTERVAL * np.arange(len(wire.samples))
    samples = spoiler(wire.samples / RMS, time, np.random.default_rng(seed))
    return wire._replace(samples=samples * RMS if samples.dtype.kind == "f" else samples)


def counts(wire: Wire, alerts: list[detector.Alert]) -> Array:
    """The bursts that lie clear of a gap, those of them that are named, and the extra alerts."""
    values = np.ma.filled(wire.samples.astype(float), np.nan)
    lost = np.isnan(values) | (np.convolve(values != 0, np.ones(9), "same") == 0)
    gaps = INTERVAL * np.flatnonzero(lost)
    clear = named = matched = 0
    for line, onset in zip(wire.lines, wire.onsets, strict=True):
        is_named = any(alert.line == line and abs(alert.onset - onset) < 5 for alert in alerts)
        is_clear = not ((gaps > onset - 5) & (gaps < onset + 20)).any()
        clear, named, matched = (
            clear + is_clear,
            named + (is_clear and is_named),
            matched + is_named,
        )
    return np.array([clear, named, len(alerts) - matched])


def _buzz(x: Array, t: Array, random: np.random.Generator) -> Array:
    phase = 0.628 * t + 2 * np.sin(t / 160 + random.uniform(0, 7))  # 2% in frequency
    return x + 10 * sum(np.sin(k * phase + random.uniform(0, 7)) / k for k in range(1, 6))


def _walk(x: Array, t: Array, random: np.random.Generator) -> Array:
    walk = np.cumsum(random.normal(size=len(x)))
    return x + 100 * walk / np.abs(walk).max()


def _glitches(width: int) -> Spoiler:
    def spoiler(x: Array, t: Array, random: np.random.Generator) -> Array:
        starts = random.choice([-60, 0, 60], len(x), p=[5e-4, 1 - 1e-3, 5e-4])
        return x + np.convolve(starts, np.ones(width))[: len(x)]

    return spoiler


def _in_gaps(t: Array) -> Array:
    return t % 173 > 163


def _vorbis(x: Array, t: Array, random: np.random.Generator) -> Array:
    file = io.BytesIO()
    soundfile.write(file, 0.9 * x / np.abs(x).max(), 8000, format="OGG")
    file.seek(0)
    return np.asarray(soundfile.read(file)[0])


FAULTS: dict[str, Spoiler] = {
    "None": lambda x, t, _: x,
    "Hum of 0.1 rms": lambda x, t, _: x + 0.1 * np.sin(0.628 * t),
    "Hum of 10 rms, with harmonics, wandering by 2%": _buzz,
    "A tone of 1 rms among the lines": lambda x, t, _: x + np.sin(8.6 * t),
    "An offset of 0.03 rms": lambda x, t, _: x + 0.03,
    "An offset of 100 rms": lambda x, t, _: x + 100,
    "A drift of 100 rms": lambda x, t, _: x + 100 * np.sin(t / 90) * np.cos(t / 370),
    "A random walk to 100 rms": _walk,
    "Recorder noise of 0.3 rms": lambda x, t, random: x + 0.3 * random.normal(size=len(x)),
    "A gain of 1.7": lambda x, t, _: 1.7 * x,
    "Integers, at 5 to the rms": lambda x, t, _: np.round(5 * x).astype(np.int16),
    "The gain halves midway": lambda x, t, _: np.where(t < t[-1] / 2, x, x / 2),
    "The gain steps by 3, every 250": lambda x, t, _: np.where(t % 500 < 250, x, 3 * x),
    "The gain fades by 4, over 600": lambda x, t, _: x * 2 ** np.sin(np.pi * t / 600),
    "Clicks of 60 rms, one in 100": _glitches(1),
    "The same, 15 samples wide": _glitches(15),
    "Clipping at 4 rms": lambda x, t, _: x.clip(-4, 4),
    "Clipping at 2 rms": lambda x, t, _: x.clip(-2, 2),
    "Gaps of 10, as zeros": lambda x, t, _: np.where(_in_gaps(t), 0, x),
    "As NaN": lambda x, t, _: np.where(_in_gaps(t), np.nan, x),
    "As a mask": lambda x, t, _: np.ma.array(np.where(_in_gaps(t), 1e3, x), mask=_in_gaps(t)),
    "Ogg Vorbis": _vorbis,
}
