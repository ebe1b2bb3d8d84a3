"""The labelled traces of one run: its wire, the ends of its lines, and perhaps every node."""

from collections.abc import Sequence

import numpy as np

from detector._base.arrays import Array
from detector._base.labelled import Labelled, Variables
from detector._base.limits import require_memory
from detector._base.random import Stream
from detector._model.bank import Bank
from detector._readout.faults import with_faults
from detector._readout.wire import batch_of, read_out
from detector._scenario.schema import Fault
from detector._simulation import ensemble
from detector._simulation.linear import range_checked
from detector._stimulus.drives import Drives

_AUTO_RECORD_BYTES = 200e6


def keeps_all_nodes(bank: Bank, samples: int, record: str) -> bool:
    """Whether inner nodes are recorded. Refuses a run that does not fit in memory."""
    lengths = [chain.nodes for chain in bank.chains]
    size = np.dtype(bank.precision).itemsize * samples * len(lengths)
    all_nodes = record == "all" or (
        record == "auto" and 2 * max(lengths) * size < _AUTO_RECORD_BYTES
    )
    require_memory(
        size * (1 + 4 * max(lengths) * all_nodes + 2 * bank.separate) + 40 * samples,
        "This run",
        "Shorten duration, or lengthen readout.sample_interval."
        + ' Or set readout.record = "end".' * all_nodes,
    )
    return all_nodes


def record_traces(
    bank: Bank,
    stream: Stream,
    drives: Drives,
    faults: Sequence[Fault],
    samples: int,
    *,
    all_nodes: bool,
    threads: int,
) -> Variables:
    lengths = [chain.nodes for chain in bank.chains]
    batch = batch_of(bank, stream, range(1), all_nodes)
    shape = (2 if all_nodes else 1, samples)
    with range_checked(batch) as checked:
        taps = ensemble.record(checked, bank.method, drives, shape, threads)[:, 0]
    ends = taps[0, bank.output_taps] if all_nodes else taps[0]
    wire = read_out(bank, list(ends[:, None]), stream, range(1))
    wire = with_faults(wire, faults, bank, stream, range(1))[0]
    traces = {
        "wire": Labelled(("line", "time"), wire) if bank.separate else Labelled(("time",), wire[0]),
        "end": Labelled(("line", "time"), ends, {"long_name": "x − 1/2 of the line's output"}),
        "line": Labelled(("line",), np.array(bank.names)),
        "time": Labelled(("time",), np.arange(samples) * bank.sample_interval),
    }
    if all_nodes:
        axes = ("line", "node", "time")
        traces |= {
            "node": Labelled(("node",), np.arange(1, max(lengths) + 1)),
            "dx": Labelled(axes, _by_line(taps[0], lengths), {"long_name": "x − 1/2"}),
            "dy": Labelled(axes, _by_line(taps[1], lengths), {"long_name": "y − 1/2"}),
        }
    return traces


def _by_line(taps: Array, lengths: list[int]) -> Array:
    if len(set(lengths)) == 1:
        return taps.reshape(len(lengths), lengths[0], -1)
    padded = np.full((len(lengths), max(lengths), taps.shape[-1]), np.nan, taps.dtype)
    padded[np.arange(max(lengths)) < np.array(lengths)[:, None]] = taps
    return padded
