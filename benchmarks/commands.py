"""The commands that `waiting` leaves out, as a user meets them: each in a new process."""

import numpy as np

from benchmarks.processes import this_version
from benchmarks.timing import report


def main() -> None:
    with this_version() as version:
        seconds = np.median([version.command("--help").seconds for _ in range(5)])
        report("detector --help", seconds, "s", most=0.3)
        _, fewer, more = (
            version.command("evaluate", "standard", "--out", trials, "--trials", trials)
            for trials in (8, 2000, 6000)
        )
        each = (more.core_seconds - fewer.core_seconds) / (8 * 4000)
        report("one more trial, with its share of quiet ones", 1e3 * each, "core ms")
        quick = version.command("paper", "--out", "quick", "--quick")
        report("paper --quick", quick.seconds, "s", most=30)
        report("paper", version.command("paper", "--out", "full").seconds, "s", most=180)
