"""The Langevin engine: lays a batch out in tiles for the kernel, and keeps its state."""

import math
from collections import defaultdict

import numpy as np

from detector._base.arrays import Array
from detector._base.random import Use
from detector._model.network import Network
from detector._simulation.engine import REST_BELOW, Batch, flattened, tapped_nodes
from detector._simulation.lanes import WIDTH
from detector._simulation.langevin_kernel import HALF_R, SLOTS, STATE, Links, advance_tiles
from detector._simulation.noise import STATE_WORDS
from detector._simulation.start import burn_in, initial_state
from detector._simulation.stepping import coefficients, steps_per_sample
from detector._stimulus.drives import NO_DRIVES, Drives
from detector.theory._graph import graph_of

# Enough independent work to hide the latency of a stage, and little enough for the first cache.
_TILE_CELLS = 128


class LangevinEngine:
    """Integrates the nonlinear Langevin equations. See `Engine`."""

    def __init__(self, batch: Batch) -> None:
        # Each line keeps its own step, so its trace does not depend on its neighbours.
        alike = defaultdict(list)
        for line, chain in enumerate(batch.chains):
            substeps = steps_per_sample(chain, batch.sample_interval, batch.step)
            early_samples = math.ceil(burn_in(chain) / batch.sample_interval)
            alike[substeps, early_samples, isinstance(chain, Network)].append(line)
        self._groups = [_Tiles(batch, lines, *kind) for kind, lines in alike.items()]

    def advance(self, drives: Drives, out: Array) -> None:
        for group in self._groups:
            group.advance(drives, out)


class _Tiles:
    """The lines of a batch that share a step and a burn-in, and are all chains or all networks."""

    def __init__(
        self, batch: Batch, lines: list[int], substeps: int, early_samples: int, linked: bool
    ) -> None:
        chains = [batch.chains[line] for line in lines]
        lengths = np.array([chain.nodes for chain in chains])
        self._trials, self._trial_cells = len(batch.trials), int(lengths.sum())
        self._tile_trials = min(max(_TILE_CELLS // self._trial_cells, 1), self._trials)
        self._first_cell = np.full(len(batch.chains), -1)
        self._first_cell[lines] = np.cumsum(lengths) - lengths
        self._tapped_cells, self._taps = self._find_taps(batch, lines)
        self._step, self._substeps = batch.sample_interval / substeps, substeps
        noisy = [math.isfinite(chain.volume) for chain in chains]
        self._regime = (any(noisy), 0.0 if all(noisy) else REST_BELOW[batch.precision])
        self._state = self._initial_state(batch, lines)
        self._links = self._links_of_tile(batch, lines) if linked else None
        self._sample = -early_samples
        if early_samples:
            self.advance(NO_DRIVES, np.empty((0, 0, 0, early_samples), batch.precision))

    def advance(self, drives: Drives, out: Array) -> None:
        clock = (self._step, self._substeps, self._sample, out.shape[-1])
        inputs, outputs = self._inputs(drives), self._outputs(out)
        advance_tiles(self._state, clock, self._regime, inputs, outputs, self._links)
        self._sample += out.shape[-1]

    def _find_taps(self, batch: Batch, lines: list[int]) -> tuple[Array, Array]:
        """The recorded cells of one trial, and their numbers among the taps of the whole batch."""
        counts = [chain.nodes if batch.all_nodes else 1 for chain in batch.chains]
        tap_ends = np.cumsum(counts)
        cells, taps = [], []
        for line in lines:
            cells.append(self._first_cell[line] + tapped_nodes(batch.chains[line], batch.all_nodes))
            taps.append(tap_ends[line] + np.arange(-counts[line], 0))
        return np.concatenate(cells), np.concatenate(taps)

    def _links_of_tile(self, batch: Batch, lines: list[int]) -> Links:
        """Trials take turns, so that neighbouring links do not wait to add to the same cell."""
        ends, weights = [], []
        for line in lines:
            graph = graph_of(batch.chains[line])
            ends.append(self._first_cell[line] + np.array([graph.sources, graph.targets]))
            weights.append(batch.chains[line].D / 2 * graph.weights)
        cells = np.hstack(ends)[..., None] + np.arange(self._tile_trials) * self._trial_cells
        sources, targets = cells.reshape(2, -1).astype(np.uint32)
        repeated = np.concatenate(weights).repeat(self._tile_trials).astype(batch.precision)
        room = _aligned((2, self._state[0].shape[1] * WIDTH), repeated.dtype)
        return sources, targets, repeated, room

    def _initial_state(self, batch: Batch, lines: list[int]) -> tuple[Array, Array]:
        trials = np.arange(batch.trials.start, batch.trials.stop)
        cells = np.zeros((self._trials, SLOTS, self._trial_cells), batch.precision)
        generators = np.empty((self._trials, STATE_WORDS, self._trial_cells), np.uint32)
        for line in lines:
            chain, stream = batch.chains[line], batch.streams[line]
            span = slice(self._first_cell[line], self._first_cell[line] + chain.nodes)
            cells[:, STATE : STATE + 2, span] = initial_state(chain, stream, trials).swapaxes(1, 2)
            cells[:, HALF_R:, span] = coefficients(chain, self._step)
            words = stream.child(Use.DYNAMICS).bits(trials, 2 * chain.nodes).view(np.uint32)
            generators[:, :, span] = words.reshape(-1, chain.nodes, STATE_WORDS).swapaxes(1, 2)
        return self._tiled(cells), self._tiled(generators)

    def _tiled(self, values: Array) -> Array:
        """[trial, slot, cell] as [tile, vector, slot, lane], padded with idle cells."""
        slots, used = values.shape[1], self._tile_trials * self._trial_cells
        tiles, vectors = -(-self._trials // self._tile_trials), -(-used // WIDTH)
        by_slot = np.zeros((slots, tiles * self._tile_trials, self._trial_cells), values.dtype)
        by_slot[:, : self._trials] = values.swapaxes(0, 1)
        padded = np.zeros((slots, tiles, vectors * WIDTH), values.dtype)
        padded[:, :, :used] = by_slot.reshape(slots, tiles, used)
        tiled = _aligned((tiles, vectors, slots, WIDTH), values.dtype)
        tiled[...] = padded.reshape(slots, tiles, vectors, WIDTH).transpose(1, 2, 0, 3)
        return tiled

    def _inputs(self, drives: Drives) -> tuple[Array, Array, Array]:
        table = drives.table[self._first_cell[drives.table["line"]] >= 0]
        table = table[np.argsort(table["trial"], kind="stable")]
        tile, place = np.divmod(table["trial"], self._tile_trials)
        table["node"] += place * self._trial_cells + self._first_cell[table["line"]]
        return table, np.searchsorted(tile, np.arange(len(self._state[0]) + 1)), drives.values

    def _outputs(self, out: Array) -> tuple[Array, Array, Array]:
        flat, strides = flattened(out)
        tiles, species = len(self._state[0]), len(out)
        trial = np.arange(tiles * self._tile_trials).reshape(tiles, 1, -1, 1)
        place = np.arange(species)[:, None, None] * strides[0] + self._taps * strides[2]
        targets = np.where(trial < self._trials, trial * strides[1] + place, -1)
        cells = (
            np.arange(self._tile_trials)[:, None] * self._trial_cells + self._tapped_cells
        ).ravel()
        return cells, targets.reshape(tiles, species, len(cells)), flat


def _aligned(shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> Array:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)
