"""The two movies: noise amplified along a chain, and a burst crossing a deterministic one."""

import math

import numpy as np
import xarray as xr

from detector import theory
from detector._base.arrays import Array
from detector._jobs.simulate import simulate
from detector._model.chain import Chain
from detector._paper.exhibit import Effort, Exhibit, decibels, grid_table
from detector._paper.film import film
from detector.theory._measured import measured_sigma

_BURST = {"onset": 0.5, "duration": 1.0, "amplitude": 1e-6}


def noise_movie(effort: Effort) -> Exhibit:
    chain, trials = Chain(volume=1e12), effort.size(full=256, quick=32)
    traces = simulate(chain, 200, trials, effort.seed, sample_interval=_frame_interval(effort))
    dx = traces.dx.sel(trial=0, time=slice(0, effort.size(full=12, quick=6)))
    sigma = theory.sigma(chain)
    spread = np.broadcast_to(sigma[:, None] / math.sqrt(chain.volume), dx.shape)
    gap = np.abs(decibels(measured_sigma(chain, traces) / sigma)).max()
    return Exhibit(
        film(dx, [spread, -spread], "linear theory, ±σ"),
        grid_table(_axes(dx), dx=dx.to_numpy(), theory_sigma=spread),
        "At V = 10¹², each node passes on a louder and purer copy of the noise that it hears. The "
        "upper scale is logarithmic away from 0.",
        f"Over {trials} trials, the first of which is shown, σ is within {gap:.2f} dB of the "
        "linear theory at every node.",
    )


def burst_movie(effort: Effort) -> Exhibit:
    chain = Chain(volume=math.inf)
    traces = simulate(
        chain, 16, seed=effort.seed, sample_interval=_frame_interval(effort), alerts=[_BURST]
    ).sel(trial=0)
    dx = traces.dx.to_numpy()
    linear = _linear_ring_down(chain, traces, _BURST["onset"] + _BURST["duration"])
    gap = (np.nanmax(np.abs(dx - linear), axis=1) / np.abs(dx).max(axis=1)).max()
    return Exhibit(
        film(traces.dx, [linear], "linear theory"),
        grid_table(_axes(traces.dx), dx=dx, theory_dx=linear),
        f"A chain without noise rests until a random burst of amplitude {_BURST['amplitude']:g} "
        "hits node 1. The burst travels on as a growing tone, and the chain falls quiet again.",
        "Started from the state at the end of the burst, the linear theory stays within "
        f"{gap:.2%} of each node's peak.",
    )


def _linear_ring_down(chain: Chain, traces: xr.Dataset, start: float) -> Array:
    """x − 1/2 as the linear theory carries it on from `start`, and NaN before: [node, time]."""
    time = traces.time.to_numpy()
    first = int(np.searchsorted(time, start))
    state = np.stack([traces.dx[:, first], traces.dy[:, first]], axis=1).ravel()
    mean, _ = theory.moments(chain, time[first:] - time[first], mean=state)
    return np.pad(mean[:, ::2].T, ((0, 0), (first, 0)), constant_values=np.nan)


def _frame_interval(effort: Effort) -> float:
    return 0.1 if effort.quick else 0.05


def _axes(dx: xr.DataArray) -> dict[str, Array]:
    return {"node": dx.node.to_numpy(), "time": dx.time.to_numpy()}
