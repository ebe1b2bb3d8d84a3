"""Run the benchmarks: all that concern speed, or those that are named."""

import argparse
import importlib
import platform
import subprocess
import sys
from pathlib import Path

SPEED = ("langevin", "gillespie", "linear", "scaling", "commands", "memory", "workers", "waiting")
NAMES = (*SPEED, "accuracy", "sources", "faults")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{len(names)} × {names[0]}" if names else platform.processor()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    listed = f"{', '.join(NAMES)}; or a part of one, as waiting.sweep"
    parser.add_argument("names", nargs="*", metavar="NAME", help=listed)
    parser.add_argument("--small", action="store_true", help="only try out those that have parts")
    asked = parser.parse_args()
    names = asked.names or SPEED
    if unknown := {name.partition(".")[0] for name in names} - set(NAMES):
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    if len(names) > 1:  # a process each, so that no peer's threads outlive its turn
        command = [sys.executable, "-m", "benchmarks", *["--small"] * asked.small]
        if failed := [name for name in names if subprocess.run([*command, name]).returncode]:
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
        part(asked.small)


if __name__ == "__main__":
    main()
