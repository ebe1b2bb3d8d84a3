"""What a run holds, in memory and in `run.nc`."""

import dataclasses
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from detector._analyzers.alert import Alert, timed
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

    from detector._files.sensors import TruePositions

# Each field is a variable, such as `alert_onset`. None is stored as NaN.
_ALERT = {"line": str, "node": int, "outside": bool} | dict.fromkeys(
    ("onset", "confidence", "snr_db", "end", "radius", "amplitude"), float
)
_FINDING = {"kind": str, "text": str, "count": int} | dict.fromkeys(
    ("onset", "end", "level", "omega"), float
)

# The variables that each version of the format brought.
_ADDED = {
    2: ("alert_end", "alert_position", "alert_radius", *(f"finding_{name}" for name in _FINDING)),
    3: ("alert_chances", "alert_amplitude", "alert_outside"),
}
# How the names of variables begin that only the run of an array's recording has.
_OPTIONAL = ("alert_arrivals", "separate_", "truth_", "origin")


class PlainRun(NamedTuple):
    """A run as it is made and written, before its traces become a dataset for the user."""

    scenario: Scenario
    alerts: list[Alert]
    traces: Variables
    notes: list[str]
    findings: list[Finding]
    separate: list[Alert] | None = None
    truth: "TruePositions | None" = None
    origin: tuple[float, float] | None = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RunData:
    """All that is stored of a run. See `Run`."""

    scenario: Scenario
    alerts: list[Alert]
    traces: "xr.Dataset"
    notes: list[str]
    findings: list[Finding] = dataclasses.field(default_factory=list)
    separate: list[Alert] | None = None
    truth: "TruePositions | None" = None
    origin: tuple[float, float] | None = None

    @property
    def wire(self) -> "xr.DataArray":
        """The readout, over time, or over (line, time) on separate channels."""
        return self.traces["wire"]


def write_run(run: PlainRun, path: Path) -> None:
    lines = run.traces["line"].values.tolist()
    variables = run.traces | _records(run.alerts, run.findings, lines) | _inputs(run.scenario)
    variables |= _of_array(run, lines)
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
        dataset, records = _migrated(stored), list(_records([], [], []))
        if missing := [
            *({"wire", "end", "line", *records} - set(dataset.variables)),
            *({"scenario", "notes"} - set(dataset.attrs)),
        ]:
            raise InputError(f"{path} has lost its {min(missing)!r}. Run the scenario again.")
        inputs = [str(name) for name in dataset if str(name).startswith("input_")]
        optional = [str(name) for name in dataset if str(name).startswith(_OPTIONAL)]
        scenario, separate, truth, origin = _scenario(dataset, inputs, path), None, None, None
        try:
            if any(name.startswith("separate_") for name in optional):
                separate = _alerts(dataset, "separate", scenario.speed)
            if any(name.startswith("truth_") for name in optional):
                truth = _truth(dataset)
        except KeyError:
            raise InputError(f"{path} has lost a variable. Make it again.") from None
        if "origin" in dataset:
            origin = tuple(dataset["origin"].values.tolist())
        yield RunData(
            scenario,
            _alerts(dataset, "alert", scenario.speed),
            dataset.drop_vars(records + inputs + optional).drop_attrs(deep=False),
            str(dataset.attrs["notes"]).splitlines(),
            [Finding(**fields) for fields in _rows(dataset, "finding", _FINDING)],
            separate,
            truth,
            origin,
        )


def _migrated(dataset: "xr.Dataset") -> "xr.Dataset":
    """With what its version lacked: no findings, and the defaults of `Alert`."""
    alerts, lines = (dataset.sizes.get(axis, 0) for axis in ("alert", "line"))
    blank = _records([Alert("", 1, 0, 0, 0)] * alerts, [], [""] * lines)
    later = (version for version in _ADDED if version > int(dataset.attrs["format_version"]))
    return dataset.assign({name: blank[name] for version in later for name in _ADDED[version]})


def _alerts(dataset: "xr.Dataset", noun: str, speed: float | None) -> list[Alert]:
    lines, alerts = dataset["line"].values.tolist(), []
    places, chances = (dataset[f"{noun}_{name}"].values for name in ("position", "chances"))
    heard = dataset.get(f"{noun}_arrivals")
    arrivals = np.full_like(chances, np.nan) if heard is None else heard.values
    for number, fields in enumerate(_rows(dataset, noun, _ALERT)):
        fields["position"] = tuple(x for x in places[number].tolist() if not math.isnan(x)) or None
        for name, rows in (("chances", chances), ("arrivals", arrivals)):
            each = zip(lines, rows[number].tolist(), strict=True)
            fields[name] = {line: x for line, x in each if not math.isnan(x)} or None
        alerts.append(timed(Alert(**fields), speed))
    return alerts


def _truth(dataset: "xr.Dataset") -> "TruePositions":
    from detector._files.sensors import TruePositions  # with the readers of tables

    seconds = dataset["truth_seconds"].values
    positions = dataset["truth_position"].values
    return TruePositions(positions, seconds=None if np.isnan(seconds).all() else seconds)


def _records(
    alerts: Sequence[Alert], findings: Sequence[Finding], lines: Sequence[str]
) -> Variables:
    return _alert_records(alerts, "alert", lines) | _columns(findings, "finding", _FINDING)


def _alert_records(alerts: Sequence[Alert], noun: str, lines: Sequence[str]) -> Variables:
    def by_line(name: str) -> Labelled:
        rows = [[(getattr(a, name) or {}).get(line, math.nan) for line in lines] for a in alerts]
        return Labelled((noun, "line"), np.array(rows, float).reshape(len(alerts), len(lines)))

    axes = max((len(alert.position) for alert in alerts if alert.position), default=1)
    places = np.reshape([alert.position or [math.nan] * axes for alert in alerts], (-1, axes))
    axis = "axis" if noun == "alert" else f"{noun}_axis"
    records = _columns(alerts, noun, _ALERT) | {
        f"{noun}_position": Labelled((noun, axis), places.astype(float)),
        f"{noun}_chances": by_line("chances"),
    }
    if any(alert.arrivals for alert in alerts):
        records[f"{noun}_arrivals"] = by_line("arrivals")
    return records


def _of_array(run: PlainRun, lines: Sequence[str]) -> Variables:
    variables = {} if run.separate is None else _alert_records(run.separate, "separate", lines)
    if truth := run.truth:
        unknown = np.full(len(truth.positions), np.nan)
        seconds = unknown if truth.seconds is None else truth.seconds
        variables["truth_position"] = Labelled(("truth", "truth_axis"), truth.positions)
        variables["truth_seconds"] = Labelled(("truth",), seconds)
    if run.origin:
        variables["origin"] = Labelled(("angle",), np.array(run.origin, float))
    return variables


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
            (f"sample_{number}", f"channel_{number}")[: held.samples.ndim],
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
