"""What `auto` makes of real sounds, long inputs, and inputs that its model does not expect."""

import itertools
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import detector
from benchmarks.accuracy import LINES
from benchmarks.faults import INTERVAL, RATE, samples_of
from benchmarks.processes import RELEASE, baseline, this_version
from benchmarks.sources import SQUARE, error_of, scattered
from benchmarks.timing import report
from benchmarks.wires import Input, alone, mean, new_seed, random, reseed, row, spaced, watched

NEAR = 0.15
SURE = 0.9
LOUD_DB = 20
_SMALL_DURATION = 200  # of a recording, when a part is only tried out
_PLAYED_DURATION = 1500
_CHANCES = (0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1.01)
_SIX_NODES = {
    "line": [{"name": name, "D": D} for name, D in zip("ABCD", (8, 12, 16, 20), strict=True)],
    "bank": {"nodes": 6},
}
_DETECT = """
import json, sys, time, numpy, detector
analyzer, seconds = detector.build_analyzer(sys.argv[1]), []
wires = [numpy.load(path) for path in sys.argv[2:]]
analyzer.detect(wires[0][:2000])  # compiles the kernels
for wire in wires:
    start = time.perf_counter()
    analyzer.detect(wire)
    seconds.append(time.perf_counter() - start)
print(json.dumps(seconds))
"""

Sounds = dict[str, Input]  # the form of each recording, by the name of its file


class Played(NamedTuple):
    """A recording into one line, and what came of it."""

    line: str
    alerts: list[detector.Alert]
    duration: float


def recordings(folder: Path, half: str, small: bool) -> Sounds:
    paths = [path for path in sorted(folder.resolve().iterdir()) if _is_recording(path)]
    chosen = {"tune": paths[::2], "report": paths[1::2], "all": paths}[half]
    if not chosen:
        raise SystemExit(f"{folder} holds too few recordings.")
    form = {"shape": "file", "duration": _SMALL_DURATION if small else None}
    return {path.name: form | {"path": str(path)} for path in chosen}


def _is_recording(path: Path) -> bool:
    try:
        detector.read_recording(path)
    except detector.InputError:
        return False
    return True


def _wire(
    bank: str | detector.Scenario, inputs: list[Input], changes: Input | None = None
) -> np.ndarray:
    return samples_of(bank, {"seed": new_seed(), "alert": inputs} | (changes or {}))


def _alerts(bank: str | detector.Scenario, inputs: list[Input]) -> list[detector.Alert]:
    """On a wire of their own, which ends when they have rung down."""
    return detector.build_analyzer(bank).detect(_wire(bank, inputs))


def _strongest(alerts: list[detector.Alert]) -> detector.Alert | None:
    return max(alerts, key=lambda alert: alert.snr_db, default=None)


def _holds(alert: detector.Alert | None, source: Input, least: float = 0) -> bool:
    """Whether the source is within the alert's radius, taken as `least` if it is smaller."""
    return alert is not None and error_of(alert, source) <= max(alert.radius or 0, least)


def _knock() -> Input:
    time = np.arange(0, 60, INTERVAL)
    samples = random.normal(size=len(time)) * np.exp(-time / 10)
    return {"shape": "file", "path": detector.Recording(samples, 1 / INTERVAL), "speed": 1}


def _place(label: str, bank: detector.Scenario, amplitude: float, forms: list[Input]) -> None:
    errors, held, counts = [], [], []
    for form in forms:
        (source,) = scattered(spaced(1, 0), amplitude, **form)
        alerts = _alerts(bank, [source])
        best = _strongest(alerts)
        errors.append(error_of(best, source) if best else np.inf)
        held.append(_holds(best, source))
        counts.append(len(alerts))
    more = f"median error {np.median(errors):.3f}, {mean(counts):.1f} alerts an input"
    row(f"  {label}: within the radius", held, more)


