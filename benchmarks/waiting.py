"""What users wait for, against the release before. The two take turns, on all cores."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from benchmarks.processes import BASELINE, Cost, Version, baseline, this_version
from benchmarks.timing import report

BANKS = {"bank.r": [46, 48, 50, 52, 54, 56], "bank.nodes": [5, 6, 7, 8]}
_BUILD = """
import time, detector
start = time.perf_counter()
detector.build_analyzer("standard", "auto")
print(time.perf_counter() - start)
"""
_DETECT = """
import json, sys, time, numpy, detector
random, count = numpy.random.default_rng(0), int(sys.argv[1])
lines, onsets = random.choice(list("ABCDEFGH"), count), 20 + 70 * numpy.arange(count)
bursts = list(zip(lines.tolist(), (onsets + random.uniform(0, 5, count)).tolist()))
alerts = [dict(line=line, onset=onset, amplitude=1e-6) for line, onset in bursts]
asked = detector.load_scenario("standard", {"alert": alerts, "readout.record": "end"})
wire, analyzer = detector.run(asked).wire.values, detector.build_analyzer(asked)
start = time.perf_counter()
found = analyzer.detect(wire)
seconds = time.perf_counter() - start
named = [any(a.line == line and abs(a.onset - at) <= 1.5 for a in found) for line, at in bursts]
print(json.dumps([seconds, numpy.mean(named)]))
"""


@contextmanager
def _versions() -> Iterator[tuple[Version, Version]]:
    with baseline() as before, this_version() as now:
        yield before, now


def _in_turn(
    versions: tuple[Version, Version], work: Callable[[Version], Any], rounds: int = 1
) -> list[list[Any]]:
    """What `work` gives: [version, round]."""
    turns = [[work(version) for version in versions] for _ in range(rounds)]
    return [list(own) for own in zip(*turns, strict=True)]


def _compare(measure: str, seconds: Any, least: float) -> None:
    before, now = np.array(seconds)
    report(f"{measure}: {BASELINE}", np.median(before), "s")
    report("  this version", np.median(now), "s")
    report("  faster by", np.median(before / now), "×", least)


def _compare_evaluations(measure: str, costs: list[list[Cost]], least: float) -> None:
    """With the accuracy of both, averaged over a sweep. They are given the same trials."""
    _compare(measure, [[cost.seconds for cost in own] for own in costs], least)
    before, now = (own[0].answer["results"] for own in costs)
    for amplitude in dict.fromkeys(row["amplitude"] for row in now):
        was, is_ = (
            np.mean([row["accuracy"] for row in rows if row["amplitude"] == amplitude])
            for rows in (before, now)
        )
        report(f"  accuracy at {amplitude:g}, where {BASELINE} has {was:.3f}", is_, "")


def _evaluate(version: Version, scenario: object, *options: object) -> Cost:
    return version.command("evaluate", scenario, "--out", "out", "--force", "--json", *options)


def _warm(version: Version) -> None:
    """Compiles the kernels, and caches the standard analyzer."""
    _evaluate(version, "standard", "--trials", 8)


def build(small: bool) -> None:
    def anew(version: Version) -> float:
        version.forget_analyzers()
        return version.script(_BUILD).answer

    with _versions() as versions:
        _in_turn(versions, anew)  # compiles the kernels
        _compare("building auto for standard", _in_turn(versions, anew, 1 if small else 3), 3)


def detect(small: bool) -> None:
    bursts, rounds = (10, 1) if small else (400, 3)
    with _versions() as versions:
        found = np.array(_in_turn(versions, lambda v: v.script(_DETECT, bursts).answer, rounds))
    _compare(f"detect on {bursts} bursts, 70 apart", found[..., 0], 2)
    report(f"  share named, where {BASELINE} has {found[0, 0, 1]:.3f}", found[1, 0, 1], "")


def evaluate(small: bool) -> None:
    trials, rounds = (16, 1) if small else (4000, 3)
    with _versions() as versions:
        _in_turn(versions, _warm)
        costs = _in_turn(versions, lambda v: _evaluate(v, "standard", "--trials", trials), rounds)
    _compare_evaluations("evaluate standard, with the analyzer cached", costs, 2)


def sweep(small: bool) -> None:
    banks, trials = ({"bank.nodes": [3, 4]}, 16) if small else (BANKS, 500)

    def anew(version: Version) -> Cost:
        version.forget_analyzers()
        return _evaluate(version, version.standard_with(sweep=banks), "--trials", trials)

    with _versions() as versions:
        _in_turn(versions, _warm)
        costs = _in_turn(versions, anew)
    count = len(list(itertools.product(*banks.values())))
    _compare_evaluations(f"a sweep of {count} banks at {trials} trials", costs, 4)


def demo(small: bool) -> None:
    def again(version: Version) -> float:
        return version.command("run", "demo", "--out", "demo", "--force").seconds

    def first(version: Version) -> float:
        version.forget_analyzers()
        version.forget_kernels()
        return again(version)

    with _versions() as versions:
        _compare("run demo, the first time", _in_turn(versions, first, 1 if small else 3), 1.5)
        _compare("run demo, cached", _in_turn(versions, again, 1 if small else 5), 1.5)


def lines(small: bool) -> None:
    count, trials = (4, 16) if small else (128, 512)

    def whole(version: Version) -> Cost:
        design = version.command("design", "--lines", count, "--out", "bank.toml")
        options = ("--trials", trials, "--set", "evaluate.amplitudes=[1e-6, 1e-3]")
        cost = _evaluate(version, "bank.toml", *options)
        return cost._replace(seconds=design.seconds + cost.seconds)

    with _versions() as versions:
        _in_turn(versions, _warm)
        costs = _in_turn(versions, whole)
    _compare_evaluations(f"designing, building and evaluating {count} lines", costs, 4)


PARTS = (build, detect, evaluate, demo, sweep, lines)
