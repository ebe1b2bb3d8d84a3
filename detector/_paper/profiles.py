"""Growth along a chain: σ and entropy production by volume, and Gillespie against Langevin."""

import numpy as np
import pandas as pd

from detector import plots, theory
from detector._base.arrays import Array
from detector._jobs.simulate import simulate
from detector._model.chain import Chain
from detector._paper.exhibit import Effort, Exhibit, decibels, grid_table, new_figure, power_of_ten
from detector.theory._fluctuations import SATURATION_SIGMA, sigma_of_x
from detector.theory._measured import measured_gain

_VOLUMES = (1e6, 1e12, 1e18)
_NODES = 24
# Below this σ of x, saturation costs about as little as the sampling error of a full run.
_LINEAR_SIGMA = 0.002


def amplification(effort: Effort) -> Exhibit:
    figure, ax = new_figure()
    tables, gaps = [], []
    for volume in _VOLUMES:
        chain = Chain(nodes=_NODES, volume=volume)
        traces = simulate(chain, 400, effort.size(full=256, quick=24), effort.seed, "langevin", 0.2)
        plots.amplification(chain, traces, label=f"V = {power_of_ten(volume)}", ax=ax)
        sigma = theory.sigma(chain)
        colour = ax.containers[-1][0].get_color()
        for level, dashes in ((0.5, "--"), (SATURATION_SIGMA, ":")):
            height = float(decibels(level * np.sqrt(volume) / sigma[0]))
            ax.axhline(height, color=colour, ls=dashes, lw=0.8)
        linear, (gain, error) = decibels(sigma / sigma[0]), measured_gain(chain, traces)
        columns = {"theory_db": linear, "simulation_db": gain, "standard_error_db": error}
        tables.append(_by_node(chain, columns))
        gaps.append(_largest_linear_gap(chain, gain - linear))
    return Exhibit(
        figure,
        pd.concat(tables),
        "Fluctuations grow exponentially until they saturate, which comes later in a larger "
        f"volume. Dotted lines mark σ = {SATURATION_SIGMA} in x, where growth bends. Dashed ones "
        "mark σ = 1/2, which is never reached.",
        f"Where the chain is linear, the largest gap is {'; '.join(gaps)}.",
    )


def entropy(effort: Effort) -> Exhibit:
    figure, ax = new_figure()
    tables, gaps = [], []
    for volume in _VOLUMES:
        chain = Chain(nodes=_NODES, volume=volume)
        traces = simulate(chain, 400, effort.size(full=256, quick=24), effort.seed, "langevin", 0.5)
        plots.entropy_production(chain, traces, label=f"V = {power_of_ten(volume)}", ax=ax)
        linear = theory.entropy_production_by_length(chain)
        measured = theory.entropy_production_by_length(chain, traces)
        tables.append(_by_node(chain, {"theory": linear, "simulation": measured}))
        gaps.append(_largest_linear_gap(chain, 10 * np.log10(measured / linear)))
    return Exhibit(
        figure,
        pd.concat(tables),
        "The entropy produced by the chain up to each node. The nonlinear estimate (circles) "
        "follows the linear formula until the chain saturates.",
        f"Where the chain is linear, the largest gap is {'; '.join(gaps)}.",
    )


def gillespie(effort: Effort) -> Exhibit:
    chain = Chain(volume=20_000)
    duration, trials = effort.size(full=200, quick=30), effort.size(full=24, quick=8)
    exact = simulate(chain, duration, trials, effort.seed, "gillespie", 0.1)
    langevin = simulate(chain, 200, effort.size(full=256, quick=64), effort.seed, "langevin", 0.1)
    figure, ax = new_figure()
    plots.amplification(chain, exact, label="Gillespie", ax=ax)
    plots.amplification(chain, langevin, label="Langevin", ax=ax)
    ax.containers[-1][0].set(marker="s", markersize=9)
    exact_gain, exact_error = measured_gain(chain, exact)
    gain, error = measured_gain(chain, langevin)
    ax.set_ylim(-1, 1.25 * gain.max())  # the linear theory would dwarf both
    ax.legend(loc="lower right", fontsize="small")
    sigma = theory.sigma(chain)
    columns = {
        "theory_db": decibels(sigma / sigma[0]),
        "gillespie_db": exact_gain,
        "gillespie_standard_error_db": exact_error,
        "langevin_db": gain,
        "langevin_standard_error_db": error,
    }
    gap = np.abs(exact_gain - gain)
    worst = gap.argmax()
    return Exhibit(
        figure,
        _by_node(chain, columns),
        "At V = 20,000 the chain saturates within a few nodes, and the Langevin equations still "
        "follow the exact birth and death process. Bars are one standard error either way.",
        f"The two simulators are at most {gap[worst]:.2f} dB apart, at node {worst + 1}, where "
        f"the standard error is {np.hypot(exact_error, error)[worst]:.2f} dB. At the last node, "
        f"saturation puts Gillespie {columns['theory_db'][-1] - exact_gain[-1]:.1f} dB below the "
        "linear theory.",
    )


def _by_node(chain: Chain, columns: dict[str, Array]) -> pd.DataFrame:
    axes = {"volume": np.array([chain.volume]), "node": np.arange(1, chain.nodes + 1)}
    return grid_table(axes, **columns)


def _largest_linear_gap(chain: Chain, gap_db: Array) -> str:
    linear = int(np.sum(sigma_of_x(chain) < _LINEAR_SIGMA))
    largest = np.abs(gap_db[:linear]).max()
    return f"{largest:.2f} dB up to node {linear} at V = {power_of_ten(chain.volume)}"
