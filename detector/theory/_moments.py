"""The mean and covariance of the fluctuations on their way to the stationary state."""

import math

import numpy as np
from numpy.typing import ArrayLike

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import require_memory
from detector._model.chain import Chain
from detector.theory._checks import finite_numbers, require_finite
from detector.theory._fluctuations import sigma
from detector.theory._linear import eigenvalues, is_stable, jacobian


def moments(
    chain: Chain,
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
    times, size = finite_numbers("time", time), 2 * chain.nodes
    if times.ndim != 1 or (times < 0).any():
        raise InputError("time must be a flat list of times of 0 or more.")
    start_mean = _initial("mean", mean, (size,))
    start_covariance = _initial("covariance", covariance, (size, size))
    require_memory(8 * (len(times) + 40) * size**2, "These moments", "Take fewer times or nodes.")
    means, covariances = np.empty((len(times), size)), np.empty((len(times), size, size))
    with np.errstate(all="ignore"):
        _require_accuracy(chain)
        for index, span in enumerate(times):
            flow, noise = _propagate(chain, span)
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


def _propagate(chain: Chain, span: float) -> tuple[Array, Array]:
    """e^(J span), and the covariance that the noise builds up in that time.

    Van Loan's block exponential gives both over a short step, which is then doubled. Taken over
    the whole span it would hold e^(−J span), which drowns the result.
    """
    from scipy.linalg import expm

    drift, size = jacobian(chain), 2 * chain.nodes
    diffusion = np.diag(np.repeat(1 / np.array(chain.gamma), 2))
    # Several steps a node keep the first faint arrival at a far node accurate too.
    doublings = math.ceil(math.log2(max(span * np.linalg.norm(drift, 1), 4 * chain.nodes)))
    generator = np.block([[drift, diffusion], [np.zeros_like(drift), -drift.T]])
    exponential = expm(generator * math.ldexp(span, -doublings))
    # Rounding must not let a node hear the ones after it, whose signal may be 1e30 times its own.
    node = np.arange(size) // 2
    flow = np.where(node[:, None] >= node, exponential[:size, :size], 0)
    noise = exponential[:size, size:] @ flow.T
    for _ in range(doublings):
        flow, noise = flow @ flow, noise + flow @ noise @ flow.T
    return flow, (noise + noise.T) / 2


def _require_accuracy(chain: Chain) -> None:
    """Refuse unequal volumes in which rounding errors outgrow the variance. See `_lyapunov`."""
    if len(set(chain.gamma[1:])) < 2 or not is_stable(chain):
        return
    settled = (4 * chain.nodes + 40) / -eigenvalues(chain).real.max()
    reached = np.sqrt(_propagate(chain, settled)[1].diagonal()[::2])
    accurate = np.isclose(reached, sigma(chain), rtol=1e-8, atol=0)
    if not accurate.all():
        raise InputError(
            f"With these volumes, rounding spoils the moments over time from node "
            f"{np.argmin(accurate) + 1} on. Take fewer nodes, or use `covariance`, which is exact."
        )
