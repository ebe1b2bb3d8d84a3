"""What saturation adds to a sound, frame by frame.

A line that a sound saturates passes through the spectra that bursts of each level give it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from detector._analyzers.events.frames import WORTH
from detector._analyzers.events.paths import Paths
from detector._base.arrays import Array

_FADED = 0.05  # of its peak power
_MOVED, _BLUR = 0.3, 2.5  # a share of the power, and the bins over which it is spread
_LEEWAY = 16.0  # in power: by so much a line may be louder than its state
_MOST_PENALTY = 1.0  # for a frame's state, which the frames before it half foretell
_BETWEEN = 2.5  # in power: how far the error may lie from that of its state


class States(NamedTuple):
    """Of one line, by state. The first is linear."""

    errors: Array  # [state, bin]: whitened power
    loudness: Array  # the line's whole power on the wire, over the background's
    fidelities: Array
    densities: Array
    holds: Array  # the hops by which it rings for longer than a linear line


class Choice(NamedTuple):
    """The states of a line, by frame."""

    error: Array  # [frame, bin]
    states: Array
    penalty: float


def states_of(paths: Paths, bins: int, site: int) -> States | None:
    """The loudest frame of each level and of those between, and the last level's ring-down."""
    ladder, weights = paths.ladder(site), paths.wire_weights.ravel()
    if not len(ladder.densities):
        return None
    (logs, unit), lags = paths.spectrogram(site), ladder.errors.shape[1]
    linear = np.pad(unit * np.exp(logs, dtype=float) @ weights, (0, lags))[:lags]
    errors = ladder.unit * np.exp(ladder.errors, dtype=float)
    loudness = errors @ weights + np.outer(ladder.densities * ladder.fidelities**2, linear)

    def lasts(power: Array) -> Array:
        return np.argmax(power[..., ::-1] > _FADED * power.max(axis=-1, keepdims=True), axis=-1)

    holds = (lasts(linear) - lasts(loudness)).clip(0) / 2
    levels, peaks = np.arange(len(errors)), errors.sum(axis=2).argmax(axis=1)
    ring = np.flatnonzero((np.arange(lags) > peaks[-1]) & (loudness[-1] > loudness[0].max()))
    rows, columns = np.append(levels, np.full(len(ring), levels[-1])), np.append(peaks, ring)
    own = np.append(loudness.max(axis=1), loudness[-1, ring])
    table = [
        errors[rows, columns],
        own,
        ladder.fidelities[rows],
        ladder.densities[rows],
        holds[rows],
    ]
    first = [0 * errors[0, :1], own[:1] / 4, [1.0], ladder.densities[:1] / 4, [0.0]]
    states = States._make(
        np.concatenate([start, each, np.sqrt(each[: len(levels) - 1] * each[1 : len(levels)])])
        for start, each in zip(first, table, strict=True)
    )
    errors = np.log(states.errors.clip(1e-300)).reshape(len(states.errors), len(paths.channels), -1)
    errors = np.exp(ndimage.zoom(errors, (1, 1, bins / errors.shape[2]), order=1))
    # An input off the line's tone moves its harmonics, three times as far and more.
    errors += _MOVED * (
        ndimage.gaussian_filter1d(errors, _BLUR * bins / paths.framing.bins) - errors
    )
    return states._replace(
        errors=errors.reshape(len(errors), -1) * (np.arange(len(errors)) > 0)[:, None]
    )


def likeliest_states(
    states: States, power: Array, variance: Array, scale: Array, loudness: Array, heard: Array
) -> Choice:
    """For `power` [frame, bin] that is about `variance` + `scale` × the error.

    `loudness` [frame] is what the line's linear part is taken to put on the wire, and `heard`
    is all that the wire holds.
    """
    ceiling, chosen = states.loudness.max(), np.zeros(len(power), int)
    excess = np.log(
        np.minimum(loudness, heard).clip(states.loudness[0], ceiling)[:, None] / states.loudness
    )
    penalties = np.where(
        excess > math.log(_LEEWAY), np.inf, (np.abs(excess) / 4).clip(max=_MOST_PENALTY)
    )
    penalties[:, 1:][states.loudness[1:] > _BETWEEN**2 * heard[:, None]] = np.inf
    penalties[np.isinf(penalties).all(axis=1), 0] = _MOST_PENALTY
    # No state helps a frame that is explained, unless the line is too loud to be linear.
    ratios = power / variance
    frames = np.flatnonzero((ratios.max(axis=1) > _LEEWAY / 2) | (excess[:, 0] > 0))
    top = states.errors.max()
    weights = (top * scale[frames] / variance[frames]).clip(1e-15, 1e30).astype(np.float32)
    totals = 1 + weights[:, None] * (states.errors / top).clip(1e-20).astype(np.float32)
    costs = np.sum(np.log(totals) + ratios[frames, None].astype(np.float32) / totals, axis=2)
    chosen[frames] = np.argmin(WORTH / 2 * costs + penalties[frames], axis=1)
    penalty = penalties[np.arange(len(chosen)), chosen].sum()
    # One multiplicative update of each frame's strength.
    added = scale * states.errors[chosen]
    shares = added / (variance + added)
    factors = np.sum(shares * power / (variance + added), axis=1) / shares.sum(axis=1).clip(1e-300)
    error = states.errors[chosen] * factors.clip(1 / _BETWEEN, _BETWEEN)[:, None]
    return Choice(error, chosen, float(penalty))
