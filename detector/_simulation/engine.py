"""What a simulator is given, and what it must do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from detector._base.arrays import Array
from detector._base.random import Stream
from detector._model.network import Circuit
from detector._stimulus.drives import Drives

# A ring-down is put at rest here, before it decays into denormals, which are slow.
REST_BELOW = {"float32": 1e-32, "float64": 1e-295}
# An engine may go over this many samples before the first again, and as many past the last.
LOOK_BACK = 128


@dataclass(frozen=True)
class Batch:
    """Some trials of some chains: the work of one thread.

    Trial k of chain i draws only from `streams[i]` at trial k, whatever else is in the batch.
    """

    chains: Sequence[Circuit]
    streams: Sequence[Stream]
    trials: range
    sample_interval: float
    all_nodes: bool
    step: float | None = None
    precision: str = "float32"
    strayed: set[Circuit] | None = None  # if given, gains the chains that leave the method's range
    ambient: float = 0.0  # the standard deviation of noise on every chain's input

    def part(self, trials: slice, lines: slice) -> "Batch":
        chains, streams = self.chains[lines], self.streams[lines]
        return replace(self, chains=chains, streams=streams, trials=self.trials[trials])


class Engine(Protocol):
    """Holds the state of a batch. It is built at τ = 0, in the stationary state."""

    def __init__(self, batch: Batch) -> None: ...

    def advance(self, drives: Drives, out: Array) -> None:
        """Fill `out` [species, trial, tap, sample] with the next samples of x − 1/2 and y − 1/2.

        The first sample of the first call is at τ = 0. With one species, only x is recorded.
        The taps are every node of each chain in turn, or each chain's output. `out` may be a
        view; its last axis is contiguous. Trials and lines in `drives` count within the batch.
        """


def tapped_nodes(chain: Circuit, all_nodes: bool) -> range:
    """Those that are recorded, from 0."""
    return range(chain.nodes) if all_nodes else range(chain.output - 1, chain.output)


def flattened(out: Array) -> tuple[Array, Array]:
    """A view's memory as one flat array, and its strides, so that all views share a compilation."""
    strides = np.array(out.strides) // out.itemsize
    span = int((np.array(out.shape) - 1) @ strides) + 1 if out.size else 0
    return np.lib.stride_tricks.as_strided(out, (span,), (out.itemsize,)), strides
