"""How the fluctuations and the entropy production grow along a chain."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from detector import theory
from detector._base.arrays import Array
from detector._model.network import Circuit
from detector.plots._axes import count_along_x, given_or_new, show_legend
from detector.plots._checks import require_chain
from detector.theory._measured import excitatory, measured_gain

_THEORY = "linear theory"
_SYMBOLS: dict[str, Any] = {"marker": "o", "ls": "none", "mfc": "none", "ms": 5}


def amplification(
    chain: Circuit,
    traces: xr.Dataset | None = None,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw σᵢ/σ₁ in dB against the node, where σ is the standard deviation of ξ.

    Args:
        traces: A noisy run of `chain` without alerts. Its values are added, with one standard
            error either way if it has several trials.
        label: The legend's name for `traces`, or without them for the theory.

    Example:
        >>> chain = detector.Chain(nodes=4)
        >>> ax = detector.plots.amplification(chain, detector.simulate(chain, trials=4))
    """
    require_chain(chain)
    sigma = theory.sigma(chain)
    linear = 20 * np.log10(sigma / sigma[0])
    if traces is None:
        ax = _draw_theory_alone(linear, label, ax)
    else:
        gain, error = measured_gain(chain, traces)
        ax = _draw_theory_behind(linear, ax)
        bars = None if np.isnan(error).any() else error
        nodes = excitatory(traces).node.to_numpy()
        ax.errorbar(nodes, gain, bars, label=label or "simulation", **_SYMBOLS)
    count_along_x(ax, "node i")
    ax.set_ylabel("σᵢ/σ₁ (dB)")
    show_legend(ax, "upper left")
    return ax


def entropy_production(
    chain: Circuit,
    traces: xr.Dataset | None = None,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the entropy production of the first 1, 2, … nodes.

    Args:
        traces: A noisy run of every node of `chain` without alerts, for the nonlinear estimate.
        label: The legend's name for `traces`, or without them for the theory.

    Example:
        >>> ax = detector.plots.entropy_production(detector.Chain(nodes=4))
    """
    require_chain(chain)
    linear = theory.entropy_production_by_length(chain)
    if traces is None:
        ax = _draw_theory_alone(linear, label, ax)
    else:
        excitatory(traces)  # refuses what is not a clean set of traces
        measured = theory.entropy_production_by_length(chain, traces)
        ax = _draw_theory_behind(linear, ax)
        ax.plot(np.arange(chain.nodes) + 1, measured, label=label or "simulation", **_SYMBOLS)
    count_along_x(ax, "length of the chain (nodes)")
    ax.set(ylabel="entropy production (nats per time unit)", yscale="log")
    show_legend(ax, "upper left")
    return ax


def _draw_theory_alone(values: Array, label: str | None, ax: Axes | None) -> Axes:
    ax = given_or_new(ax)
    ax.plot(np.arange(len(values)) + 1, values, ".-", label=label or _THEORY)
    return ax


def _draw_theory_behind(values: Array, ax: Axes | None) -> Axes:
    # It takes no colour from the cycle and is named once, as runs at several volumes share it.
    ax = given_or_new(ax)
    label = None if _THEORY in ax.get_legend_handles_labels()[1] else _THEORY
    ax.plot(np.arange(len(values)) + 1, values, color="0.4", lw=1, label=label, zorder=1)
    return ax
