"""A swept key and its values as a figure shows them: in words, symbols and the user's units."""

import math
from typing import Any, get_args

import numpy as np
import xarray as xr

from detector._scenario.quantities import Quantity
from detector._scenario.schema import Scenario
from detector._scenario.units import Units, figure
from detector._scenario.values import Table

# By a whole key, or by its last part.
_WORDS = {
    "nodes": "chain length N",
    "volume": "volume V₁",
    "r": "loop strength r",
    "d": "coupling D",
    "gamma": "volume ratios γ",
    "omega": "frequency",
    "omega_end": "final frequency",
    "false_alarm_rate": "false-alarm rate",
    "line": "set of lines",
    "design.lines": "number of lines",
    "bank.step": "integration step",
    "readout.mode": "readout",
    "readout.noise": "sensor noise",
    "analyzer.kind": "analyzer",
    "analyzer.nodes": "nodes searched",
    "evaluate.nodes": "nodes hit",
    "evaluate.trials": "trials",
    "evaluate.window": "length of a trial",
    "evaluate.path": "recording",
    "field.ambient": "ambient noise",
    "field.echo": "energy of echoes",
    "tolerance.seed": "build",
}
_PHRASES = {
    "evaluate": "burst {words}",
    "tolerance": "tolerance of {words}",
    "line": "{words} of line {which}",
    "fault": "{words} of fault {which}",
}
_RAISE = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def words(key: str) -> str:
    table, which, name = _parts(key)
    if whole := _WORDS.get(f"{table}.{name}"):
        return whole
    own = _WORDS.get(name, name.replace("_", " "))
    if table == "line" and not which:
        return own
    return _PHRASES.get(table, "{words}").format(words=own, which=which).strip()


def shown_values(labels: xr.DataArray, units: Units) -> tuple[Any, str]:
    """The values along a swept dimension, as numbers wherever they can be, and their unit."""
    values, quantity = np.ravel(labels), _quantity(str(labels.name))
    if any("{" in str(value) for value in values):  # whole tables
        return np.array([f"no. {number + 1}" for number in range(len(values))]), ""
    if quantity and units.speed:
        hertz, velocity = units.speed / math.tau, "m/s" if units.metres else "a second"
        factor, unit = {
            Quantity.TIME: (units.time(1.0), "s"),
            Quantity.FREQUENCY: (hertz, "Hz"),
            Quantity.RATE: (units.rate(1.0), "an hour"),
            Quantity.VELOCITY: (units.speed, velocity),
            Quantity.SECONDS: (1, "s"),
            Quantity.HERTZ: (1, "Hz"),
        }[quantity]
        if not any("[" in str(value) for value in values):  # a range has no place on an axis
            numbers = [float(quantity.read(value, units.speed)) for value in values.tolist()]
            return factor * np.array(numbers), unit
    return values, ""


def setting(labels: xr.DataArray, value: Any, units: Units) -> str:
    """One of the `labels` for a legend, as in "volume V₁ = 10¹²"."""
    values, unit = shown_values(labels, units)
    shown = values[np.ravel(labels).tolist().index(value)]
    return f"{words(str(labels.name))} = {typeset(shown)} {unit}".strip()


def typeset(value: Any) -> str:
    """As in "0.25", "2 × 10⁻⁵" and "∞". Text stays as it is."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if math.isinf(value := float(value)):
        return "∞"
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return figure(value, 6)
    digits, _, power = f"{value:.5e}".partition("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g} × "
    return f"{factor}10{str(int(power)).translate(_RAISE)}"


def _parts(key: str) -> tuple[str, str, str]:
    """The table, which of its lines or faults, and the key within it."""
    *path, name = key.removeprefix("sweep.").split(".")
    table = path[0].strip().casefold() if path else ""
    return table, ".".join(path[1:]), name.strip().casefold().replace("-", "_")


def _quantity(key: str) -> Quantity | None:
    table, _, name = _parts(key)
    kind = getattr(Scenario.model_fields.get(table), "annotation", None)
    for owner in (kind, *get_args(kind)):
        if isinstance(owner, type) and issubclass(owner, Table) and name in owner.model_fields:
            marks = owner.model_fields[name].metadata
            return next((mark for mark in marks if isinstance(mark, Quantity)), None)
    return None
