"""Peak memory at ten times the work. One worker does it all, so that one process holds it all."""

from collections.abc import Callable

from benchmarks.processes import Cost, Version, this_version
from benchmarks.timing import report

# The wire is one simulated stretch over and over, so that only the analyzer could pile it up.
_STREAM = """
import itertools, sys, detector
alerts = [dict(line=line, onset=20 + 70 * k, amplitude=1e-6) for k, line in enumerate("ABCDEFGH")]
asked = detector.load_scenario("standard", {"alert": alerts, "duration": 560})
blocks = itertools.repeat(detector.run(asked).wire.values, int(sys.argv[1]))
print(sum(1 for _ in detector.build_analyzer(asked).stream(blocks)))
"""


def _tenfold(measure: str, size: int, work: Callable[[Version, int], Cost]) -> None:
    with this_version() as version:
        work(version, 1)  # compiles and builds, which would hide any growth
        usual, large = (work(version, times * size).megabytes for times in (1, 10))
    report(f"peak memory at {10 * size:,} {measure}", large, "MB", most=1000)
    report(f"  over that at {size:,}", large / usual, "×", most=1.2)


def _evaluate(version: Version, trials: int, points: int = 1) -> Cost:
    path = version.standard_with(
        evaluate={"amplitudes": [1e-7, 1e-6], "trials": trials, "spacing": 70},
        sweep={"seed": list(range(points))},
    )
    return version.command("evaluate", path, "--out", "out", "--force", "--workers", 1)


def trials(small: bool) -> None:
    _tenfold("trials", 8 if small else 512, _evaluate)


def points(small: bool) -> None:
    _tenfold("points", 2 if small else 24, lambda version, count: _evaluate(version, 8, count))


def wire(small: bool) -> None:
    def streamed(version: Version, time: int) -> Cost:
        return version.script(_STREAM, -(-time // 560))

    _tenfold("time units of wire", 560 if small else 22_400, streamed)


PARTS = (trials, points, wire)
