"""When the bank helps: against bare sensors, and on one wire against a channel for each line."""

from pathlib import Path

import numpy as np
import xarray as xr

import detector
from detector._report.figures import new_axes
from detector._report.keys import typeset
from detector._report.page import png_of
from detector._scenario.bank import bank_of
from detector._scenario.design.sensitivity import sensitivity

FIGURE = Path(__file__).parent.parent / "docs" / "amplification.png"
PICKUP, NODES, MODE = "readout.pickup", "bank.nodes", "readout.mode"


def _cell(results: xr.Dataset, name: str) -> str:
    return "{:.2g} ({:.2g} to {:.2g})".format(results[name].item(), *results[f"{name}_ci"].values)


def _theory(pickup: float, nodes: int) -> float:
    scenario = detector.load_scenario("amplification", {PICKUP: pickup, NODES: nodes})
    return sensitivity(bank_of(scenario))


def hits(small: bool) -> None:
    """The bundled sweep beside theory. It redraws the manual's figure."""
    changes = {"sweep": {PICKUP: [1e-7], NODES: [2, 4]}, "evaluate.trials": 20} if small else {}
    results = detector.evaluate(detector.load_scenario("amplification", changes))
    figure, ax = new_axes(3.8)
    lengths = np.arange(2, 10)
    for number, pickup in enumerate(results[PICKUP].values.tolist()):
        own, colour = results.sel({PICKUP: pickup}), f"C{number}"
        bare = own.isel({NODES: -1})
        print(f"Pickup {pickup:g}: bare sensors need {_cell(bare, 'baseline_amplitude_90')}")
        for nodes in own[NODES].values.tolist():
            measured = _cell(own.sel({NODES: nodes}), "amplitude_90")
            print(f"  {nodes} nodes need {measured}; by theory {_theory(pickup, nodes):.2g}")
        ax.plot(own[NODES], own.amplitude_90, "o", color=colour, label=f"pickup {typeset(pickup)}")
        ax.vlines(own[NODES], *own.amplitude_90_ci.values.T, color=colour)
        ax.plot(lengths, [_theory(pickup, int(n)) for n in lengths], color=colour, linewidth=1)
        ax.axhline(bare.baseline_amplitude_90.item(), color=colour, linestyle="-.", linewidth=1)
    ax.plot([], [], "k-", linewidth=1, label="linear theory")
    ax.plot([], [], "k-.", linewidth=1, label="bare sensors")
    ax.set(xlabel="Chain length N", ylabel="Amplitude for 90% accuracy", yscale="log")
    figure.legend(frameon=False, loc="outside right center")
    if not small:
        FIGURE.write_bytes(png_of(figure))


def wire(small: bool) -> None:
    """What one wire costs, for chains that are too short for their pickup and long enough."""
    sweep = {NODES: [4] if small else [4, 8], MODE: ["mixed", "separate"]}
    amplitudes = np.geomspace(5e-8, 1e-5, 14).tolist()
    changes = {"sweep": sweep, PICKUP: 1e-7, "evaluate.amplitudes": amplitudes}
    scenario = detector.load_scenario("amplification", changes)
    results = detector.evaluate(scenario, trials=20 if small else None)
    for nodes in sweep[NODES]:
        for mode in sweep[MODE]:
            own = results.sel({NODES: nodes, MODE: mode})
            print(f"{nodes} nodes, {mode}: {_cell(own, 'amplitude_90')}")


def sources(small: bool) -> None:
    """The median error of position on the bundled floor."""
    sweep = {PICKUP: [1e-6] if small else [1e-8, 1e-6]}
    changes = {"sweep": sweep, "evaluate.amplitudes": [3e-6, 3e-5]}
    results = detector.evaluate(
        detector.load_scenario("floor", changes), trials=2 if small else 100
    )
    for pickup in sweep[PICKUP]:
        for amplitude in results.amplitude.values:
            own = results.sel({PICKUP: pickup, "amplitude": amplitude})
            print(
                f"Pickup {pickup:g}, amplitude {amplitude:g}: bank {_cell(own, 'position_error')}, "
                f"bare sensors {_cell(own, 'baseline_position_error')}"
            )


PARTS = (hits, wire, sources)
