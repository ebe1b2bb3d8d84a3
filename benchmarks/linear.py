"""The linear method against the Langevin kernel and an exact NumPy propagator, on one core."""

import numpy as np

from benchmarks import peers
from benchmarks.langevin import CHAIN, TOLERANCE_DB, error_db, ours
from benchmarks.timing import alternate, one_core, report, seconds

INTERVAL = 0.1
_BATCHES = (256, 1024, 4096)  # of the peer; the fastest is the one compared


def speed(small: bool) -> None:
    trials, total = (256, 256) if small else (8192, 16384)
    with one_core():
        tried = {batch: peers.exact_numpy(CHAIN, batch, INTERVAL) for batch in _BATCHES}
        batch = min(tried, key=lambda batch: seconds(lambda: tried[batch](0)) / batch)
        contenders = {
            "linear": (ours(trials, "linear", INTERVAL), trials),
            "langevin": (ours(trials, "langevin", INTERVAL), trials),
            "NumPy": (tried[batch], batch),
        }
        for name, (simulate, count) in contenders.items():
            error, spread = error_db(simulate, count, total)
            measure = f"{name}: size of the error of σ, ± {spread:.3f}"
            report(measure, abs(error), "dB", most=TOLERANCE_DB)
        times = alternate({name: lambda f=f: f(0) for name, (f, _) in contenders.items()})
    work = CHAIN.nodes * peers.DURATION
    speeds = {name: count * work / times[name] for name, (_, count) in contenders.items()}
    for name, each in speeds.items():
        report(f"{name}, node × time units", np.median(each) / 1e6, "M/s")
    for name, least in (("langevin", 4), ("NumPy", 0)):
        report(f"linear over {name}", np.median(speeds["linear"] / speeds[name]), "×", least)


PARTS = (speed,)
