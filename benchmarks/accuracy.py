"""What `auto` reaches on continuous wires. `detector evaluate` measures single trials."""

import itertools

import numpy as np

import detector
from benchmarks.faults import RATE, samples_of
from benchmarks.wires import (
    ON_TIME,
    Input,
    alone,
    around,
    keep,
    keep_count,
    mean,
    named,
    new_seed,
    random,
    row,
    seeded,
    spaced,
    watched,
)

LINES = "ABCDEFGH"
DECADES = 10.0 ** np.arange(-6, 0)


def _inputs(count: int, gap: float, amplitudes: object, **form: object) -> list[Input]:
    """On each line in turn, at each of `amplitudes` in turn."""
    sizes = np.resize(np.repeat(amplitudes, len(LINES)), count).tolist()
    return [
        {"line": LINES[k % len(LINES)], "onset": onset, "amplitude": size, **form}
        for k, (onset, size) in enumerate(zip(spaced(count, gap), sizes, strict=True))
    ]


def _clean(inputs: list[Input], run: detector.Run) -> list[bool]:
    each = zip(inputs, alone(inputs, run), strict=True)
    return [bool(alert and abs(alert.onset - one["onset"]) <= ON_TIME) for one, alert in each]


def _train(label: str, count: int, gap: float, amplitude: float, step: int, changes: Input) -> None:
    inputs = _inputs(count, gap, amplitude)
    for k, one in enumerate(inputs):
        first = k * (len(LINES) - step) // count
        one["line"] = LINES[first + step * (k % 2)]
    run = watched(inputs, changes)
    found = named(inputs, run)
    others = len(run.alerts) - sum(found)
    row(label, found, f"{others} other alerts")
    keep_count("  other alerts", others, count, RATE * count * gap)


@seeded
def choice(small: bool) -> None:
    """Forced choice on records of 25.6, cut far enough apart that each starts quiet."""
    analyzer = detector.build_analyzer("standard")
    for amplitude in (5e-8, 1e-7, 2e-7, 3e-7, *DECADES):
        faint = amplitude < 1e-6
        count, gap = (400 if faint else 96) * (1 if small else 5), 40 if faint else 100
        inputs = _inputs(count, gap, amplitude)
        for k, one in enumerate(inputs):
            one["onset"] = gap * k + random.uniform(4, 10)
        wire = samples_of(
            "standard", {"seed": new_seed(), "alert": inputs, "duration": gap * count}
        )
        chosen = analyzer.classify(wire.reshape(count, -1)[:, :256])
        right = [line == one["line"] for line, one in zip(chosen, inputs, strict=True)]
        row(f"forced choice at {amplitude:g}: right", right)


@seeded
def nodes(small: bool) -> None:
    inputs = _inputs(160 if small else 960, 70, 1e-5)
    for k, one in enumerate(inputs):
        one["node"] = 1 + k // len(LINES) % 4
    run = watched(inputs, {}, "deep")
    best = [max(around(one, run), key=lambda a: a.snr_db, default=None) for one in inputs]
    hits = [
        (a and a.line == i["line"], a and a.node == i["node"])
        for a, i in zip(best, inputs, strict=True)
    ]
    row("nodes 1 to 4 at 1e-5: line right", [bool(line) for line, _ in hits])
    row("  line and node right", [all(hit) for hit in hits])


@seeded
def single(small: bool) -> None:
    for amplitude in DECADES:
        inputs = _inputs(96 if small else 160, 70, amplitude)
        row(f"one right alert, on time, at {amplitude:g}", _clean(inputs, watched(inputs)))
    inputs = _inputs(2 * (100 if small else 200), 35, 1e-6)
    for first, second in zip(inputs[::2], inputs[1::2], strict=True):
        first["line"], second["line"] = random.choice(list(LINES), 2, False).tolist()
        second["onset"] = first["onset"]
    run = watched(inputs)
    both = [one["line"] in {a.line for a in around(one, run)} for one in inputs]
    row("two bursts at once, both lines named", np.reshape(both, (-1, 2)).all(axis=1))


@seeded
def trains(small: bool) -> None:
    count = 120 if small else 400
    for gap, amplitude in ((20, 1e-6), (10, 1e-6), (23, 1e-5), (45, 1e-3)):
        _train(f"on one line at {amplitude:g}, {gap} apart: named", count, gap, amplitude, 0, {})
    _train("alternating on neighbouring lines, 10 apart: named", count, 10, 1e-6, 1, {})


