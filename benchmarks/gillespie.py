"""Exact simulation against rebop, on one core."""

import numpy as np
import rebop

import detector
from benchmarks.timing import alternate, one_core, report, seconds
from detector._simulation.gillespie import expected_events

CHAIN = detector.Chain(r=50, D=10, nodes=8, volume=20_000)


def rebop_model(volume: float) -> tuple[rebop.Gillespie, dict[str, int]]:
    """The same births and deaths, and the counts at rest."""
    model = rebop.Gillespie()
    for node in range(CHAIN.nodes):
        x, y = f"x{node}", f"y{node}"
        push = f"{CHAIN.D / volume:f} * (x{node - 1} - y{node - 1} - {x} + {y})" if node else "0"
        gain, half = f"{CHAIN.r / volume:f}", volume / 2
        for species, minus_s in ((x, f"{gain} * ({y} - {half})"), (y, f"{gain} * ({half} - {x})")):
            model.add_reaction(f"{volume} / (1 + exp({minus_s} - {push}))", [], [species])
            model.add_reaction(1.0, [species], [])
    return model, {f"{kind}{node}": int(half) for node in range(CHAIN.nodes) for kind in "xy"}


def check_same_model(volume: int = 400, duration: int = 1500) -> None:
    """At a volume small enough for rebop to measure σ, to about 2%."""
    model, rest = rebop_model(volume)
    theirs = model.run(rest, duration, 10 * duration, rng=1)["x1"].values.std() / volume
    chain = detector.Chain(CHAIN.r, CHAIN.D, CHAIN.nodes, volume)
    ours = detector.simulate(chain, duration, method="gillespie").dx.sel(node=2).std()
    print(f"σ of x at node 2, at a volume of {volume}: rebop {theirs:.4f}, ours {float(ours):.4f}")


def main() -> None:
    model, rest = rebop_model(CHAIN.volume)
    ours_for, rebop_for = 200, 5

    def ours() -> object:
        return detector.simulate(CHAIN, ours_for, method="gillespie", threads=1)

    with one_core():
        first, again = seconds(ours), seconds(ours)
        times = alternate({"ours": ours, "rebop": lambda: model.run(rest, rebop_for, 100, rng=0)})
    check_same_model()
    speeds = {
        "ours": expected_events(CHAIN, ours_for) / times["ours"],
        "rebop": 2 * CHAIN.nodes * CHAIN.volume * rebop_for / times["rebop"],
    }
    for name, speed in speeds.items():
        report(f"{name}, events", np.median(speed) / 1e6, "M/s")
    report("ours over rebop", np.median(speeds["ours"] / speeds["rebop"]), "×", least=30)
    report("compiling ours, or loading it from the cache", first - again, "s")
