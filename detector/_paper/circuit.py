"""The circuit, and a check that the simulator is wired as the Jacobian says."""

import math

import numpy as np

from detector import plots, theory
from detector._base.arrays import Array
from detector._jobs.simulate import simulate
from detector._model.chain import Chain
from detector._paper.exhibit import Effort, Exhibit, grid_table, new_figure

_INTERVAL = 0.002


def circuit(effort: Effort) -> Exhibit:
    chain = Chain(nodes=4, volume=math.inf)
    figure, ax = new_figure(height=2.6)
    plots.circuit(chain, ax=ax)
    linear, fitted = theory.jacobian(chain), _fitted_jacobian(chain, effort.seed)
    names = np.array([f"{kind}{node}" for node in range(1, chain.nodes + 1) for kind in "xy"])
    return Exhibit(
        figure,
        grid_table({"target": names, "source": names}, theory=linear, simulation=fitted),
        "Red arrows excite and blue bars inhibit. Within a node, X and Y form a loop of strength "
        "r. Each node drives the next with strength D, and nothing flows back. The data are the "
        "weights of all links near the fixed point, at r = 50 and D = 10.",
        "Weights fitted to a simulated ring-down are within "
        f"{np.abs(fitted - linear).max() / np.abs(linear).max():.3%} of the Jacobian's, "
        "relative to the strongest link.",
    )


def _fitted_jacobian(chain: Chain, seed: int) -> Array:
    """Regress the rate of change on the state, once weak bursts on every node have ended."""
    bursts = [{"node": n + 1, "onset": 0, "amplitude": 1e-6} for n in range(chain.nodes)]
    traces = simulate(chain, 3, trials=4, seed=seed, sample_interval=_INTERVAL, alerts=bursts)
    free = traces.sel(time=slice(1.1, None))
    state = np.stack([free.dx, free.dy], axis=-1).swapaxes(1, 2).astype(float)
    rate = (state[:, 2:] - state[:, :-2]) / (2 * _INTERVAL)
    size = 2 * chain.nodes
    return np.linalg.lstsq(state[:, 1:-1].reshape(-1, size), rate.reshape(-1, size))[0].T
