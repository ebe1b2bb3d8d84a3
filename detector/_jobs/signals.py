"""Choosing traces of a run or a scenario, as signals that are read in blocks."""

import functools
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from detector import theory
from detector._base.arrays import Array
from detector._base.errors import InputError, suggest
from detector._base.limits import whole_number
from detector._files.run import RunData
from detector._jobs.staging import Staged
from detector._model.bank import Bank
from detector._model.network import Network
from detector._readout.blocks import pieces
from detector._readout.faults import with_faults
from detector._readout.wire import batch_of, read_out
from detector._scenario.bank import bank_of
from detector._simulation import ensemble
from detector._simulation.linear import range_checked
from detector._sound import Signal
from detector._sound.listen import pans_of

_VALUES_A_BLOCK = 2**19


class Selection(NamedTuple):
    """What a user asks to hear. By default, the wire."""

    line: str | None = None
    node: int | None = None
    all_lines: bool = False
    all_nodes: bool = False

    def taps(self, bank: Bank) -> list[tuple[int, int]]:
        """The (line, node) of each channel, both from 0, or none for the wire."""
        if self.line is not None and self.all_lines:
            raise InputError("Choose one --line or --all-lines, not both.")
        if self.line is not None and self.line not in bank.names:
            raise InputError(f"There is no line {self.line!r}. {suggest(self.line, bank.names)}")
        if self.line is not None:
            lines = [bank.names.index(self.line)]
        elif self.all_lines or (len(bank.lines) == 1 and (self.node is not None or self.all_nodes)):
            lines = list(range(len(bank.lines)))
        elif self.node is None and not self.all_nodes:
            return []
        else:
            option = "--walk" if self.all_nodes else "--node"
            raise InputError(f"{option} needs a --line. {suggest('', bank.names)}")
        nodes = [bank.chains[line].output for line in lines]
        if self.node is not None:
            fewest = min(bank.chains[line].nodes for line in lines)
            nodes = [whole_number("node", self.node, 1, fewest)] * len(lines)
        if self.all_nodes:
            if isinstance(bank.chains[lines[0]], Network):
                raise InputError("A walk follows a chain, and this line is a network. Take --node.")
            return [(lines[0], node) for node in range(nodes[0])]
        return [(line, node - 1) for line, node in zip(lines, nodes, strict=True)]

    def factors(self, bank: Bank) -> Array:
        """The ends of all lines take the readout's weights, or most would be too faint to hear."""
        weighted = self.all_lines and self.node is None
        return np.array([line.weight for line in bank.lines] if weighted else [1.0])


def signal_of(run: RunData, selection: Selection, bank: Bank | None = None) -> Signal:
    bank, traces = bank or bank_of(run.scenario), run.traces
    taps, length = selection.taps(bank), traces.sizes["time"]
    lines, nodes = sorted({line for line, _ in taps}), sorted({node for _, node in taps})
    if not taps:
        chosen = traces["wire"].variable
    elif not _has_inner_node(bank, taps):
        chosen = traces["end"].variable[lines]
    elif "dx" in traces:
        chosen = traces["dx"].variable[lines, nodes]
    else:
        raise InputError(
            'This run kept only the ends of its lines. Run it again with readout.record = "all", '
            "or export from its scenario."
        )
    size, factors = _VALUES_A_BLOCK * length // chosen.size + 1, selection.factors(bank)

    def blocks() -> Iterator[Array]:
        for start in range(0, length, size):
            block = chosen[..., start : start + size].values
            yield block.reshape(-1, block.shape[-1]).T * factors

    return _signal(bank, taps, blocks, length)


def signal_of_wire(wire: Array, bank: Bank) -> Signal:
    """Of a wire in memory: [sample], or [channel, sample]. It can be pickled."""
    samples = np.atleast_2d(wire).T
    return wire_signal(bank, functools.partial(pieces, [samples], _VALUES_A_BLOCK), len(samples))


def wire_signal(bank: Bank, blocks: Callable[[], Iterator[Array]], length: int) -> Signal:
    return _signal(bank, [], blocks, length)


@contextmanager
def simulated_signal(staged: Staged, selection: Selection) -> Iterator[Signal]:
    """The same signal as a run would give, kept in a temporary file and not in memory.

    It is simulated when it is first read, so that a bad option is refused without the wait.
    """
    taps, factors = selection.taps(staged.bank), selection.factors(staged.bank)
    with tempfile.TemporaryFile() as spool:

        @functools.cache
        def fill() -> None:
            for block in _simulated(staged, taps):
                spool.write((block.T * factors).tobytes())

        def blocks() -> Iterator[Array]:
            fill()
            row = 8 * signal.channels
            size = row * (_VALUES_A_BLOCK // signal.channels + 1)
            for start in range(0, row * staged.samples, size):
                spool.seek(start)
                yield np.frombuffer(spool.read(size)).reshape(-1, signal.channels)

        signal = _signal(staged.bank, taps, blocks, staged.samples)
        yield signal


def _simulated(staged: Staged, taps: list[tuple[int, int]]) -> Iterator[Array]:
    """Blocks [channel, sample] of the taps, or of the wire if there are none."""
    bank, faults = staged.built, staged.scenario.fault
    inner = _has_inner_node(bank, taps)
    firsts = np.cumsum([0] + [chain.nodes for chain in bank.chains])
    rows = [firsts[line] + node if inner else line for line, node in taps]
    batch, done = batch_of(bank, staged.stream, range(1), inner), 0
    with range_checked(batch) as checked:
        for block in ensemble.stream(checked, bank.method, staged.drives, staged.samples):
            if taps:
                yield block[0, rows]
            else:
                wire = read_out(bank, list(block.swapaxes(0, 1)), staged.stream, range(1), done)
                yield with_faults(wire, faults, bank, staged.stream, range(1), done)[0]
            done += block.shape[-1]


def _has_inner_node(bank: Bank, taps: list[tuple[int, int]]) -> bool:
    return any(node + 1 != bank.chains[line].output for line, node in taps)


def _signal(
    bank: Bank, taps: list[tuple[int, int]], blocks: Callable[[], Iterator[Array]], length: int
) -> Signal:
    tones = tuple(theory.tone(chain) for chain in bank.chains)
    groups = [[line] for line, _ in taps] or [[line] for line in range(len(tones))]
    groups = groups if taps or bank.separate else [list(range(len(tones)))]
    heard = [tuple(tones[line] for line in lines) for lines in groups]
    for channel, (line, node) in enumerate(taps):
        if all(target != node + 1 for _, target, _ in bank.chains[line].links):
            heard[channel] = (theory.omega0(bank.chains[line]),)
    pans = None
    if bank.field:
        sides = pans_of(bank.places)
        pans = tuple(tuple(sides[line] for line in lines) for lines in groups)
    return Signal(blocks, length, len(heard), bank.sample_interval, tuple(heard), tones, pans)