@seeded
def long(small: bool) -> None:
    for duration in (10, 30, 100):
        inputs = _inputs(40 if small else 120, duration + 60, DECADES[:5], duration=duration)
        alerts = alone(inputs, watched(inputs))
        row(f"noise lasting {duration}, 1e-6 to 1e-2: one alert, on its line", [*map(bool, alerts)])
        inputs = _inputs(16 if small else 48, duration + 60, 1e-6, duration=duration)
        each = zip(inputs, alone(inputs, watched(inputs)), strict=True)
        ends = [abs(a.end - one["onset"] - duration) <= 2 for one, a in each if a and a.end]
        row("  its end within 2, at 1e-6", ends)
    inputs = _inputs(24 if small else 120, 90, 5e-7, duration=20)
    inside = [
        {"line": str(random.choice(list(LINES.replace(one["line"], "")))), "amplitude": 2e-6}
        | {"onset": one["onset"] + 10}
        for one in inputs
    ]
    row(
        "2e-6 in the middle of 5e-7 lasting 20: named",
        named(inputs + inside, watched(inputs + inside)),
    )


@seeded
def banks(small: bool) -> None:
    shorter = {"bank.r": 70, "bank.nodes": 6, "bank.volume": 1e16, "readout.sample_interval": 0.05}
    cases: dict[str, tuple[Input, object]] = {
        "deterministic, from 1e-12": (
            {"bank.volume": "inf", "readout.noise": 0},
            DECADES[::2] ** 2,
        ),
        "separate channels": ({"readout.mode": "separate"}, DECADES),
        "any node expected": ({"analyzer.nodes": None}, DECADES),
        "volume 1e12, from 1e-3": ({"bank.volume": 1e12, "readout.noise": 1e-8}, DECADES[3:]),
        "r = 70, six nodes, volume 1e16, from 1e-5": (shorter, DECADES[1:]),
    }
    for label, (changes, amplitudes) in cases.items():
        inputs = _inputs(48 if small else 144, 70, amplitudes)
        row(f"{label}: one right alert, on time", _clean(inputs, watched(inputs, changes)))
        faintest = float(np.min(amplitudes))
        _train("  its faintest, 20 apart: named", 32 if small else 96, 20, faintest, 0, changes)


@seeded
def shapes(small: bool) -> None:
    forms: list[Input] = [{"shape": shape} for shape in ("pulse", "sine", "chirp")]
    for form in [*forms, {"duration": 0.3}, {"duration": 3}]:
        inputs = _inputs(96 if small else 144, 70, DECADES, **form)
        row(f"{form}: one right alert, on time", _clean(inputs, watched(inputs)))


@seeded
def false_alarms(small: bool) -> None:
    for rate, duration in ((1e-3, 1e5), (1e-4, 5e5)):
        changes = {"analyzer.false_alarm_rate": rate, "duration": duration / (4 if small else 1)}
        run = watched([], changes)
        due = rate * changes["duration"]
        print(f"false alarms at {rate:g}: {len(run.alerts)}, of {due:g} due")
        keep_count(f"false alarms at {rate:g}, of those due", len(run.alerts), round(due), due)


@seeded
def confidence(small: bool) -> None:
    inputs = _inputs(600 if small else 1600, 50, [5e-8, 1e-7, 2e-7, 3e-7])
    _reliability("faint bursts", inputs, watched(inputs), (0, 0.5, 0.7, 0.9, 1.01))
    for amplitude in (1e-6, 1e-5, 1e-3):
        inputs = _inputs(40 if small else 120, 100, amplitude, shape="sine")
        for one in inputs:
            one |= {"omega": random.uniform(5, 11.5), "duration": float(random.choice([3, 10, 40]))}
        _reliability(f"sines off the tone at {amplitude:g}", inputs, watched(inputs), (0.9, 1.01))


def _reliability(
    label: str, inputs: list[Input], run: detector.Run, edges: tuple[float, ...]
) -> None:
    right = [a for one in inputs for a in around(one, run) if a.line == one["line"]]
    for low, high in itertools.pairwise(edges):
        chosen = [alert for alert in run.alerts if low <= alert.confidence < high]
        given = f"given {mean([alert.confidence for alert in chosen]):.2f}"
        row(f"{label}, confidence from {low:g}: right", [alert in right for alert in chosen], given)


@seeded
def live(small: bool) -> None:
    run = watched(_inputs(24 if small else 96, 70, DECADES))
    wire, interval, delays = run.wire.values, run.scenario.readout.sample_interval, []
    starts = iter(range(0, len(wire), 10))
    for alert in detector.build_analyzer("standard").stream(
        wire[(at := k) : k + 10] for k in starts
    ):
        delays.append((at + 10) * interval - (alert.end or 0))
    print(f"an alert comes {np.median(delays):.0f} after its end, and {max(delays):.0f} at most")
    keep("time from an alert's end until it comes: median", np.median(delays), len(delays), 5)
    keep("  longest", max(delays), len(delays), 5)


PARTS = (choice, nodes, single, trains, long, shapes, banks, false_alarms, confidence, live)
