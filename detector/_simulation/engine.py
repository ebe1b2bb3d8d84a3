"""What a simulator is given, and what it must do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from detector._base.arrays import Array
from detector._base.random import Stream
from detector._model.chain import Chain
from detector._stimulus.drives import Drives


@dataclass(frozen=True)
class Batch:
    """Some trials of some chains: the work of one thread.

    Trial k of chain i draws only from `streams[i]` at trial k, whatever else is in the batch.
    """

    chains: Sequence[Chain]
    streams: Sequence[Stream]
    trials: range
    sample_interval: float
    all_nodes: bool
    step: float | None = None
    precision: str = "float32"


class Engine(Protocol):
    """Holds the state of a batch. It is built at τ = 0, in the stationary state."""

    def __init__(self, batch: Batch) -> None: ...

    def advance(self, drives: Drives, out: Array) -> None:
        """Fill `out` [species, trial, tap, sample] with the next samples of x − 1/2 and y − 1/2.

        The first sample of the first call is at τ = 0. With one species, only x is recorded.
        The taps are every node of each chain in turn, or each chain's last node. `out` may be a
        view; its last axis is contiguous. Trials and lines in `drives` count within the batch.
        """
