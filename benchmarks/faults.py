"""What `auto` reaches on spoilt wires, and on banks that are built off their drawing."""

import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import soundfile

import detector
from benchmarks.timing import report
from benchmarks.wires import chosen_seed, keep, keep_count
from detector._base.arrays import Array
from detector._jobs.signals import Selection, simulated_signal
from detector._jobs.staging import stage
from detector._model.built import built
from detector._scenario.bank import bank_of, build_stream

SEED = 30_000
GAP = 105.0
RMS = 2.83e-9  # of the quiet wire of `standard`
INTERVAL = 0.1
RATE = 1e-3  # of false alarms, as `standard` configures it
DECADES = 10.0 ** np.arange(-6, 0)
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
    tables = {"seed": seed, "alert": alerts, "duration": GAP * count}
    return Wire(samples_of("standard", tables | (changes or {})), lines, onsets)


def samples_of(name: str | detector.Scenario, changes: dict[str, Any]) -> Array:
    """The wire of a run, without the wait for its analyzer."""
    scenario = detector.load_scenario(name, changes)
    with simulated_signal(stage(scenario, bank_of(scenario)), Selection()) as signal:
        return np.concatenate(list(signal.blocks())).T.squeeze()


def faint_records(seed: int, count: int, changes: dict[str, Any]) -> tuple[Array, Array]:
    """As `evaluate` makes them on `standard`, with a burst of 2e-7 each; and their lines."""
    random = np.random.default_rng(seed)
    lines, onsets = np.resize(list("ABCDEFGH"), count), random.uniform(4, 10, count)
    alerts = [
        {"line": str(line), "onset": 40.0 * number + float(onset), "amplitude": 2e-7}
        for number, (line, onset) in enumerate(zip(lines, onsets, strict=True))
    ]
    tables = {"seed": seed, "alert": alerts, "duration": 40 * count}
    return samples_of("standard", tables | changes).reshape(count, -1)[:, :256], lines


def as_built(changes: dict[str, Any]) -> detector.Scenario:
    """`standard` with the true values of a build, which no user has."""
    scenario = detector.load_scenario("standard", changes)
    lines = [
        {"name": line.name, "r": line.chain.r, "D": line.chain.D, "weight": line.weight}
        for line in built(bank_of(scenario), build_stream(scenario)).lines
    ]
    return detector.load_scenario("standard", {"line": lines})


def tones_of(scenario: detector.Scenario) -> Array:
    return np.array([detector.theory.tone(chain) for chain in bank_of(scenario).chains])


def spoilt(wire: Wire, spoiler: Spoiler, seed: int) -> Wire:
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


def _first_seed() -> int:
    return SEED + 1000 * chosen_seed()


def table(small: bool) -> None:
    warnings.simplefilter("ignore", detector.DetectorWarning)
    analyzer, wires = detector.build_analyzer("standard"), 1 if small else 3
    clean = [wire_of(_first_seed() + number, 40) for number in range(wires)]
    print(f"{RATE * GAP * 40 * wires:.1f} extra alerts are configured for each row.")
    for name, spoiler in FAULTS.items():
        total, kinds = np.zeros(3, int), set()
        for number, wire in enumerate(clean):
            wire = spoilt(wire, spoiler, _first_seed() + number)
            alerts, findings = analyzer.examine(wire.samples)
            total += counts(wire, alerts)
            kinds |= {finding.kind for finding in findings}
        clear, named, extra = total
        print(f"| {name} | {named} of {clear} | {extra} | {', '.join(sorted(kinds))} |", flush=True)
        keep(f"{name}: named", named / clear, clear)
        keep_count("  extra alerts", extra, 40 * wires, RATE * GAP * 40 * wires)


def tolerances(small: bool) -> None:
    warnings.simplefilter("ignore", detector.DetectorWarning)
    builds = 2 if small else 16
    wires = [
        wire_of(_first_seed() + 100 + number, 24, DECADES, TOLERANCE) for number in range(builds)
    ]
    for name, changes in (("with [tolerance]", TOLERANCE), ("without", {})):
        analyzer = detector.build_analyzer(detector.load_scenario("standard", changes))
        found = [analyzer.examine(wire.samples) for wire in wires]
        clear, named, extra = np.sum(list(map(counts, wires, (alerts for alerts, _ in found))), 0)
        warned = [any(each.kind == "mismatch" for each in findings) for _, findings in found]
        report(f"{name}: named, of {clear}", named / clear, "", 0.95 * bool(changes))
        due = RATE * GAP * clear
        report(f"{name}: extra alerts over the rate", extra / due, "×", most=2 * bool(changes))
        report(f"{name}: builds that are warned of", float(np.mean(warned)), "")
        keep(f"builds off their drawing, {name}: named", named / clear, clear)
        keep_count("  extra alerts", extra, clear, due)


def _calibrated(seed: int, tolerance: dict[str, float], duration: int = 2000) -> detector.Scenario:
    """From a wire with the bursts and faults of `rough`."""
    sizes = dict.fromkeys(TOLERANCE, 0.0) | tolerance
    wire = samples_of("rough", sizes | {"seed": seed, "duration": duration})
    return detector.calibrate(wire, detector.load_scenario("standard", tolerance))


def tones(small: bool) -> None:
    warnings.simplefilter("ignore", detector.DetectorWarning)
    builds = 2 if small else 24
    cases = ("D alone", {"tolerance.D": 0.02}, 2000), *(("all", TOLERANCE, n) for n in (2000, 8000))
    for name, tolerance, duration in cases:
        errors = [
            tones_of(_calibrated(seed, tolerance, duration))
            - tones_of(as_built(tolerance | {"seed": seed}))
            for seed in range(_first_seed() + 200, _first_seed() + 200 + builds)
        ]
        error = float(np.sqrt(np.mean(np.square(errors))))
        report(f"{name} off, {duration} time units: error of the tones", error, "rms", most=0.03)


def forced_choice(small: bool) -> None:
    warnings.simplefilter("ignore", detector.DetectorWarning)
    builds, count = (1, 64) if small else (6, 512)
    for name, tolerance in (("D alone", {"tolerance.D": 0.02}), ("all", TOLERANCE)):
        right = []
        for seed in range(_first_seed() + 300, _first_seed() + 300 + builds):
            build = tolerance | {"tolerance.seed": seed}
            records, lines = faint_records(seed + 50, count, build)
            scenarios = ("standard", _calibrated(seed, tolerance), as_built(build))
            analyzers = (detector.build_analyzer(each, "likelihood") for each in scenarios)
            right.append([np.mean(each.classify(records) == lines) for each in analyzers])
        drawn, fitted, true = np.mean(right, axis=0)
        print(f"{name} off: {drawn:.3f} as drawn, {fitted:.3f} fitted, {true:.3f} as truly built")


PARTS = (table, tolerances, tones, forced_choice)
