"""The Langevin kernel against its peers, at equal accuracy, on one core."""

import math
import os
import subprocess
import sys
import tempfile

import numpy as np

import detector
from benchmarks import peers
from benchmarks.limit import steps_a_second_at_the_limit
from benchmarks.timing import alternate, one_core, report, seconds
from detector._simulation.stepping import steps_per_sample

CHAIN = detector.Chain(r=50, D=10, nodes=8, volume=1e12)
TOLERANCE_DB = 0.1
# Solver, step and batch. The fastest that is accurate enough is the one compared.
DIFFRAX_SETTINGS = [
    ("Heun", 0.01, 256),
    ("Tsit5", 0.04, 256),
    ("Tsit5", 0.05, 256),
    ("Dopri5", 0.04, 64),
    ("Dopri5", 0.04, 256),
    ("Dopri5", 0.04, 1024),
    ("Dopri5", 0.05, 256),
]
_SETTLED = 30  # time units, after which a peer that starts from rest is stationary
_TRIALS_FOR_ERROR = 4096


def ours(
    trials: int, method: str = "langevin", interval: float = peers.INTERVAL
) -> peers.Simulator:
    def simulate(seed: int) -> np.ndarray:
        traces = detector.simulate(
            CHAIN, peers.DURATION, trials, seed, method, interval, "end", threads=1
        )
        return traces.dx.values[:, 0]

    return simulate


def error_db(simulate: peers.Simulator, trials: int, total: int) -> tuple[float, float]:
    """That of σ at the last node against theory, and its standard error."""
    runs = np.concatenate([simulate(1 + seed) for seed in range(math.ceil(total / trials))])
    settled = runs[:, round(runs.shape[1] * _SETTLED / peers.DURATION) :]
    variances = np.mean(settled.astype(float) ** 2, axis=1) * CHAIN.volume
    error = 10 * math.log10(variances.mean() / detector.theory.sigma(CHAIN)[-1] ** 2)
    return error, 10 / math.log(10) * variances.std() / variances.mean() / len(variances) ** 0.5


def compile_seconds() -> float:
    """Ours, in a new process with an empty cache."""
    script = (
        "import time, detector; detector.simulate; start = time.perf_counter();"
        "detector.simulate(detector.Chain(), 1); print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        return float(subprocess.check_output([sys.executable, "-c", script], env=environment))


def best_diffrax(work: float) -> tuple[peers.Simulator, int, float]:
    """The simulator, its batch, and its compile time."""
    tried = []
    for solver, step, trials in DIFFRAX_SETTINGS:
        simulate = peers.with_diffrax(CHAIN, trials, solver, step)
        first, again = (seconds(lambda simulate=simulate: simulate(0)) for _ in range(2))
        tried.append(
            (
                trials * work / again,
                f"{solver}, step {step}, batch {trials}",
                simulate,
                trials,
                first - again,
            )
        )
    for speed, name, simulate, trials, compiling in sorted(tried, key=lambda each: -each[0]):
        error, spread = error_db(simulate, trials, _TRIALS_FOR_ERROR)
        print(f"diffrax {name}: {speed / 1e6:.3f} M/s, error {error:+.3f} ± {spread:.3f} dB")
        if abs(error) <= TOLERANCE_DB:
            return simulate, trials, compiling
    raise SystemExit("No setting of diffrax is accurate enough.")


def main() -> None:
    work = CHAIN.nodes * peers.DURATION  # of one trial, in node × time units
    with one_core():
        diffrax, batch, diffrax_compiling = best_diffrax(work)
        plain = peers.plain_loop(CHAIN, 64)
        first, again = (seconds(lambda: plain(0)) for _ in range(2))
        contenders = {
            "ours": (ours(8192), 8192),
            "diffrax": (diffrax, batch),
            "plain loop": (plain, 64),
        }
        for name, total in (("ours", 16384), ("plain loop", 2048)):
            error, spread = error_db(*contenders[name], total)
            print(f"{name}: error {error:+.3f} ± {spread:.3f} dB")
        times = alternate({name: lambda f=f: f(0) for name, (f, _) in contenders.items()})
        speeds = {name: contenders[name][1] * work / times[name] for name in contenders}
        for name, speed in speeds.items():
            report(f"{name}, node × time units", np.median(speed) / 1e6, "M/s")
        for name, least in (("diffrax", 40), ("plain loop", 60)):
            report(f"ours over {name}", np.median(speeds["ours"] / speeds[name]), "×", least)
        report("compiling ours, once for each installation", compile_seconds(), "s")
        report("compiling diffrax", diffrax_compiling, "s")
        report("compiling the plain loop", first - again, "s")
        steps = np.median(speeds["ours"]) * steps_per_sample(CHAIN, peers.INTERVAL) / peers.INTERVAL
        report("share of the processor's limit", 100 * steps / steps_a_second_at_the_limit(), "%")
