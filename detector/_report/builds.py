"""The results of a sweep over `tolerance.seed`, taken over all its builds."""

from typing import Any

import numpy as np
import xarray as xr

from detector._evaluation.rows import swept_keys

MEASURES = ("position_error", "event_recall", "event_precision", "accuracy", "false_alarm_rate")


def build_key(results: xr.Dataset) -> str | None:
    """The swept key that picks the build, if it picks more than one."""
    keys = (key for key in swept_keys(results) if key.casefold() == "tolerance.seed")
    return next((key for key in keys if results.sizes[key] > 1), None)


def over_builds(results: xr.Dataset, key: str) -> xr.Dataset:
    """The mean of each measure, with the lowest and the highest in place of its interval.

    Builds share their noise and differ in earnest, so an interval of the pooled counts would be
    far too narrow.
    """
    pooled: dict[str, Any] = {}
    for name in (name for name in MEASURES if name in results):
        values = results[name].transpose(..., key)
        axes, each = values.dims[:-1], values.values
        # One build that misses most sources would make a mean error infinite.
        pooled[name] = axes, (np.median if name == "position_error" else np.mean)(each, axis=-1)
        pooled[f"{name}_ci"] = (*axes, "bound"), np.stack([each.min(-1), each.max(-1)], axis=-1)
    for name in ("false_alarms", "quiet_time"):
        pooled[name] = results[name].sum(key).variable
    return xr.Dataset(pooled, results.isel({key: 0}, drop=True).coords)
