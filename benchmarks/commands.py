"""The commands as a user meets them: each in a new process, from empty caches on."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import report


def command(folder: str, *arguments: str) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of all cores together, and peak megabytes."""
    caches = {name: f"{folder}/{name}" for name in ("DETECTOR_CACHE", "NUMBA_CACHE_DIR")}
    start = time.perf_counter()
    process = subprocess.Popen(
        [Path(sys.executable).with_name("detector"), *arguments],
        cwd=folder,
        env=os.environ | caches,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"detector {' '.join(arguments)} failed.")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def median_seconds(*arguments: str) -> float:
            return float(np.median([command(folder, *arguments)[0] for _ in range(5)]))

        report("detector --help", median_seconds("--help"), "s", most=0.3)
        demo = ("run", "demo", "--out", "demo", "--force")
        report("the demo, the first time", command(folder, *demo)[0], "s", most=45)
        report("the demo, cached", median_seconds(*demo), "s", most=5)
        small = command(folder, "evaluate", "standard", "--out", "small", "--trials", "4000")
        report("evaluate standard, with the analyzer cached", small[0], "s", most=60)
        large = command(folder, "evaluate", "standard", "--out", "large", "--trials", "40000")
        report("evaluate at ten times the trials: peak memory", large[2], "MB", most=1000)
        report("the same, over that at 4,000 trials", large[2] / small[2], "×", most=1.2)
        each = (large[1] - small[1]) / (8 * 36_000)
        report("one more trial, with its share of quiet ones", 1e3 * each, "core ms")
        report("paper --quick", command(folder, "paper", "--out", "a", "--quick")[0], "s", most=30)
        report("paper", command(folder, "paper", "--out", "b")[0], "s", most=180)
