"""Entropy production in the stationary state, where it equals the entropy flux."""

from typing import TYPE_CHECKING

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._model.network import Circuit
from detector.theory._checks import only_chain, require_finite
from detector.theory._fluctuations import covariance
from detector.theory._graph import graph_of
from detector.theory._linear import jacobian

if TYPE_CHECKING:
    import xarray as xr


def entropy_production(chain: Circuit) -> float:
    """The linear theory's entropy production of the whole chain, in nats per time unit.

    It is 2 Σ (JCJᵀ)ᵢᵢ/Bᵢᵢ + tr J, does not depend on V₁, and is r²/8 for one node.

    Example:
        >>> round(detector.theory.entropy_production(detector.Chain(r=50, nodes=1)), 1)
        312.5
    """
    return float(_running_total(chain, None)[-1])


def measured_entropy_production(chain: Circuit, traces: "xr.Dataset") -> float:
    """The nonlinear entropy production of the whole chain, in nats per time unit.

    `traces` is what `detector.simulate(chain, record="all")` returns, without alerts. The result
    meets `entropy_production` while no node saturates, and falls below it afterwards.

    Example:
        >>> chain = detector.Chain(r=50, nodes=1)
        >>> traces = detector.simulate(chain, trials=64)
        >>> round(detector.theory.measured_entropy_production(chain, traces), -2)
        300.0
    """
    return float(_running_total(chain, traces)[-1])


def entropy_production_by_length(chain: Circuit, traces: "xr.Dataset | None" = None) -> Array:
    """The entropy production of the first 1, 2, … nodes, in nats per time unit: [node].

    It is the linear theory's, or the nonlinear estimate from `traces` if they are given.

    Example:
        >>> detector.theory.entropy_production_by_length(detector.Chain(nodes=2)).round(1).tolist()
        [312.5, 857.4]
    """
    only_chain(chain, "Entropy production by length", "`entropy_production`")
    return _running_total(chain, traces)


def _running_total(chain: Circuit, traces: "xr.Dataset | None") -> Array:
    with np.errstate(all="ignore"):
        shares = _linear_shares(chain) if traces is None else _measured_shares(chain, traces)
        return require_finite(np.cumsum(shares), "The entropy production")


def _linear_shares(chain: Circuit) -> Array:
    drift, spread = jacobian(chain), covariance(chain)
    weighted = 2 * np.repeat(chain.gamma, 2)[:, None] * drift
    shares = (drift @ spread * weighted).sum(axis=1) + drift.diagonal()
    before_cancelling = (np.abs(drift) @ np.abs(spread) * np.abs(weighted)).sum()
    if np.isfinite(before_cancelling) and shares.sum() < 1e-9 * before_cancelling:
        raise InputError(
            "The entropy production is lost to rounding, as this chain's drift is tiny beside its "
            "fluctuations. Take D further below D_c, or a larger r."
        )
    return shares.reshape(-1, 2).sum(axis=1)


def _measured_shares(chain: Circuit, traces: "xr.Dataset") -> Array:
    dx, dy = _read(chain, traces)
    graph, shares = graph_of(chain), np.empty(chain.nodes)
    coupling = chain.D * graph.degrees
    for node in range(chain.nodes):
        x, y = dx[:, node].astype(float), dy[:, node].astype(float)
        heard, row = np.zeros_like(x), chain.D * graph.laplacian[node]
        for source in np.flatnonzero(row):
            heard += row[source] * (dx[:, source].astype(float) - dy[:, source])
        of_x = _flux(chain, node, x, heard - chain.r * y, slope=-coupling[node])
        of_y = _flux(chain, node, y, heard + chain.r * x, slope=coupling[node])
        shares[node] = of_x + of_y
    return shares


def _flux(chain: Circuit, node: int, deviation: Array, s: Array, slope: float) -> float:
    """⟨2Â²/b + Â′⟩ of one population, whose s changes with its own concentration at `slope`.

    The diffusion is b = (x + f)/(γ²V₁). Since it varies with x, the current is ÂP − bP′/2 with
    Â = A − b′/2, where the paper has A.
    """
    gamma = chain.gamma[node]
    volume = gamma * chain.volume
    excess = np.tanh(s / 2) / 2  # f − 1/2
    df = slope * (1 / 4 - excess**2)
    ddf = -2 * slope * excess * df
    turnover = 1 + deviation + excess
    if turnover.min() < 1 / volume:
        raise InputError(
            f"Node {node + 1} runs out of agents in these traces, where a diffusion's entropy "
            "production has no meaning. Simulate a larger volume."
        )
    drift = excess - deviation - (1 + df) / (2 * volume)  # γÂ
    divergence = (df - 1 - ddf / (2 * volume)) / gamma
    return float(np.mean(2 * chain.volume * drift**2 / turnover + divergence))


def _read(chain: Circuit, traces: "xr.Dataset") -> tuple[Array, Array]:
    if np.isinf(chain.volume):
        raise InputError("Entropy production is measured on noise. Take a finite volume.")
    try:
        dx, dy = (traces[name].transpose(..., "node", "time").to_numpy() for name in ("dx", "dy"))
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(
            'traces must hold dx and dy over node and time, as from simulate(chain, record="all").'
        ) from None
    if dx.shape[-2] != chain.nodes or dx.size == 0:
        raise InputError(
            f"traces hold {dx.shape[-1]} samples of {dx.shape[-2]} nodes, and the chain has "
            f'{chain.nodes} nodes. Simulate this chain with record="all".'
        )
    return dx.reshape(-1, *dx.shape[-2:]), dy.reshape(-1, *dy.shape[-2:])
