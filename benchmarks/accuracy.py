"""What `auto` reaches on continuous wires. `detector evaluate` measures single trials."""

import itertools
import time
import warnings
from typing import Any

import numpy as np

import detector
from benchmarks.timing import report

SEED = 20_000
GAP = 70.0
_random = np.random.default_rng(SEED)
_seeds = itertools.count(SEED)


def watch(
    overrides: dict[str, Any],
    amplitudes: Any,
    count: int,
    at_once: int = 1,
    gap: float = GAP,
    **form: Any,
) -> tuple[list[tuple[set[str], float]], detector.Run]:
    """The lines and onset of each of some random bursts, and a run of the standard bank on them."""
    names = [line.name for line in detector.load_scenario("standard").line]
    onsets = 20 + gap * np.arange(count) + _random.uniform(0, 5, count)
    bursts = [
        (set(_random.choice(names, at_once, False).tolist()), float(onset)) for onset in onsets
    ]
    alerts = [
        {"line": line, "onset": onset, "amplitude": float(amplitude), **form}
        for (lines, onset), amplitude in zip(bursts, np.resize(amplitudes, count), strict=True)
        for line in sorted(lines)
    ]
    changes = {"seed": next(_seeds), "alert": alerts, "readout.record": "end"} | overrides
    return bursts, detector.run(detector.load_scenario("standard", changes))


def shares(
    bursts: list[tuple[set[str], float]], run: detector.Run, reach: float = 35
) -> tuple[float, float]:
    """Of the bursts, those whose lines are all named, and those with one alert each, on time."""
    named = exact = 0
    for lines, onset in bursts:
        near = [alert for alert in run.alerts if -10 < alert.onset - onset < reach]
        on_time = [alert.line for alert in near if abs(alert.onset - onset) <= 1.5]
        named += lines <= {alert.line for alert in near}
        exact += len(near) == len(lines) and set(on_time) == lines
    return named / len(bursts), exact / len(bursts)


def continuous() -> None:
    for amplitude in (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1):
        bursts, run = watch({}, amplitude, 800)
        report(f"one right alert, on time, at {amplitude:g}", shares(bursts, run)[1], "", 0.97)
        if amplitude == 1e-6:
            start = time.perf_counter()
            detector.build_analyzer("standard").detect(run.wire)
            speed = run.scenario.duration / (time.perf_counter() - start)
            report(f"speed, with a burst every {GAP:g} time units", speed, "time units/s", 2000)
    report("two bursts at once, both named", shares(*watch({}, 1e-6, 800, 2))[0], "", 0.85)
    report("bursts 20 apart, named", shares(*watch({}, 1e-6, 400, gap=20), reach=5)[0], "")


def other_cases() -> None:
    decades = 10.0 ** np.arange(-6, 0)
    cases: dict[str, tuple[dict[str, Any], Any, dict[str, Any]]] = {
        "deterministic, 1e-12 to 1e-1": (
            {"bank.volume": "inf", "readout.noise": 0},
            10.0 ** np.arange(-12, 0),
            {},
        ),
        "separate channels": ({"readout.mode": "separate"}, decades, {}),
        "any node expected": ({"analyzer.nodes": None}, decades, {}),
        "volume 1e12, 1e-3 to 1e-1": (
            {"bank.volume": 1e12, "readout.noise": 1e-8},
            decades[3:],
            {},
        ),
        **{shape: ({}, decades, {"shape": shape}) for shape in ("pulse", "sine", "chirp")},
        **{f"duration {length}": ({}, decades, {"duration": length}) for length in (0.3, 3, 10)},
    }
    for name, (overrides, amplitudes, form) in cases.items():
        named, exact = shares(*watch(overrides, amplitudes, 360, **form))
        print(f"{name:<40} line named {named:.3f}, one right alert on time {exact:.3f}", flush=True)


def false_alarms() -> None:
    length, records = 100, 4000
    quiet = {"seed": next(_seeds), "duration": length * records, "readout.record": "end"}
    run = detector.run(detector.load_scenario("standard", quiet))
    due = run.scenario.analyzer.false_alarm_rate * length * records
    report("false alarms over the configured rate", len(run.alerts) / due, "×")
    analyzer, start = detector.build_analyzer("standard"), time.perf_counter()
    pieces = [analyzer.detect(piece) for piece in run.wire.values.reshape(records, -1)]
    report(
        "speed on a quiet wire", length * records / (time.perf_counter() - start), "time units/s"
    )
    fifths = np.histogram([alert.onset for piece in pieces for alert in piece], 5, (0, length))[0]
    print(f"the same, by fifth of a record of {length} time units: {(5 * fifths / due).round(2)}")


def confidence() -> None:
    bursts, run = watch({}, [5e-8, 1e-7, 2e-7, 3e-7], 4000, gap=50)
    onsets = np.array([onset for _, onset in bursts])
    nearest = [bursts[np.abs(onsets - alert.onset).argmin()] for alert in run.alerts]
    right = np.array(
        [
            a.line in lines and abs(a.onset - at) < 5
            for a, (lines, at) in zip(run.alerts, nearest, strict=True)
        ]
    )
    given = np.array([alert.confidence for alert in run.alerts])
    for low, high in itertools.pairwise((0, 0.5, 0.7, 0.85, 0.95, 1.01)):
        chosen = (given >= low) & (given < high)
        print(
            f"given {given[chosen].mean():.2f}: {right[chosen].mean():.2f} of {chosen.sum()} right"
        )


def main() -> None:
    warnings.simplefilter("ignore", detector.DetectorWarning)  # one bank saturates on purpose
    continuous()
    false_alarms()
    confidence()
    other_cases()
