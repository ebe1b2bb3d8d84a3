"""The growth map, checked by simulation at a few of its points."""

import numpy as np
import pandas as pd

from detector import plots, theory
from detector._jobs.simulate import simulate
from detector._model.chain import Chain
from detector._paper.exhibit import Effort, Exhibit, decibels, grid_table, new_figure
from detector.plots._growth_map import boundaries, growth_rates
from detector.theory._measured import measured_sigma

_CHECKED = ((20, 7), (50, 6), (50, 10), (50, 20), (80, 10), (80, 20), (80, 32))  # r and D
_VOLUME = 1e36  # keeps the steepest of these linear to its end
_FROM_NODE, _TO_NODE = 6, 10


def growth_map(effort: Effort) -> Exhibit:
    r, D = np.arange(1, 201) / 2, np.arange(1, 241) / 4
    figure, ax = new_figure(height=5)
    plots.growth_map(r, D, ax=ax)
    edges = {f"D_{name}": edge for name, edge in boundaries(r).items()}
    table = grid_table({"D": D, "r": r}, growth_rate_db=growth_rates(r, D), **edges)
    points = pd.DataFrame([_check(*point, effort) for point in _CHECKED])
    ax.plot(points.r, points.D, "o", color="black", mfc="white", ms=5)
    for point in points.to_dict("records"):
        place, text = (point["r"], point["D"]), f"{point['simulated_slope_db']:.1f}"
        ax.annotate(text, place, xytext=(5, 0), textcoords="offset points", size=8, va="center")
    table = table.merge(points, how="left", on=["r", "D"])
    gap = (table.simulated_slope_db - table.theory_slope_db).abs().max()
    short = (table.growth_rate_db - table.simulated_slope_db).abs().max()
    return Exhibit(
        figure,
        table,
        "The gain of each further node, far along a chain. A tone grows between the solid black "
        "line and D = r/2, and above the critical D, in grey, the chain is unstable. Circles give "
        f"the simulated slope of σ from node {_FROM_NODE} to {_TO_NODE}, in dB a node.",
        f"At {len(points)} points, the simulated slope is within {gap:.3f} dB a node of the "
        f"theory for the same nodes, and within {short:.2f} of the long-chain limit in colour.",
    )


def _check(r: float, D: float, effort: Effort) -> dict[str, float]:
    chain = Chain(r, D, _TO_NODE, _VOLUME)
    traces = simulate(chain, 200, effort.size(full=256, quick=32), effort.seed, "langevin", 0.2)
    theory_slope, simulated_slope = (
        float(decibels(sigma[-1] / sigma[_FROM_NODE - 1])) / (_TO_NODE - _FROM_NODE)
        for sigma in (theory.sigma(chain), measured_sigma(chain, traces))
    )
    return {
        "r": chain.r,
        "D": chain.D,
        "theory_slope_db": theory_slope,
        "simulated_slope_db": simulated_slope,
    }
