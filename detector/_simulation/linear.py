"""The linear engine: the linear-noise approximation, stepped exactly from sample to sample."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._base.random import Stream, Use
from detector._model.chain import Chain
from detector._model.network import Circuit, Network
from detector._simulation import propagator
from detector._simulation.engine import REST_BELOW, Batch, flattened, tapped_nodes
from detector._simulation.lanes import WIDTH
from detector._simulation.linear_kernel import POWERS, ROWS, SPAN, advance_chain
from detector._simulation.noise import STATE_WORDS
from detector._simulation.panels import panels_of, renumbered
from detector._simulation.settling import settling_time
from detector._simulation.sparse_linear_kernel import advance_network
from detector._simulation.stepping import steepness
from detector._stimulus.drives import NO_DRIVES, Drives
from detector.theory._linear import require_stable
from detector.theory._lyapunov import unchecked_sigma

_BEND = 0.7  # r × (x − 1/2), where the sigmoid falls 4% short of its tangent
_WIDEST = 0.1  # x − 1/2 at which the noise is no longer that of the fixed point, whatever r is
_LARGEST_SIGMA = 1e30  # of x, short of float32's range
_MOST_PARTS = 2**13
REMEDY = 'Use method = "langevin", which saturates as the model does.'


def linear_range(chain: Circuit) -> float:
    """The largest x − 1/2 or y − 1/2 at which the chain is still close to linear."""
    return min(_BEND / steepness(chain), _WIDEST)


def cells_of(chain: Circuit) -> int:
    """The most work that a sample takes, in nodes of a chain."""
    return chain.nodes * (2 + chain.nodes // 8 if isinstance(chain, Network) else 1)


def check_chain(chain: Circuit, interval: float) -> None:
    """Refuse a chain that the linear method cannot follow."""
    try:
        require_stable(chain)
    except InputError as error:
        raise InputError(f'{error} Or use method = "langevin".') from None
    if propagator.parts_of(chain, interval) > _MOST_PARTS:
        raise InputError(
            f'A sample_interval of {interval:g} is too long for method = "linear" to follow this '
            "chain. Shorten it."
        )
    roots = math.sqrt(chain.volume) * np.sqrt(chain.gamma)
    if math.isfinite(chain.volume) and not (unchecked_sigma(chain) < _LARGEST_SIGMA * roots).all():
        raise InputError(f'With method = "linear", the noise of this chain overflows. {REMEDY}')


@contextmanager
def range_checked(batch: Batch) -> Iterator[Batch]:
    """The batch to simulate in this block, with a warning at its end if the method did not hold."""
    strayed: set[Circuit] = set()
    yield dataclasses.replace(batch, strayed=strayed)
    if strayed:
        warn(
            f"A trace leaves the linear range, which ends at a deviation of "
            f'{min(map(linear_range, strayed)):.2g}, so method = "linear" does not hold. {REMEDY}'
        )


class LinearEngine:
    """Steps the linearised equations, with no error but rounding. See `Engine`."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._lines = [
            (_ChainLine if isinstance(chain, Chain) else _NetworkLine)(batch, chain, stream)
            for chain, stream in zip(batch.chains, batch.streams, strict=True)
        ]

    def advance(self, drives: Drives, out: Array) -> None:
        tap = 0
        for index, (chain, line) in enumerate(zip(self._batch.chains, self._lines, strict=True)):
            taps = chain.nodes if self._batch.all_nodes else 1
            line.advance(drives.where(drives.table["line"] == index), out[:, :, tap : tap + taps])
            tap += taps


