"""One channel of a readout, as an analyzer sees it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detector import theory
from detector._base.arrays import Array
from detector._model.bank import Bank
from detector._model.network import Circuit
from detector._simulation.settling import settling_time
from detector.theory._graph import hops_to_output

# Averaging neighbouring samples loses nothing while the fastest ring turns by no more than this.
_RADIANS_A_SAMPLE = 1.3
_COARSEST = 0.1
_ONSET_STEP = 0.3  # a burst's waveforms cover a shift of a third of its length


@dataclass(frozen=True)
class Channel:
    """The lines that share a wire, and the nodes (from 1) at which each may be hit."""

    bank: Bank
    nodes: tuple[int, ...] | None
    may_pool: bool = True
    fellows: tuple[Circuit, ...] = ()  # on other channels, with which this one keeps in step

    @cached_property
    def sites(self) -> Array:
        """Every (line, node) at which a hit may be heard, both from 0: [site, 2]."""
        return np.array(
            [
                (line, node)
                for line, chain in enumerate(self.bank.chains)
                for node in self._upstream_first(chain)
                # A source enters each line at its first node.
                if self.nodes is None or node + 1 in self.nodes or (self.bank.field and not node)
            ]
        )

    def _upstream_first(self, chain: Circuit) -> list[int]:
        """A line's first site stands for its usual input, however a network is numbered."""
        depths = hops_to_output(chain)
        nodes = np.flatnonzero(np.isfinite(depths)).tolist()
        return sorted(nodes, key=lambda node: (bool(self.bank.field and node), -depths[node]))

    @cached_property
    def first_sites(self) -> Array:
        """Where each line's sites begin."""
        return np.searchsorted(self.sites[:, 0], np.arange(len(self.bank.lines)))

    @cached_property
    def bends(self) -> Array:
        """For each line, the x − 1/2 at which its response stops being linear."""
        return np.array([line.bend for line in self.bank.lines])

    @cached_property
    def least_bend(self) -> float:
        """The smallest swing of the wire at which a line may stop being linear."""
        bends = np.abs(self.weights) * self.bends
        return float(bends[bends > 0].min(initial=1))

    @cached_property
    def tones(self) -> Array:
        return np.array([line.tone for line in self.bank.lines])

    @cached_property
    def aliased_tones(self) -> Array:
        """The tones as the pooled samples show them."""
        return np.abs(np.angle(np.exp(1j * self.tones * self.interval))) / self.interval

    @cached_property
    def weights(self) -> Array:
        return np.array([line.weight for line in self.bank.lines])

    @cached_property
    def fastest(self) -> float:
        """The highest angular frequency at which any node rings."""
        return max(float(np.abs(theory.eigenvalues(chain)).max()) for chain in self._paced_by)

    @cached_property
    def pooling(self) -> int:
        """How many samples of the readout are averaged into one."""
        longest = min(_RADIANS_A_SAMPLE / self.fastest, _COARSEST) if self.may_pool else 0
        return max(math.floor(longest / self.bank.sample_interval + 1e-6), 1)

    @property
    def interval(self) -> float:
        """The time between pooled samples."""
        return self.pooling * self.bank.sample_interval

    @cached_property
    def span(self) -> float:
        """The time in which a burst has crossed any line and faded."""
        return max(map(settling_time, self._paced_by))

    @property
    def _paced_by(self) -> Sequence[Circuit]:
        return self.fellows or self.bank.chains

    @property
    def onset_step(self) -> int:
        """The pooled samples between the onsets that are tried."""
        return self.samples(_ONSET_STEP)

    def best_sites(self, by_site: Array, lines: Array) -> Array:
        """For each row of `by_site`, the highest among the sites of its line."""
        return np.where(self.sites[:, 0] == lines[:, None], by_site, -np.inf).argmax(axis=1)

    def samples(self, time: float) -> int:
        """The pooled samples in `time`, at least one."""
        return max(round(time / self.interval), 1)

    def spans(self, count: float) -> int:
        """The pooled samples in so many spans, at least one."""
        return self.samples(count * self.span)

    def pooled(self, readout: Array) -> Array:
        """`readout` [..., sample], with each run of `pooling` samples averaged."""
        if self.pooling == 1:
            return readout
        count = readout.shape[-1] // self.pooling
        runs = readout[..., : count * self.pooling].reshape(
            *readout.shape[:-1], count, self.pooling
        )
        return runs.mean(axis=-1)
