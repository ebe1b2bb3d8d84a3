"""Labelled wires, in memory or in a file."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from detector._base.errors import InputError, warn
from detector._base.limits import MAX_TRIALS, require_memory, whole_number
from detector._evaluation.labelled import blocks, size_in_bytes
from detector._evaluation.plan import Plan
from detector._files.netcdf import write_blocks
from detector._files.output import staged_file
from detector._files.scenario import as_toml
from detector._jobs.evaluation_points import points_of
from detector._jobs.scenarios import ScenarioLike, load_scenario
from detector._scenario.bank import cautions
from detector._simulation import feasibility


def trials(
    scenario: ScenarioLike,
    count: int,
    amplitudes: float | Sequence[float] | None = None,
    *,
    sources: bool = False,
) -> xr.Dataset:
    """`count` wires with one burst each, and their labels, for training a model of your own.

    They are made as `[evaluate]` says, from random numbers that no evaluation or run shares, and
    take the amplitudes, the lines and the nodes in turn. A larger `count` keeps the first ones.

    Args:
        amplitudes: In place of `evaluate.amplitudes`. 0 gives a quiet wire.
        sources: In a field: sources all over the area, in place of hits on one line.

    Returns:
        `wire` over (trial, time), or (trial, channel, time) on separate channels; and `line`,
        `node`, `onset` and `amplitude` over trial. Sources also have a `position`.

    Example:
        >>> data = detector.trials("standard", 3, amplitudes=[1e-6])
        >>> data["wire"].shape, data["line"].values.tolist()
        ((3, 256), ['A', 'B', 'C'])
    """
    plan, attrs = _planned(scenario, count, amplitudes, sources)
    remedy = "Take fewer, or write them to a file with `detector trials`."
    require_memory(2 * size_in_bytes(plan, sources), f"{plan.table.trials:,} trials", remedy)
    parts = [xr.Dataset(block, attrs=attrs) for block in blocks(plan, sources)]
    return xr.concat(parts, "trial", data_vars="all", join="exact")


def write_trials(
    scenario: ScenarioLike,
    out: Path,
    count: int,
    amplitudes: Any,
    sources: bool,
    overwrite: bool,
) -> None:
    """The same as NetCDF, with only a few blocks in memory at a time."""
    plan, attrs = _planned(scenario, count, amplitudes, sources)
    with staged_file(out, overwrite) as scratch:
        if (size := size_in_bytes(plan, sources)) > (
            free := shutil.disk_usage(scratch.parent).free
        ):
            raise InputError(
                f"These trials take {size / 1e9:,.1f} GB, and the disk has {free / 1e9:,.1f} GB "
                "free. Take fewer, or choose another --out."
            )
        write_blocks(blocks(plan, sources), {"trial": plan.table.trials}, attrs, scratch, "trials")


def _planned(
    source: ScenarioLike, count: int, amplitudes: Any, sources: bool
) -> tuple[Plan, dict[str, Any]]:
    changes: dict[str, Any] = {"evaluate.trials": whole_number("count", count, 1, MAX_TRIALS)}
    if amplitudes is not None:
        is_array = hasattr(amplitudes, "__array__")
        changes["evaluate.amplitudes"] = np.asarray(amplitudes).tolist() if is_array else amplitudes
    if (scenario := load_scenario(source, changes)).sweep:
        warn("Trials leave [sweep] out, and take the scenario's own values.")
        scenario = load_scenario(scenario, {"sweep": None})
    plan = points_of(scenario, [None])[0].plan
    if sources and not plan.bank.field:
        raise InputError("Sources need a field. Give every line a position.")
    feasibility.announce_cost(
        plan.bank.chains, plan.bank.method, plan.table.trials * plan.seconds_a_trial
    )
    for caution in cautions(plan.bank):
        warn(caution)
    attrs: dict[str, Any] = {"scenario": as_toml(scenario, with_defaults=True)}
    return plan, attrs | ({"speed": scenario.speed} if scenario.speed else {})