class _Line:
    """The trials of one line. Its kernel steps `stepped`, in which node i has `places[i]`."""

    def __init__(self, batch: Batch, chain: Circuit, stream: Stream) -> None:
        self._batch, self._chain = batch, chain
        self._stepped, self._places = chain, np.arange(chain.nodes)
        if isinstance(chain, Network):
            self._stepped, self._places = renumbered(chain)
        delicate, noisy = propagator.is_delicate(self._stepped), math.isfinite(chain.volume)
        self._precision = precision = "float64" if delicate else batch.precision
        self._sizes = np.array([0 if noisy else REST_BELOW[precision], math.inf], precision)

        trials = np.arange(batch.trials.start, batch.trials.stop)
        words = stream.child(Use.DYNAMICS).bits(trials, STATE_WORDS * WIDTH // 2).view(np.uint32)
        rows = 2 * chain.nodes
        state = np.zeros((len(trials), rows + -rows % WIDTH), precision)
        if noisy and not delicate:
            draws = stream.child(Use.START).normal(trials, rows)
            # BLAS would round a trial differently in batches of different sizes.
            root = propagator.stationary_root(self._stepped)
            state[:, :rows] = np.einsum("tj,ij->ti", draws, root)
        self._state = (state, words.reshape(-1, STATE_WORDS, WIDTH))
        self._sample = 0
        if noisy and delicate:
            # Twice as long, as what is shut out fades from far above what is left.
            early = SPAN * math.ceil(2 * settling_time(chain) / batch.sample_interval / SPAN)
            self._sample = -early
            self.advance(NO_DRIVES, np.empty((0, len(trials), 0, early), batch.precision))
        if batch.strayed is not None:
            self._sizes[1] = linear_range(chain)

    def advance(self, drives: Drives, out: Array) -> None:
        raise NotImplementedError

    def _stepped_on(self, samples: int, strayed: bool) -> None:
        if strayed and self._batch.strayed is not None:
            self._batch.strayed.add(self._chain)
        self._sample += samples

    def _outputs(self, out: Array) -> tuple[Array, Array, Array]:
        species, trials, taps, _ = out.shape
        flat, strides = flattened(out)
        kind, tap = np.indices((species, taps)).reshape(2, -1)
        nodes = self._places[tapped_nodes(self._chain, self._batch.all_nodes).start + tap]
        targets = np.arange(trials)[:, None] * strides[1] + kind * strides[0] + tap * strides[2]
        return 2 * nodes + kind, targets, flat

    def _inputs(self, drives: Drives) -> tuple[Array, Array, Array, Array]:
        table = drives.table[np.argsort(drives.table["trial"], kind="stable")]
        rows = 2 * self._places[table["node"]] + table["species"]
        sites, table["line"] = np.unique(rows, return_inverse=True)
        each = [
            propagator.drive_series(self._stepped, self._batch.sample_interval, *divmod(site, 2))
            for site in sites.tolist()
        ]
        series = np.zeros((len(each), *np.max([one.shape for one in each] or [(1, 1, 1)], axis=0)))
        for padded, one in zip(series, each, strict=True):
            padded[..., : one.shape[-1]] = one
        bounds = np.searchsorted(table["trial"], np.arange(len(self._batch.trials) + 1))
        return table, bounds, np.ascontiguousarray(drives.values, float), series


class _ChainLine(_Line):
    """Its state rests on a multiple of `SPAN` samples."""

    def advance(self, drives: Drives, out: Array) -> None:
        inputs, stop = self._inputs(drives), self._sample + out.shape[-1]
        whole = max(stop - stop % SPAN - self._sample, 0)
        if whole:
            self._run(self._state, inputs, out[..., :whole])
        if whole < out.shape[-1]:
            # The next call does this span again, so that its bits do not depend on the chunks.
            self._run((self._state[0].copy(), self._state[1].copy()), inputs, out[..., whole:])

    def _run(
        self, state: tuple[Array, Array], inputs: tuple[Array, Array, Array, Array], out: Array
    ) -> None:
        skipped, samples, interval = self._sample % SPAN, out.shape[-1], self._batch.sample_interval
        clock = (interval, self._sample - skipped, skipped, skipped + samples)
        tables = (*_tables(self._stepped, interval, self._precision), self._sizes)
        self._stepped_on(samples, advance_chain(state, tables, clock, inputs, self._outputs(out)))


class _NetworkLine(_Line):
    def advance(self, drives: Drives, out: Array) -> None:
        samples, interval = out.shape[-1], self._batch.sample_interval
        tables = (panels_of(self._stepped, interval, self._precision), self._sizes)
        clock, inputs = (interval, self._sample, samples), self._inputs(drives)
        strayed = advance_network(self._state, tables, clock, inputs, self._outputs(out))
        self._stepped_on(samples, strayed)


@lru_cache(maxsize=2048)
def _tables(
    chain: Chain, interval: float, precision: str
) -> tuple[tuple[Array, Array, Array], Array]:
    """The kernel's terms and powers. Blocks whose effect is lost in rounding are left out."""
    nodes, each = chain.nodes, np.arange(chain.nodes)
    blocks = np.hstack(propagator.step(chain, interval)).reshape(nodes, 2, -1, 2).swapaxes(1, 2)
    own = blocks[each, each]
    blocks[each, each] = 0
    # Node 1 has a variance of about 1/2 at a volume of 1, and so a level like that of a normal.
    levels = np.append(propagator.log_levels(chain), np.zeros(nodes))
    kept = propagator.significant(chain, np.abs(blocks).max(axis=(2, 3)), levels, precision)
    kept[:, nodes:] &= math.isfinite(chain.volume)
    blocks[:, nodes:] /= math.sqrt(chain.volume)
    node, source = np.nonzero(kept)
    bounds = np.searchsorted(node, np.arange(nodes + 1))
    powers = np.stack([np.linalg.matrix_power(own, power) for power in POWERS], axis=1)
    powers[np.abs(powers) < np.finfo(precision).eps ** 2] = 0  # their products would be denormal
    terms = (bounds, source * ROWS, blocks[node, source].reshape(-1, 4).astype(precision))
    return terms, np.ascontiguousarray(powers.reshape(nodes, -1), precision)