def _opening(form: Input) -> Input:
    """Of a long recording, as much as holds its first few calls or words."""
    hit = {"line": "A", "onset": 0, "amplitude": 1e-6} | form
    is_long = len(samples_of("standard", {"alert": [hit]})) * INTERVAL > _PLAYED_DURATION
    return form | {"duration": _PLAYED_DURATION} if is_long else form


def places(small: bool, sounds: Sounds) -> None:
    made, played = (6, 1) if small else (30, 6)
    for velocity in (1, 0.1):
        print(f"velocity {velocity:g}")
        bank = detector.load_scenario("field", {"field.velocity": velocity})
        reseed("places")
        _place("noise of 1e-6 lasting 30", bank, 1e-6, [{"duration": 30}] * made)
        _place("a knock that decays in 10", bank, 3e-6, [_knock() for _ in range(made)])
        for name, form in sounds.items():
            reseed(f"places {name}")
            _place(name, bank, 3e-6, [_opening(form)] * played)


def pairs(small: bool, sounds: Sounds) -> None:
    placed = []
    for _ in range(10 if small else 60):
        sources = scattered(spaced(1, 0) * 2, 2e-6)
        alerts = _alerts("field", sources)
        near = [{k for k, a in enumerate(alerts) if error_of(a, one) <= NEAR} for one in sources]
        count = min(sum(map(bool, near)), len(near[0] | near[1]))  # an alert places only one
        placed += [count >= 1, count == 2]
    both = f"both of a pair: {mean(placed[1::2]):.3f}"
    row(f"two at once, 2e-6 each: placed within {NEAR}", placed, both)


def _play(line: str, amplitude: float, form: Input) -> Played:
    wire = _wire("standard", [{"line": line, "onset": 20, "amplitude": amplitude} | form])
    return Played(line, detector.build_analyzer("standard").detect(wire), INTERVAL * len(wire))


def _summarise(label: str, runs: list[Played]) -> None:
    clean = [all(a.line == r.line or a.snr_db <= LOUD_DB for a in r.alerts) for r in runs]
    right = [a.line == r.line for r in runs for a in r.alerts if a.confidence > 0.5]
    count, due = mean([len(r.alerts) for r in runs]), RATE * mean([r.duration for r in runs])
    more = f"{count:.1f} alerts a run ({due:.1f} false are due)"
    more += f"; over 0.5, right: {mean(right):.3f} of {len(right)}"
    row(f"{label}: none loud elsewhere", clean, more)


def _reliability(runs: list[Played]) -> None:
    """Of every line's chance in every alert. False alarms count too, and should be unsure."""
    chances = [
        (chance, line == run.line)
        for run in runs
        for alert in run.alerts
        for line, chance in (getattr(alert, "chances", None) or {}).items()
    ]
    for low, high in itertools.pairwise(_CHANCES):
        if chosen := [pair for pair in chances if low <= pair[0] < high]:
            given, hit = zip(*chosen, strict=True)
            row(f"    lines given a chance from {low:g}: hit", hit, f"given {mean(given):.3f}")


def lines(small: bool, sounds: Sounds) -> None:
    at: dict[float, list[Played]] = {1e-6: [], 1e-5: [], 1e-3: []}
    for name, form in sounds.items():
        reseed(f"lines {name}")
        own = []
        for amplitude, runs in at.items():
            chosen = random.choice(list(LINES), 1 if small else 3, replace=False).tolist()
            played = [_play(line, amplitude, _opening(form)) for line in chosen]
            own += played
            runs += played
        _summarise(name, own)
        _reliability(own)
    for amplitude, runs in at.items():
        _summarise(f"all at {amplitude:g}", runs)
    everything = list(itertools.chain(*at.values()))
    _summarise("all", everything)
    _reliability(everything)


def long(small: bool, sounds: Sounds) -> None:
    for amplitude, duration in itertools.product((1e-6, 1e-3), (10, 30, 70, 100)):
        inputs = [
            {"line": line, "onset": onset, "amplitude": amplitude, "duration": duration}
            for line, onset in zip(
                itertools.cycle(LINES), spaced(8 if small else 40, duration + 80)
            )
        ]
        once = [*map(bool, alone(inputs, watched(inputs)))]
        row(f"noise of {amplitude:g} lasting {duration}: one alert, on its line", once)


