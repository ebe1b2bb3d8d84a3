"""Run the benchmarks: all that concern speed, or those that are named."""

import argparse
import importlib
import platform
import subprocess
import sys
from pathlib import Path

SPEED = ("langevin", "gillespie", "scaling", "commands")
NAMES = (*SPEED, "accuracy")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{len(names)} × {names[0]}" if names else platform.processor()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or SPEED
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    if len(names) > 1:  # a process each, so that no peer's threads outlive its turn
        for name in names:
            subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
        return
    print(f"\n== {names[0]}, on {processor()}", flush=True)
    importlib.import_module(f"benchmarks.{names[0]}").main()


main()
