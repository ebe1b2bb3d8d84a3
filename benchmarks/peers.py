"""The same Langevin equations, or their linear approximation, in other simulators.

Each takes a chain of equal volumes and a number of trials, and gives a function from a seed to
x − 1/2 of the last node, over [trial, sample], from rest.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

from detector import Chain, theory

DURATION, INTERVAL = 100.0, 0.2
Simulator = Callable[[int], np.ndarray]


def plain_loop(chain: Chain, trials: int, step: float = 0.01) -> Simulator:
    """Heun's method in scalar numba, as one would first write it."""
    samples, substeps = round(DURATION / INTERVAL), round(INTERVAL / step)
    model = (chain.r, chain.D, chain.volume)
    return lambda seed: _heun(model, (trials, chain.nodes, samples), step, substeps, seed)


@numba.njit(cache=False)
def _drift(r: float, coupling: float, state: np.ndarray, out: np.ndarray) -> None:
    for node in range(len(state)):
        x, y = state[node, 0], state[node, 1]
        push = coupling * (state[node - 1, 0] - state[node - 1, 1] - x + y) if node else 0.0
        out[node, 0] = 0.5 * math.tanh(0.5 * (push - r * y)) - x
        out[node, 1] = 0.5 * math.tanh(0.5 * (push + r * x)) - y


@numba.njit(cache=False)
def _heun(
    model: tuple[float, float, float],
    shape: tuple[int, int, int],
    step: float,
    substeps: int,
    seed: int,
) -> np.ndarray:
    (r, coupling, volume), (trials, nodes, samples) = model, shape
    np.random.seed(seed)
    out = np.empty((trials, samples))
    first, second, guess = np.empty((nodes, 2)), np.empty((nodes, 2)), np.empty((nodes, 2))
    for trial in range(trials):
        state = np.zeros((nodes, 2))
        for sample in range(samples):
            out[trial, sample] = state[-1, 0]
            for _ in range(substeps):
                _drift(r, coupling, state, first)
                for node in range(nodes):
                    for kind in range(2):
                        traffic = 1 + first[node, kind] + 2 * state[node, kind]
                        kick = math.sqrt(traffic * step / volume) * np.random.standard_normal()
                        guess[node, kind] = state[node, kind] + step * first[node, kind] + kick
                _drift(r, coupling, guess, second)
                for node in range(nodes):
                    for kind in range(2):
                        change = second[node, kind] - first[node, kind]
                        state[node, kind] = guess[node, kind] + 0.5 * step * change
    return out


def exact_numpy(chain: Chain, trials: int, interval: float) -> Simulator:
    """The linear approximation, stepped exactly by dense float32 products over a batch."""
    jacobian, size = theory.jacobian(chain), 2 * chain.nodes
    # Van Loan's method gives the transition and the covariance of a step from one exponential.
    both = expm(interval * np.block([[-jacobian, np.eye(size)], [0 * jacobian, jacobian.T]]))
    transition = both[size:, size:].T
    root = np.linalg.cholesky(transition @ both[:size, size:] / chain.volume)
    step = np.hstack([transition, root]).astype(np.float32)

    def simulate(seed: int) -> np.ndarray:
        random = np.random.Generator(np.random.SFC64(seed))
        out = np.empty((round(DURATION / interval), trials), np.float32)
        work = np.zeros((2 * size, trials), np.float32)  # the state, and a step's normals
        with threadpool_limits(1):
            for row in out:
                row[:] = work[size - 2]
                random.standard_normal(dtype=np.float32, out=work[size:])
                work[:size] = step @ work
        return out.T

    return simulate


def with_diffrax(chain: Chain, trials: int, solver: str, step: float) -> Simulator:
    """Compiled whole, in float32, over a batch of trials, with the cheapest Brownian path."""
    import diffrax
    import jax
    import jax.numpy as jnp
    import lineax

    def activation(state: Any) -> Any:
        x, y = state
        u = x - y
        push = chain.D * (jnp.concatenate([u[:1], u[:-1]]) - u)
        return 0.5 * jnp.tanh(0.5 * jnp.stack([push - chain.r * y, push + chain.r * x]))

    def diffusion(_: Any, state: Any, __: Any) -> Any:
        return lineax.DiagonalLinearOperator(
            jnp.sqrt((1 + activation(state) + state) / chain.volume)
        )

    def trial(key: Any) -> Any:
        path = diffrax.UnsafeBrownianPath((2, chain.nodes), key)
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda _, state, __: activation(state) - state),
            diffrax.ControlTerm(diffusion, path),
        )
        times = jnp.arange(round(DURATION / INTERVAL)) * INTERVAL
        return diffrax.diffeqsolve(
            terms,
            getattr(diffrax, solver)(),
            0,
            DURATION,
            step,
            jnp.zeros((2, chain.nodes)),
            saveat=diffrax.SaveAt(ts=times, fn=lambda _, state, __: state[0, -1]),
            adjoint=diffrax.ForwardMode(),
            max_steps=None,
        ).ys

    batch = jax.jit(jax.vmap(trial))

    def simulate(seed: int) -> np.ndarray:
        # diffrax doubts ODE solvers on noise; their error is measured like everyone else's.
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(batch(jax.random.split(jax.random.key(seed), trials)))

    return simulate
