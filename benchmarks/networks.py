"""The sparse engines against the chains' own kernels, and their time by links, on one core."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

import detector
from benchmarks.langevin import CHAIN, TOLERANCE_DB
from benchmarks.timing import alternate, one_core, report
from detector._model.network import Circuit

_SLOWEST = 4  # times the chain's own kernel


def _simulator(circuit: Circuit, method: str, duration: float, trials: int) -> Callable[[], object]:
    return lambda: detector.simulate(circuit, duration, trials, 0, method, 0.1, "end", threads=1)


def _shuffled(chain: detector.Chain) -> detector.Network:
    places = 1 + np.random.default_rng(0).permutation(chain.nodes)
    links = np.column_stack([places[:-1], places[1:]])
    return detector.Network(links, chain.r, chain.D, volume=chain.volume, output=places[-1])


def chain(small: bool) -> None:
    """A chain that is given as links, with its nodes in shuffled order."""
    long = detector.Chain(D=4, nodes=40, volume=1e18)
    cases = [
        (method, circuit, duration, trials)
        for method in ("langevin", "linear")
        for circuit, duration, trials in ((CHAIN, 500, 512), (long, 500, 128), (CHAIN, 50_000, 1))
    ]
    cases.append(("gillespie", dataclasses.replace(CHAIN, volume=20_000), 20, 1))
    for method, own, duration, trials in cases:
        name, duration = f"{method}, {own.nodes} nodes × {trials}", duration / (1 + 9 * small)
        both = {"chain": own, "network": _shuffled(own)}
        work = {key: _simulator(each, method, duration, trials) for key, each in both.items()}
        variances = work["network"]().dx.astype(float).var("time").values.ravel() * own.volume
        work["chain"]()
        with one_core():
            times = alternate(work, 5)
        slower = np.median(times["network"] / times["chain"])
        report(f"{name}: time over the chain's", slower, "×", most=_SLOWEST)
        if trials > 1:
            error = 10 * math.log10(variances.mean() / detector.theory.sigma(own)[-1] ** 2)
            spread = 10 / math.log(10) * variances.std() / variances.mean() / math.sqrt(trials)
            report(f"{name}: error of σ, ± {spread:.2f}", abs(error), "dB", most=TOLERANCE_DB)


def links(small: bool) -> None:
    """Langevin, where each node hears some of those before it, chosen at random."""
    random, work = np.random.default_rng(0), {}
    for nodes, heard in ((200, 1), (200, 4), (200, 16), (800, 4)):
        net = detector.Network(
            [
                (source + 1, target + 1, 1 / heard)
                for target in range(1, nodes)
                for source in random.permutation(target)[:heard]
            ],
            D=4,
        )
        name = f"{nodes} nodes, {len(net.links)} links"
        work[name] = _simulator(net, "langevin", 100 if small else 4000, 1)
        work[name]()
    with one_core():
        times = alternate(work, 3)
    for name, each in times.items():
        report(f"{name}: time over the first", np.median(each / next(iter(times.values()))), "×")


PARTS = (chain, links)
