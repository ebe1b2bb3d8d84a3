"""The manual's tables of accuracy, on the same wires for this checkout and for the release."""

import ast
import contextlib
import hashlib
import inspect
import io
import json
import time
from argparse import Namespace

import platformdirs

from benchmarks import accuracy, faults, sources, wires
from benchmarks.processes import CHECKOUT, RELEASE, baseline
from benchmarks.wires import Figure, Part

PARTS = (*accuracy.PARTS, *sources.PARTS, faults.table, faults.tolerances)
_CACHE = platformdirs.user_cache_path("tuned-detector-benchmarks") / RELEASE
# The release's `detector`, with the benchmarks of this checkout.
_MEASURE = """
import json, sys, benchmarks
benchmarks.__path__[:] = [sys.argv[1]]
from benchmarks.release import PARTS, measure
(part,) = (part for part in PARTS if part.__name__ == sys.argv[2])
print(json.dumps(measure(part, sys.argv[3] == "small")))
"""


def measure(part: Part, small: bool) -> list[Figure]:
    wires.figures.clear()
    with contextlib.redirect_stdout(io.StringIO()):
        part(small)
    return list(wires.figures)


def _released(part: Part, small: bool) -> list[Figure]:
    """From the cache, unless the code that makes the rows has changed."""
    modules = (inspect.getmodule(part), faults, wires)
    code = "".join(ast.unparse(ast.parse(inspect.getsource(module))) for module in modules)
    digest, size = hashlib.sha256(code.encode()).hexdigest()[:12], "small" if small else "full"
    path = _CACHE / f"{part.__name__}-{size}-{wires.chosen_seed()}-{digest}.json"
    if not path.exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        with baseline(RELEASE, _CACHE) as release:
            cost = release.script(_MEASURE, CHECKOUT / "benchmarks", part.__name__, size)
        path.write_text(cost.printed)
    return [Figure(*figure) for figure in json.loads(path.read_text())]


def _cell(figure: Figure) -> str:
    decimals = 3 if abs(figure.slack) == wires.SLACK else 0
    return f"{figure.value:>8.{decimals}f} of {figure.cases:<4}"


def run_part(part: Part, asked: Namespace) -> None:
    released = _released(part, not asked.full)
    start = time.perf_counter()
    present = measure(part, not asked.full)
    title = f"{part.__name__}, seed {wires.chosen_seed()}, {time.perf_counter() - start:.0f} s"
    print(f"\n{title:<70}{RELEASE:>8}{'here':>16}")
    for before, now in zip(released, present, strict=True):
        worse = round((now.value - before.value) / now.slack, 6) > 1
        line = f"{now.label:<70}{_cell(before)}{_cell(now)}{' WORSE' if worse else ''}"
        print(line.rstrip(), flush=True)
