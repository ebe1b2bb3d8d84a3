"""The signal at single nodes, in time and in frequency."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from detector import theory
from detector._base.arrays import Array
from detector._base.limits import whole_number
from detector._model.chain import Chain
from detector._model.network import Circuit
from detector.plots._axes import given_or_new, show_legend
from detector.plots._checks import chosen_nodes, require_chain
from detector.theory._linear import poles
from detector.theory._measured import excitatory, measured_spectrum

_MOST_SYMBOLS = 150  # on one curve, so that its line shows between them


def trajectories(
    traces: xr.Dataset,
    *,
    nodes: int | Iterable[int] | None = None,
    trial: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw x − 1/2 against time.

    Args:
        nodes: Counted from 1. By default the first two that were recorded, and the last.
        trial: Counted from 0, among those in `traces`.

    Example:
        >>> ax = detector.plots.trajectories(detector.simulate(detector.Chain(), duration=10))
    """
    dx = excitatory(traces)
    recorded = dx.node.to_numpy().tolist()
    chosen = chosen_nodes(recorded[:2] + recorded[-1:] if nodes is None else nodes, recorded)
    dx = dx[whole_number("trial", trial, 0, len(dx) - 1)]
    ax = given_or_new(ax)
    for node in chosen:
        # Earlier nodes are fainter, so they go on top.
        ax.plot(dx.time, dx.sel(node=node), lw=1, label=f"node {node}", zorder=2 + 1 / node)
    ax.set(xlabel="time τ", ylabel="x − 1/2")
    show_legend(ax, "upper right")
    return ax


def spectra(
    chain: Circuit,
    traces: xr.Dataset | None = None,
    *,
    nodes: int | Iterable[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the power spectra of ξ, with a dashed line where each of these nodes rings.

    Args:
        traces: A noisy run of `chain` without alerts, whose spectra are measured and added.
        nodes: Counted from 1. By default the first four at hand.

    Example:
        >>> chain = detector.Chain(nodes=4)
        >>> ax = detector.plots.spectra(chain, detector.simulate(chain, trials=4))
    """
    require_chain(chain)
    at_hand = range(1, chain.nodes + 1) if traces is None else excitatory(traces).node.to_numpy()
    available = [int(node) for node in at_hand]
    chosen = chosen_nodes(available[:4] if nodes is None else nodes, available)
    measured = None if traces is None else measured_spectrum(chain, _only(traces, chosen))
    if isinstance(chain, Chain):  # later nodes may overflow
        chain = Chain(chain.r, chain.D, gamma=chain.gamma[: max(chosen)])
    omega = _band(chain)
    power = theory.spectrum(chain, omega)
    ax = given_or_new(ax)
    for column, node in enumerate(chosen):
        (line,) = ax.plot(omega, power[:, node - 1], lw=1.2, label=f"node {node}")
        if measured is not None:
            shown = np.flatnonzero(measured[0] <= omega[-1])
            shown = shown[:: len(shown) // _MOST_SYMBOLS + 1]
            points = measured[0][shown], measured[1][shown, column]
            ax.plot(*points, "o", ms=3.5, mfc="none", mew=0.7, color=line.get_color())
    for ringing in np.unique(np.abs(theory.eigenvalues(chain)[::2].imag[np.array(chosen) - 1])):
        ax.axvline(ringing, color="0.5", lw=0.8, ls="--", zorder=1)
    ax.set(xlabel="angular frequency ω", ylabel="power spectrum P(ω) of ξ", yscale="log")
    ax.set_xlim(0, omega[-1])
    show_legend(ax, "upper right")
    return ax


def _only(traces: xr.Dataset, nodes: list[int]) -> xr.Dataset:
    return excitatory(traces).sel(node=nodes).to_dataset()


def _band(chain: Circuit) -> Array:
    """Frequencies from 0 to well past the last peak, closer together around each."""
    each = poles(chain)
    top = 1.4 * np.abs(each).max() + 2
    near_poles = each.imag[:, None] + each.real[:, None] * np.linspace(-2, 2, 41)
    return np.unique(np.append(np.linspace(0, top, 600), near_poles.clip(0, top)))
