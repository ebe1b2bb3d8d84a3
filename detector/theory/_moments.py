"""The mean and covariance of the fluctuations on their way to the stationary state."""

import numpy as np
from numpy.typing import ArrayLike

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import require_memory
from detector._model.chain import Chain
from detector._model.network import Circuit
from detector.theory._checks import finite_numbers, require_finite, times_from_zero
from detector.theory._flow import flow_over, forgetting_time
from detector.theory._fluctuations import sigma
from detector.theory._linear import is_stable


def moments(
    chain: Circuit,
    time: ArrayLike,
    mean: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
) -> tuple[Array, Array]:
    """The moments of ζ = (ξ₁, η₁, ξ₂, …) over time. The chain need not be stable.

    Args:
        time: Times τ ≥ 0, in any order.
        mean: ⟨ζ⟩ at τ = 0, [2 nodes]. By default 0, the fixed point.
        covariance: That of ζ at τ = 0, [2 nodes, 2 nodes]. By default 0.

    Returns:
        The mean [time, 2 nodes], and the covariance about it [time, 2 nodes, 2 nodes].

    Example:
        >>> [moment.shape for moment in detector.theory.moments(detector.Chain(nodes=2), [0, 1, 2])]
        [(3, 4), (3, 4, 4)]
    """
    times, size = times_from_zero("time", time), 2 * chain.nodes
    start_mean = _initial("mean", mean, (size,))
    start_covariance = _initial("covariance", covariance, (size, size))
    require_memory(8 * (len(times) + 40) * size**2, "These moments", "Take fewer times or nodes.")
    means, covariances = np.empty((len(times), size)), np.empty((len(times), size, size))
    with np.errstate(all="ignore"):
        _require_accuracy(chain)
        for index, span in enumerate(times):
            flow, noise = flow_over(chain, span)
            means[index] = flow @ start_mean
            covariances[index] = flow @ start_covariance @ flow.T + noise
    checked = np.stack([means, covariances.diagonal(axis1=1, axis2=2)])
    require_finite(np.abs(checked).reshape(-1, chain.nodes, 2).max(axis=-1), "A moment")
    return means, covariances


def _initial(name: str, values: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    array = np.zeros(shape) if values is None else finite_numbers(name, values)
    if array.shape != shape:
        raise InputError(
            f"{name} must have the shape {shape}, for ξ and η of each node, not {array.shape}."
        )
    return array


def _require_accuracy(chain: Circuit) -> None:
    """Refuse unequal tones in which rounding errors outgrow the variance. See `_lyapunov`."""
    if (isinstance(chain, Chain) and len(set(chain.gamma[1:])) < 2) or not is_stable(chain):
        return
    reached = np.sqrt(flow_over(chain, forgetting_time(chain)).covariance.diagonal()[::2])
    accurate = np.isclose(reached, sigma(chain), rtol=1e-8, atol=0)
    if not accurate.all():
        raise InputError(
            f"With these nodes' tones, rounding spoils the moments over time from node "
            f"{np.argmin(accurate) + 1} on. Take fewer nodes, or use `covariance`, which is exact."
        )
