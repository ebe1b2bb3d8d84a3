"""What a run holds, in memory and in `run.nc`."""

import dataclasses
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from detector._analyzers.alert import Alert
from detector._analyzers.finding import Finding
from detector._base.errors import InputError
from detector._base.labelled import Labelled, Variables
from detector._files.netcdf import is_foreign, open_dataset, write_variables
from detector._files.scenario import as_toml, parse_toml
from detector._scenario.held import Held
from detector._scenario.parsing import parse_scenario
from detector._scenario.schema import Scenario

if TYPE_CHECKING:
    import xarray as xr

# Each field is a variable, such as `alert_onset`. None is stored as NaN.
_ALERT = {"line": str, "node": int} | dict.fromkeys(
    ("onset", "confidence", "snr_db", "end", "radius"), float
)
_FINDING = {"kind": str, "text": str, "count": int} | dict.fromkeys(
    ("onset", "end", "level", "omega"), float
)


class PlainRun(NamedTuple):
    """A run as it is made and written, before its traces become a dataset for the user."""

    scenario: Scenario
    alerts: list[Alert]
    traces: Variables
    notes: list[str]
    findings: list[Finding]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RunData:
    """All that is stored of a run. See `Run`."""

    scenario: Scenario
    alerts: list[Alert]
    traces: "xr.Dataset"
    notes: list[str]
    findings: list[Finding] = dataclasses.field(default_factory=list)

    @property
    def wire(self) -> "xr.DataArray":
        """The readout, over time, or over (line, time) on separate channels."""
        return self.traces["wire"]


def write_run(run: PlainRun, path: Path) -> None:
    variables = run.traces | _records(run.alerts, run.findings) | _inputs(run.scenario)
    text = {"scenario": as_toml(run.scenario, with_defaults=True), "notes": "\n".join(run.notes)}
    write_variables(variables, text, path, "run")


def is_stored_run(source: object) -> bool:
    """Whether `source` is a run's folder, or a .nc file that is not another program's."""
    if not isinstance(source, str | os.PathLike):
        return False
    if os.path.isfile(Path(source, "run.nc")):  # noqa: PTH113 (a wild name must not raise)
        return True
    return Path(source).suffix.lower() == ".nc" and not is_foreign(Path(source))


@contextmanager
def open_run(path: Path) -> Iterator[RunData]:
    """The run in a folder or a file. Its traces are read on demand, and have no indexes."""
    with open_dataset(path, "run") as stored:
        dataset = _from_version_1(stored) if int(stored.attrs["format_version"]) == 1 else stored
        records = list(_records([], []))
        if missing := [
            *({"wire", "end", *records} - set(dataset.variables)),
            *({"scenario", "notes"} - set(dataset.attrs)),
        ]:
            raise InputError(f"{path} has lost its {min(missing)!r}. Run the scenario again.")
        inputs = [str(name) for name in dataset if str(name).startswith("input_")]
        places = [row[~np.isnan(row)].tolist() for row in dataset["alert_position"].values]
        yield RunData(
            _scenario(dataset, inputs, path),
            [
                Alert(**fields, position=tuple(place) or None)
                for fields, place in zip(_rows(dataset, "alert", _ALERT), places, strict=True)
            ],
            dataset.drop_vars(records + inputs).drop_attrs(deep=False),
            str(dataset.attrs["notes"]).splitlines(),
            [Finding(**fields) for fields in _rows(dataset, "finding", _FINDING)],
        )


def _from_version_1(dataset: "xr.Dataset") -> "xr.Dataset":
    """Version 1 had no findings, and its alerts had no end and no place."""
    blank = _records([Alert("", 1, 0, 0, 0)] * dataset.sizes.get("alert", 0), [])
    added = ("alert_end", "alert_position", "alert_radius", *(f"finding_{n}" for n in _FINDING))
    return dataset.assign({name: blank[name] for name in added})


def _records(alerts: Sequence[Alert], findings: Sequence[Finding]) -> Variables:
    axes = max((len(alert.position) for alert in alerts if alert.position), default=1)
    places = np.reshape([alert.position or [math.nan] * axes for alert in alerts], (-1, axes))
    return {
        **_columns(alerts, "alert", _ALERT),
        "alert_position": Labelled(("alert", "axis"), places.astype(float)),
        **_columns(findings, "finding", _FINDING),
    }


def _columns(items: Sequence[object], noun: str, kinds: Mapping[str, type]) -> Variables:
    return {
        f"{noun}_{name}": Labelled((noun,), np.array([getattr(it, name) for it in items], kind))
        for name, kind in kinds.items()
    }


def _rows(dataset: "xr.Dataset", noun: str, kinds: Mapping[str, type]) -> Iterator[dict[str, Any]]:
    for row in zip(*(dataset[f"{noun}_{name}"].values.tolist() for name in kinds), strict=True):
        values = (None if isinstance(it, float) and math.isnan(it) else it for it in row)
        yield dict(zip(kinds, values, strict=True))


def _inputs(scenario: Scenario) -> Variables:
    """The inputs that were held in memory, which no file could give again."""
    paths = dict.fromkeys(form.path for form in (*scenario.alert, scenario.evaluate))
    return {
        f"input_{number}": Labelled(
            (f"sample_{number}",),
            held.samples,
            {"path": str(held), "rate": held.rate, "description": held.description},
        )
        for number, held in enumerate((path for path in paths if isinstance(path, Held)), 1)
    }


def _scenario(dataset: "xr.Dataset", inputs: list[str], path: Path) -> Scenario:
    scenario = parse_scenario(parse_toml(dataset.attrs["scenario"], str(path)))
    arrays = [dataset[name] for name in inputs]
    if any({"rate", "description"} - set(array.attrs) for array in arrays):
        raise InputError(f"{path} has lost the rate of an input. Run the scenario again.")
    held = [Held.of(a.values, a.attrs["rate"], a.attrs["description"]) for a in arrays]
    by_name: dict[str | None, Held] = {str(one): one for one in held}
    *alerts, evaluate = (
        form.model_copy(update={"path": by_name[form.path]}) if form.path in by_name else form
        for form in (*scenario.alert, scenario.evaluate)
    )
    return scenario.model_copy(update={"alert": tuple(alerts), "evaluate": evaluate})
