"""Run the benchmarks: all that concern speed, or those that are named."""

import argparse
import importlib
import os
import platform
import subprocess
import sys
from pathlib import Path

SPEED = (
    "langevin",
    "gillespie",
    "linear",
    "networks",
    "scaling",
    "commands",
    "memory",
    "workers",
    "waiting",
)
ON_FILES = {"sounds": "a folder of recordings", "arrays": "a folder of arrays", "room": "a sound"}
ACCURACY = ("accuracy", "sources", "faults", "release", "worlds", "amplification")
NAMES = (*SPEED, *ACCURACY, *ON_FILES, "play")  # the last needs Chromium, and the extra `dev`


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{len(names)} × {names[0]}" if names else platform.processor()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    listed = f"{', '.join(NAMES)}; or a part of one, as waiting.sweep. A path may follow"
    parser.add_argument("names", nargs="*", metavar="NAME", help=listed)
    parser.add_argument("--small", action="store_true", help="only try out those that have parts")
    parser.add_argument("--seed", type=int, help="moves all wires of the benchmarks of accuracy")
    parser.add_argument("--full", action="store_true", help="release: at the size of the manual")
    parser.add_argument("--world", type=int, help="worlds: only this one, with its alerts")
    halves = "sounds: the recordings at even places by name, counted from 0, or those at odd ones"
    parser.add_argument("--half", choices=("tune", "report", "all"), default="all", help=halves)
    return parser


def main() -> None:
    parser = _parser()
    asked = parser.parse_intermixed_args()
    names, asked.folder = asked.names or SPEED, None
    if asked.seed is not None:
        os.environ["BENCHMARK_SEED"] = str(asked.seed)
    for name in ON_FILES.keys() & {name.partition(".")[0] for name in names}:
        if len(names) < 2 or not Path(names[-1]).exists():
            parser.error(f"{name} needs {ON_FILES[name]}, after the names")
    if ON_FILES.keys() & {name.partition(".")[0] for name in names}:
        *names, asked.folder = names
    if unknown := {name.partition(".")[0] for name in names} - set(NAMES):
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    if len(names) > 1:  # a process each, so that no peer's threads outlive its turn
        options = ["--half", asked.half, *["--small"] * asked.small, *["--full"] * asked.full]
        failed = []
        for name in names:
            folder = [asked.folder] * name.startswith(tuple(ON_FILES))
            if subprocess.run(
                [sys.executable, "-m", "benchmarks", name, *folder, *options]
            ).returncode:
                failed.append(name)
        if failed:
            raise SystemExit(f"These failed: {', '.join(failed)}.")
        return
    name, _, wanted = names[0].partition(".")
    module = importlib.import_module(f"benchmarks.{name}")
    parts = {part.__name__: part for part in getattr(module, "PARTS", ())}
    if wanted and wanted not in parts:
        parser.error(f"{name} has no part {wanted}. It has {', '.join(parts) or 'none'}")
    print(f"\n== {names[0]}, on {processor()}", flush=True)
    if not parts:
        module.main()
    for part in [parts[wanted]] if wanted else parts.values():
        if hasattr(module, "run_part"):
            module.run_part(part, asked)
        else:
            part(asked.small)


if __name__ == "__main__":
    main()
