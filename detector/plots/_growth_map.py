"""The growth rate over the plane of r and D."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from numpy.typing import ArrayLike

from detector import theory
from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._model.chain import Chain
from detector.plots._axes import given_or_new, show_legend
from detector.theory._checks import finite_numbers

_MOST_VALUES = 1000
_LOWEST_DB = -20
_BOUNDARY_STYLES = {
    "unit_gain": ("gain = 1 (exact)", "black", "-"),
    "unit_lambda": ("λ = 1 (estimate)", "black", ":"),
    "overdamped": ("D = r/2", "tab:green", "-"),
    "critical": ("critical D", "tab:purple", "--"),
}


def growth_map(
    r: ArrayLike | None = None, D: ArrayLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw `theory.growth_rate` in colour, with the edges of amplification and of stability.

    The plane is grey where the chain is unstable.

    Args:
        r: Increasing values along the horizontal axis. By default up to 100.
        D: Increasing values along the vertical axis. By default up to a little over half of r.

    Example:
        >>> ax = detector.plots.growth_map(r=range(10, 60, 5), D=range(1, 30, 3))
    """
    loops = np.linspace(0.5, 100, 200) if r is None else _axis("r", r)
    couplings = np.linspace(0.003, 0.6, 200) * loops[-1] if D is None else _axis("D", D)
    rates = growth_rates(loops, couplings)
    ax = given_or_new(ax)
    # The rate diverges towards D_c, so the last few cells there must not set the scale.
    gaining = rates[rates > 0]
    top = float(np.percentile(gaining, 99)) if gaining.size else 1.0
    scale = TwoSlopeNorm(0, _LOWEST_DB, top)
    colours = colormaps["RdBu_r"].with_extremes(bad="0.85")
    mesh = ax.pcolormesh(loops, couplings, rates, cmap=colours, norm=scale, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="growth rate (dB a node)", extend="both")
    fine = np.linspace(loops[0], loops[-1], 400)
    for name, edge in boundaries(fine).items():
        label, colour, dashes = _BOUNDARY_STYLES[name]
        ax.plot(fine, edge, color=colour, ls=dashes, lw=1.3, label=label)
    ax.set(xlabel="loop strength r", ylabel="coupling D")
    ax.set(xlim=(loops[0], loops[-1]), ylim=(couplings[0], couplings[-1]))
    show_legend(ax, "upper left")
    return ax


def growth_rates(r: Array, D: Array) -> Array:
    """In dB a node, and NaN where the chain is unstable: [D, r]."""
    chains = (Chain(loop, coupling, nodes=2) for coupling in D for loop in r)
    rates = [theory.growth_rate(chain) if theory.is_stable(chain) else np.nan for chain in chains]
    return np.reshape(rates, (len(D), len(r)))


def boundaries(r: Array) -> dict[str, Array]:
    """D along each boundary, and NaN where it does not exist."""

    def start(estimate: str) -> Array:
        domains = (theory.amplification_domain(loop, estimate) for loop in r)
        return np.array([domain[0] if domain else np.nan for domain in domains])

    return {
        "unit_gain": start("exact"),
        "unit_lambda": start("paper"),
        "overdamped": r / 2,
        "critical": np.array([theory.critical_coupling(loop) for loop in r]),
    }


def _axis(name: str, values: ArrayLike) -> Array:
    axis = finite_numbers(name, values)
    if axis.ndim != 1 or not 2 <= len(axis) <= _MOST_VALUES or np.diff(axis, prepend=0).min() <= 0:
        raise InputError(
            f"{name} must be from 2 to {_MOST_VALUES:,} increasing values above 0, such as "
            "numpy.linspace(1, 100, 200)."
        )
    return axis