def _beyond_area() -> Input:
    """A source from 0.25 to 2 outside the square, along the axis on which it is farther."""
    while True:
        (source,) = scattered(spaced(1, 0), 1e-5)
        position = random.uniform(SQUARE[0] - 2, SQUARE[1] + 2, 2)
        if np.abs(position - position.clip(*SQUARE)).max() > 0.25:
            return source | {"position": position.tolist()}


def _is_phantom(alert: detector.Alert, sources: list[Input]) -> bool:
    return alert.confidence > SURE and not any(_holds(alert, one, NEAR) for one in sources)


def _is_outside(alert: detector.Alert | None) -> bool:
    return getattr(alert, "outside", False)


def phantoms(small: bool, sounds: Sounds) -> None:
    count = 10 if small else 60
    cases = [scattered(spaced(1, 0) * 2, 1e-5) for _ in range(count)]
    wrong = [any(_is_phantom(a, two) for a in _alerts("floor", two)) for two in cases]
    row("two sources at once: sure and wrong", wrong)

    analyzer, wider = detector.build_analyzer("floor"), {"field.area": [[-2, -2], [4, 4]]}
    wrong, marked, held = [], [], []
    for source in [_beyond_area() for _ in range(count)]:
        alerts = analyzer.detect(_wire("floor", [source], wider))
        wrong.append(any(_is_phantom(a, [source]) and not _is_outside(a) for a in alerts))
        marked.append(_is_outside(_strongest(alerts)))
        held.append(_holds(_strongest(alerts), source))
    row("a source outside the area: sure and wrong", wrong)
    row("  marked as outside", marked)
    row("  within the radius", held)
    row("  both", np.logical_and(marked, held))

    bank, wrong = detector.Scenario(**_SIX_NODES), []
    for line in random.choice(list("ABCD"), count).tolist():
        pulse = {"line": line, "node": 6, "amplitude": 1e-4, "shape": "pulse"}
        alerts = _alerts(bank, [pulse | {"onset": spaced(1, 0)[0]}])
        wrong.append(any(a.confidence > SURE and a.line != line for a in alerts))
    row("a pulse on a last node: sure and wrong", wrong)


def _race(label: str, bank: str, wires: dict[str, np.ndarray], least: float) -> None:
    with baseline(RELEASE) as release, this_version() as present:
        paths = [present.folder / f"{number}.npy" for number in range(len(wires))]
        for path, wire in zip(paths, wires.values(), strict=True):
            np.save(path, wire)
        before, now = (each.script(_DETECT, bank, *paths).answer for each in (release, present))
    for name, was, is_ in zip(wires, before, now, strict=True):
        report(f"  {name}: {was:.3g} s in {RELEASE}, {is_:.3g} s here", was / is_, "×")
    report(f"{label}: faster by", sum(before) / sum(now), "×", least)


def speed(small: bool, sounds: Sounds) -> None:
    sources = scattered(spaced(10 if small else 200, 80), 1e-6)
    _race("a source every 80", "field", {f"{len(sources)} sources": _wire("field", sources)}, 2)
    wires = {}
    for name, form in sounds.items():
        reseed(f"speed {name}")
        hit = {"line": str(random.choice(list(LINES))), "onset": 20, "amplitude": 1e-5}
        wires[name] = _wire("standard", [hit | _opening(form)])
    _race("recordings", "standard", wires, 10)


def run_part(part: Callable[[bool, Sounds], None], asked: Namespace) -> None:
    warnings.simplefilter("ignore", detector.DetectorWarning)
    print(f"\n{part.__name__}", flush=True)
    reseed(f"sounds {part.__name__}")
    part(asked.small, recordings(Path(asked.folder), asked.half, asked.small))


PARTS = (places, pairs, lines, long, phantoms, speed)
