"""How near `locate` comes on real arrays.

A folder holds recordings with a sensors.csv and a truth.csv, at any depth. The nearest SOURCE.txt
above them has the velocity: as "c=331.3" on a line that names the file, or after "Wave speed".
"""

import csv
import math
import re
import subprocess
import sys
import tempfile
import time
import warnings
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import psutil
import soundfile

import detector
from benchmarks.timing import report
from detector._files.bundled import example_array
from detector._files.located import located

_NEAR = 15.0  # metres


def _recordings(folder: Path) -> Iterator[tuple[Path, Path, float]]:
    """Each with the folder of its set, and its velocity."""
    for truth in sorted(folder.resolve().rglob("truth.csv")):
        home = next((at for at in truth.parents if (at / "SOURCE.txt").exists()), None)
        text = (home / "SOURCE.txt").read_text("utf-8") if home else ""
        with truth.open(encoding="utf-8") as rows:
            names = dict.fromkeys(row["file"] for row in csv.DictReader(rows))
        for name in names:
            found = re.search(rf"{re.escape(name)}.*\bc=([\d.]*\d)", text)
            if not home or not (found := found or re.search(r"Wave speed\D*([\d.]*\d)", text)):
                raise SystemExit(f"No SOURCE.txt above {truth} gives a wave speed.")
            yield truth.with_name(name), home, float(found[1])


def errors_of(run: detector.Run) -> list[tuple[float, float, float]]:
    """For each true source: the wire's error and radius, and the error of separate channels."""
    return [
        (
            math.inf if (error := source.error(source.alert)) is None else error,
            source.alert.radius if source.alert else math.nan,
            math.inf if (error := source.error(source.separate)) is None else error,
        )
        for source in located(run)
        if source.true
    ]


def table(folder: Path) -> None:
    warnings.simplefilter("ignore", detector.DetectorWarning)
    sets, others, warned = defaultdict(list), defaultdict(int), defaultdict(int)
    for file, home, velocity in _recordings(folder):
        sensors, truth = file.with_name("sensors.csv"), file.with_name("truth.csv")
        run = detector.locate(file, sensors, velocity, truth=truth)
        sets[home.name] += errors_of(run)
        others[home.name] += sum(bool(s.alert and not s.true) for s in located(run))
        warned[home.name] += bool(run.findings)
    if not sets:
        raise SystemExit(f"There is no truth.csv in {folder}.")
    print(
        f"| Set | Sources | Placed | Median error (m) | Within {_NEAR:g} m | Within the radius | "
        "From separate channels (m) | Other sources | Files with a finding |"
    )
    for name, rows in sets.items():
        errors, radii, separate = np.array(rows).T
        placed = np.isfinite(errors)
        print(
            f"| {name} | {len(rows)} | {placed.sum()} | {np.median(errors):.2g} | "
            f"{np.mean(errors < _NEAR):.2f} | {np.sum(errors < radii)} | "
            f"{np.median(separate):.2g} | {others[name]} | {warned[name]} |"
        )
    errors, radii, _ = np.concatenate([*sets.values()]).T
    report(
        "placed sources within their radius",
        np.sum(errors < radii) / np.isfinite(errors).sum(),
        "",
        0.85,
    )


def _command(file: Path, sensors: Path) -> tuple[float, float]:
    """The seconds that it takes, and its peak memory in MB."""
    options = ["--sensors", str(sensors), "--velocity", "343", "--out", str(file.with_suffix(""))]
    command = [sys.executable, "-m", "detector", "locate", str(file), *options, "--force"]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"locate failed on {file}.")
    return time.perf_counter() - start, peak / 1e6


def cost(_: Path) -> None:
    """Of the whole command, on the example's six channels with more noise to each side."""
    file, sensors, _ = example_array()
    samples, rate = soundfile.read(file)
    nine = 2e-4 * np.random.default_rng(0).normal(size=(9 * rate, samples.shape[1]))
    nine[rate : rate + len(samples)] += samples
    with tempfile.TemporaryDirectory() as folder:
        for times in (1, 10):
            soundfile.write(Path(folder) / f"{times}.flac", np.tile(nine, (times, 1)), rate)
        _, short, long = (_command(Path(folder) / f"{times}.flac", sensors) for times in (1, 1, 10))
    report("time for nine seconds, over their length", short[0] / 9, "", most=1)
    report("time for ninety seconds, over their length", long[0] / 90, "", most=1)
    report("memory for ten times the length", long[1] / short[1], "×")


def run_part(part: Callable[[Path], None], asked: Namespace) -> None:
    part(Path(asked.folder))


PARTS = (table, cost)
