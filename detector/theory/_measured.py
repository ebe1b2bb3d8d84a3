"""Estimates from simulated traces, in the conventions of the theory that they are set beside."""

import math
from typing import TYPE_CHECKING

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._model.network import Circuit

if TYPE_CHECKING:
    import xarray as xr

# In units of the slowest node's memory γ. The window then flattens a peak by about 1%.
_SEGMENT_DURATION = 64
_FEWEST_SAMPLES = 16


def excitatory(traces: "xr.Dataset") -> "xr.DataArray":
    """x − 1/2 over (trial, node, time), from what `simulate` returns or any selection of it."""
    import xarray as xr

    dx = traces.get("dx") if isinstance(traces, xr.Dataset) else None
    if dx is None or "time" not in dx.indexes or "node" not in dx.coords or dx.size == 0:
        raise InputError(
            "traces must hold dx over numbered nodes and time, as from detector.simulate(chain)."
        )
    dx = dx.expand_dims([axis for axis in ("trial", "node") if axis not in dx.dims])
    if others := [axis for axis in dx.dims if axis not in ("trial", "node", "time")]:
        raise InputError(f"traces also run over {others[0]}. Choose one with traces.sel.")
    if not np.isfinite(dx.to_numpy()).all():
        raise InputError("traces hold NaN or infinite values. Select the part that has none.")
    return dx.transpose("trial", "node", "time")


def measured_sigma(chain: Circuit, traces: "xr.Dataset") -> Array:
    """The standard deviation of ξ at each recorded node, over all trials: [node]."""
    return np.sqrt(_variances(chain, traces).mean(axis=0))


def measured_gain(chain: Circuit, traces: "xr.Dataset") -> tuple[Array, Array]:
    """σᵢ/σ₁ in dB at each recorded node, and its standard error, which one trial leaves NaN."""
    if excitatory(traces).node[0] != 1:
        raise InputError('σᵢ/σ₁ needs traces that begin with node 1. Simulate with record="all".')
    by_trial = _variances(chain, traces)
    variance = by_trial.mean(axis=0)
    if not variance.all():
        raise InputError("traces do not vary, so they have no σ. Simulate a longer duration.")
    gain = 10 * np.log10(variance / variance[0])
    if len(by_trial) == 1:
        return gain, np.full_like(gain, np.nan)
    # To first order, the error of a ratio's logarithm is the difference of the relative errors.
    relative = by_trial / variance
    scatter = (relative - relative[:, :1]).std(axis=0, ddof=1)
    return gain, 10 / math.log(10) * scatter / math.sqrt(len(by_trial))


def measured_spectrum(chain: Circuit, traces: "xr.Dataset") -> tuple[Array, Array]:
    """Welch's estimate of `spectrum`: frequencies above 0 [omega], and P [omega, recorded node]."""
    from scipy.signal import welch

    dx = excitatory(traces)
    steps = np.diff(dx.time)
    if len(steps) < _FEWEST_SAMPLES or not steps[0] > 0 or not np.allclose(steps, steps[0]):
        raise InputError(
            f"A spectrum needs over {_FEWEST_SAMPLES} evenly spaced samples. "
            "Simulate a longer duration."
        )
    wanted = max(round(_SEGMENT_DURATION * max(chain.gamma) / steps[0]), _FEWEST_SAMPLES)
    segment, total = min(wanted, len(steps)), 0.0
    for trial in dx.to_numpy():
        cycles, density = welch(trial.astype(float), 1 / steps[0], nperseg=segment, detrend=False)
        total = total + density
    # Welch's density is one-sided, but for its first and last bins.
    power = total / len(dx) / 2 * _volumes(chain, dx)[:, None]
    return 2 * np.pi * cycles[1:-1], power.T[1:-1]


def _variances(chain: Circuit, traces: "xr.Dataset") -> Array:
    """The mean square of ξ, about the mean of all trials: [trial, node]."""
    dx = excitatory(traces)
    values = dx.to_numpy()
    mean = values.mean(axis=(0, 2), dtype=float)[:, None]
    return np.array([((trial - mean) ** 2).mean(axis=1) for trial in values]) * _volumes(chain, dx)


def _volumes(chain: Circuit, dx: "xr.DataArray") -> Array:
    nodes = dx.node.to_numpy()
    if math.isinf(chain.volume):
        raise InputError(
            "The theory describes noise, which this chain lacks. Take a finite volume."
        )
    if not np.isin(nodes, np.arange(1, chain.nodes + 1)).all():
        raise InputError(
            f"traces hold nodes {nodes[0]} to {nodes[-1]}, and the chain has 1 to {chain.nodes}. "
            "Give the chain that was simulated."
        )
    return chain.volume * np.array(chain.gamma)[nodes.astype(int) - 1]
