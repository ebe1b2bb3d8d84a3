"""Simulating one chain or network."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from detector._base.errors import InputError
from detector._base.limits import (
    MAX_SEED,
    MAX_TRIALS,
    one_of,
    positive_number,
    require_memory,
    whole_number,
)
from detector._base.random import Purpose, Stream
from detector._jobs.inputs import with_input_held
from detector._jobs.stimuli import prepare
from detector._model.bank import Bank, Line
from detector._model.network import Circuit
from detector._scenario.consistency import check_amplitude
from detector._scenario.parsing import parse_table
from detector._scenario.schema import Burst
from detector._simulation import ensemble, feasibility
from detector._simulation.engine import Batch, tapped_nodes
from detector._simulation.linear import range_checked


def simulate(
    chain: Circuit,
    duration: float = 100,
    trials: int = 1,
    seed: int = 0,
    method: str = "langevin",
    sample_interval: float = 0.05,
    record: str = "all",
    threads: int | None = None,
    *,
    alerts: Iterable[Mapping[str, Any]] = (),
    step: float | None = None,
    precision: str = "float32",
) -> xr.Dataset:
    """Simulate independent trials of one chain or network, each from its stationary state.

    Args:
        duration: In model time τ. Samples lie at 0, `sample_interval`, … and before it.
        seed: Trial k depends on this alone: not on `trials`, nor on `threads`.
        method: "langevin"; "linear" for the linear-noise approximation, which is faster and
            never saturates; or "gillespie" for the exact birth and death process.
        record: "all" nodes, or the "end" one, which in a network is its output.
        threads: By default, one for each core.
        alerts: Bursts, with the keys of a scenario's `[[alert]]` but for `line`. A `path` may
            be a `Recording` or an array.
        step: An upper bound on the Langevin step, which is otherwise chosen for you.
        precision: "float32" or "float64".

    Returns:
        `dx` = x − 1/2 and `dy` = y − 1/2, over (trial, node, time). Nodes count from 1.

    Example:
        >>> traces = detector.simulate(detector.Chain(nodes=4), duration=10, trials=2)
        >>> dict(traces.dx.sizes)
        {'trial': 2, 'node': 4, 'time': 200}
    """
    if not isinstance(chain, Circuit):
        raise InputError(f"chain must be a detector.Chain or Network, not {type(chain).__name__}.")
    duration = positive_number("duration", duration)
    interval = positive_number("sample_interval", sample_interval)
    trials = whole_number("trials", trials, 1, MAX_TRIALS)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    method = one_of("method", method, ("langevin", "linear", "gillespie"))
    all_nodes = one_of("record", record, ("all", "end")) == "all"
    step = None if step is None else positive_number("step", step)
    threads = ensemble.thread_count(threads)
    bursts = _bursts(alerts, chain, duration)
    precision = feasibility.precision_for(
        [chain],
        [burst.amplitude for burst in bursts],
        one_of("precision", precision, ("float32", "float64")),
    )
    samples = ensemble.sample_count(duration, interval)
    nodes = np.array(tapped_nodes(chain, all_nodes)) + 1
    require_memory(
        (2 * trials * len(nodes) * np.dtype(precision).itemsize + 16) * samples,
        "This simulation",
        'Take fewer trials, a shorter duration, a longer sample_interval or record="end".',
    )
    seconds = trials * feasibility.core_seconds([chain], method, duration, interval, step)
    feasibility.announce_cost([chain], method, seconds / min(threads, trials))

    stream = Stream(seed, Purpose.RUN)
    alone = Bank((Line("chain", chain, 1.0),))
    drives = prepare(bursts, alone, alone, stream, trials, duration).drives
    batch = Batch([chain], [stream.line(0)], range(trials), interval, all_nodes, step, precision)
    with range_checked(batch) as checked:
        dx, dy = ensemble.record(checked, method, drives, (2, samples), threads)
    axes = ("trial", "node", "time")
    return xr.Dataset(
        {"dx": (axes, dx, {"long_name": "x − 1/2"}), "dy": (axes, dy, {"long_name": "y − 1/2"})},
        {"trial": np.arange(trials), "node": nodes, "time": np.arange(samples) * interval},
        {"chain": repr(chain), "method": method, "seed": seed, "output": chain.output},
    )


def _bursts(alerts: Iterable[Mapping[str, Any]], chain: Circuit, duration: float) -> list[Burst]:
    bursts = []
    for number, values in enumerate([alerts] if isinstance(alerts, Mapping) else alerts, 1):
        if isinstance(values, Mapping) and "position" in values:
            raise InputError(f"alert.{number} is a source, which needs a field. Use detector.run.")
        named = (
            {**with_input_held(values), "line": "chain"} if isinstance(values, Mapping) else values
        )
        burst = parse_table(Burst, named, f"alert.{number}")
        whole_number(f"alert.{number}.node", burst.node, 1, chain.nodes)
        check_amplitude(f"alert.{number}.amplitude", burst.amplitude)
        if burst.onset >= duration:
            raise InputError(f"alert.{number}.onset must be before the duration, {duration:g}.")
        bursts.append(burst)
    return bursts
