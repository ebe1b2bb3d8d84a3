"""How the kernel's time grows with the work, and falls with threads."""

import math
from collections.abc import Callable

import numpy as np

import detector
from benchmarks.timing import alternate, one_core, report
from detector._base.random import Stream
from detector._readout.wire import simulate_readout
from detector._scenario.bank import bank_of


def job(
    nodes: int = 8, trials: int = 2048, duration: float = 100, volume: float = 1e12, **more: object
) -> Callable[[], object]:
    # A weak coupling keeps a long chain linear, so that all lengths do the same work.
    chain = detector.Chain(50, more.pop("D", 10), nodes, volume)
    options = {"threads": 1, "sample_interval": 0.1, "record": "end"} | more
    return lambda: detector.simulate(chain, duration, trials, **options)


def ratio(above: Callable[[], object], below: Callable[[], object]) -> float:
    above(), below()
    times = alternate({"above": above, "below": below})
    return float(np.median(times["above"] / times["below"]))


def main() -> None:
    bank = bank_of(detector.load_scenario("standard"))
    pulse = [{"onset": 1, "amplitude": 0.1, "shape": "pulse"}]
    with one_core():
        # Both are 64 nodes × 25,600 time units.
        long_run = ratio(job(), lambda: simulate_readout(bank, Stream(0), range(1), 256_000))
        report("one long run of the standard bank, over many trials", long_run, "×", least=0.5)
        for duration, most in ((100, 0), (200, 1), (1000, 1)):
            noisy, exact = (
                job(8, 200_000 // duration, duration, v, alerts=pulse) for v in (1e12, math.inf)
            )
            measure = f"time of a deterministic ring-down of {duration}, over a noisy run"
            report(measure, ratio(exact, noisy), "×", most=most)
        base = {"nodes": 8, "trials": 512, "duration": 100}
        for name, value in base.items():
            tenfold = ratio(job(**base | {name: 10 * value}, D=4), job(**base, D=4))
            report(f"time for ten times the {name}", tenfold, "×", most=11)
    one, two = (job(trials=8192, threads=threads) for threads in (1, 2))
    report("two threads over one", ratio(one, two), "×", least=1.8)
    exact = [job(trials=8, duration=20, volume=2e4, method="gillespie", threads=n) for n in (1, 2)]
    report("two threads over one, Gillespie", ratio(*exact), "×")
