"""Spectra and trajectories: of equal volumes, of the ω₀/2ᵏ series and of the comb."""

import numpy as np

from detector import plots, theory
from detector._jobs.simulate import simulate
from detector._model.chain import Chain
from detector._paper.exhibit import Effort, Exhibit, decibels, grid_table, new_figure
from detector.theory._measured import measured_sigma, measured_spectrum

# Short enough that aliasing adds under 1% to the spectra.
_SPECTRUM_INTERVAL = 0.02
_COMB_SPACING = 2.5


def spectra(effort: Effort) -> Exhibit:
    return _spectra(
        Chain(nodes=4, volume=1e6),
        [1, 2, 3, 4],
        "At V = 10⁶, the peak moves from ω₀ (right dashes) to ω₁ (left dashes) and grows. Node 4 "
        "begins to saturate, which the linear theory leaves out.",
        effort,
    )


def octaves(effort: Effort) -> Exhibit:
    return _spectra(
        Chain(gamma=theory.gamma_for_octaves(50, 10)),
        [1, 3, 6],
        "Larger volumes ring more slowly: nodes 2 and 3 at ω₀/2, and nodes 4 to 6 at ω₀/4 "
        "(dashes). V₁ = 10¹².",
        effort,
    )


def comb(effort: Effort) -> Exhibit:
    return _spectra(
        Chain(gamma=theory.gamma_for_comb(50, 10, _COMB_SPACING)),
        [1, 3, 6],
        f"The volumes step the tone down from ω₀ by {_COMB_SPACING} at node 2, and again at node 4 "
        "(dashes). V₁ = 10¹².",
        effort,
    )


def trajectories(effort: Effort) -> Exhibit:
    chain, nodes = Chain(volume=1e6), np.array([1, 2, 8])
    traces = simulate(chain, 100, effort.size(full=128, quick=32), effort.seed, "langevin", 0.02)
    shown = traces.sel(trial=0, node=nodes, time=slice(0, 12))
    figure, ax = new_figure()
    plots.trajectories(shown, nodes=nodes, ax=ax)
    gap = decibels(measured_sigma(chain, traces) / theory.sigma(chain))
    return Exhibit(
        figure,
        grid_table({"node": nodes, "time": shown.time.to_numpy()}, dx=shown.dx.to_numpy()),
        "At V = 10⁶, faint noise at node 1 has become a large and regular oscillation by node 8.",
        f"σ differs from the linear theory by {gap[0]:+.2f} dB at node 1 and {gap[1]:+.2f} dB at "
        f"node 2. Node 8 is saturated, and differs by {gap[7]:+.1f} dB.",
    )


def _spectra(chain: Chain, nodes: list[int], caption: str, effort: Effort) -> Exhibit:
    duration, trials = 320 * max(chain.gamma), effort.size(full=96, quick=12)
    traces = simulate(chain, duration, trials, effort.seed, sample_interval=_SPECTRUM_INTERVAL)
    traces = traces[["dx"]].sel(node=nodes)
    figure, ax = new_figure()
    plots.spectra(chain, traces, nodes=nodes, ax=ax)
    omega, measured = measured_spectrum(chain, traces)
    drawn = omega <= ax.get_xlim()[1]
    omega, measured = omega[drawn], measured[drawn]
    linear = theory.spectrum(chain, omega)[:, np.array(nodes) - 1]
    gaps = np.sqrt(np.mean((10 * np.log10(measured / linear)) ** 2, axis=0))
    by_node = ", ".join(f"{gap:.2f} dB at node {n}" for n, gap in zip(nodes, gaps, strict=True))
    return Exhibit(
        figure,
        grid_table({"omega": omega, "node": np.array(nodes)}, theory=linear, simulation=measured),
        f"{caption} Lines are the linear theory, and circles the mean of {trials} trials.",
        f"Over the frequencies drawn, the root-mean-square gap is {by_node}, sampling error "
        "included.",
    )
