"""A run, in memory and in `run.nc`."""

import dataclasses
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from detector._analyzers.alert import Alert
from detector._base.errors import InputError
from detector._files.netcdf import open_dataset, write_dataset
from detector._files.scenario import as_toml, parse_toml
from detector._files.tables import write_csv
from detector._scenario.parsing import parse_scenario
from detector._scenario.schema import Scenario

_ALERT_FIELDS = {field.name: field.type for field in dataclasses.fields(Alert)[:5]}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What `run` gives.

    Attributes:
        scenario: With every default filled in. Its `alert` lists what was injected.
        alerts: What the analyzer found, in order of onset.
        traces: `wire`; `end`, which is x − 1/2 of each line's last node, over (line, time); and,
            if all nodes were recorded, `dx` and `dy` over (line, node, time), which are NaN past
            the end of a shorter line.
        notes: How recordings were played.
    """

    scenario: Scenario
    alerts: list[Alert]
    traces: xr.Dataset
    notes: list[str]

    @property
    def wire(self) -> xr.DataArray:
        """The readout, over time, or over (line, time) on separate channels."""
        return self.traces["wire"]

    def __repr__(self) -> str:
        lines, duration = len(self.scenario.line), self.scenario.duration
        return f"<Run of {lines} lines for {duration:g} time units, with alerts {self.alerts}>"


def write_run(run: Run, path: Path) -> None:
    alerts = {
        f"alert_{name}": ("alert", np.array([getattr(alert, name) for alert in run.alerts], kind))
        for name, kind in _ALERT_FIELDS.items()
    }
    text = {"scenario": as_toml(run.scenario, with_defaults=True), "notes": "\n".join(run.notes)}
    write_dataset(run.traces.assign(alerts).assign_attrs(text), path, "run")


def write_alerts(alerts: list[Alert], path: Path) -> None:
    write_csv(path, list(_ALERT_FIELDS), (dataclasses.astuple(alert)[:5] for alert in alerts))


def is_stored_run(source: object) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    return Path(source).suffix.lower() == ".nc" or os.path.isfile(Path(source, "run.nc"))  # noqa: PTH113


@contextmanager
def open_run(path: Path) -> Iterator[Run]:
    """The run in a folder or a file. Its traces are read on demand, and have no indexes."""
    with open_dataset(path, "run") as dataset:
        columns = [f"alert_{name}" for name in _ALERT_FIELDS]
        if missing := [
            *({"wire", "end", *columns} - set(dataset.variables)),
            *({"scenario", "notes"} - set(dataset.attrs)),
        ]:
            raise InputError(f"{path} has lost its {min(missing)!r}. Run the scenario again.")
        values = zip(*(dataset[column].values.tolist() for column in columns), strict=True)
        yield Run(
            parse_scenario(parse_toml(dataset.attrs["scenario"], str(path))),
            [Alert(*fields) for fields in values],
            dataset.drop_vars(columns).drop_attrs(deep=False),
            str(dataset.attrs["notes"]).splitlines(),
        )
