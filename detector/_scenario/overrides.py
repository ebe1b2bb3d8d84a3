"""Changing values of a scenario by dotted keys, for `--set` and for sweeps."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from detector._base.errors import InputError, suggest, warn
from detector._base.limits import MAX_SWEEP_POINTS
from detector._scenario import schema
from detector._scenario.parsing import parse_scenario, plain
from detector._scenario.schema import Scenario
from detector._scenario.values import KEY, Table

_TABLES: dict[str, type[Table]] = {
    "bank": schema.BankTable,
    "line": schema.LineTable,
    "alert": schema.Burst,
    "field": schema.FieldTable,
    "tolerance": schema.ToleranceTable,
    "fault": schema.Fault,
    "readout": schema.ReadoutTable,
    "analyzer": schema.AnalyzerTable,
    "evaluate": schema.EvaluateTable,
}
_IN_PLACE_OF = {"tone": "D", "D": "tone"}


def overridden(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `values` with each of `overrides` set. None removes a key.

    A line is picked by name or by number from 1, and an alert by number. Without one, as in
    `alert.amplitude`, the value is set in all of them.
    """
    changed = dict(values)
    for path, value in overrides.items():
        try:
            _set(changed, str(path), value)
        except InputError as error:
            where = str(path).rpartition(".")[0] or "A scenario"
            raise InputError(f"Cannot set {path}: {str(error).replace(KEY, where)}") from None
    return changed


def warn_if_shadowed(scenario: Scenario, keys: Iterable[str]) -> None:
    """Warn of each key of [bank] that was set in vain, as every line has a value of its own."""
    for path, key in itertools.product(keys, schema.LineTable.model_fields):
        if _same(path, f"bank.{key}") and all(
            getattr(line, key) is not None or (key == "D" and line.tone) for line in scenario.line
        ):
            warn(f"{path} has no effect, as every line gives its own. Set line.{key} instead.")


def sweep_points(scenario: Scenario) -> Iterator[tuple[dict[str, Any], Scenario]]:
    """The swept values and the scenario at each point of the grid. The last key varies fastest."""
    count = math.prod(map(len, scenario.sweep.values()))
    if count > MAX_SWEEP_POINTS:
        raise InputError(
            f"[sweep] has {count:,} points, and the limit is {MAX_SWEEP_POINTS:,}. "
            "Take fewer values."
        )
    for key, options in scenario.sweep.items():
        if len(set(map(repr, options))) < len(options):
            raise InputError(f"sweep.{key} lists a value twice. Remove one.")
    base: dict[str, Any] = plain(scenario) | {"sweep": {}}
    for values in itertools.product(*scenario.sweep.values()):
        point = dict(zip(scenario.sweep, values, strict=True))
        try:
            yield point, _at_point(base, point)
        except InputError as error:
            at = ", ".join(f"{key} = {value!r}" for key, value in point.items())
            raise InputError(f"[sweep] at {at}: {error}") from None


def _at_point(base: Mapping[str, Any], point: Mapping[str, Any]) -> Scenario:
    """design.lines is a key of sweeps alone. It comes last, to suit what the others have set."""
    others = {key: value for key, value in point.items() if not _same(key, "design.lines")}
    scenario = parse_scenario(overridden(base, others))
    for key in point.keys() - others.keys():
        from detector._scenario.design.swept import with_designed_lines

        scenario = with_designed_lines(scenario, point[key])
    return scenario


def _set(values: dict[str, Any], path: str, value: object) -> None:
    head, _, rest = path.partition(".")
    try:
        name = Scenario.known_key(head)
    except InputError:
        inner = [key for key in _every_key() if _same(path, key.rpartition(".")[2])]
        remedy = suggest(inner[0] if inner else path, _every_key())
        raise InputError(f"there is no {head!r}. {remedy}") from None
    if not rest:
        _put(values, name, value)
        return
    if name not in (*_TABLES, "sweep"):
        raise InputError(f"{name} is a single value, not a table.")
    present = _get(values, name, {})
    if name in ("line", "alert", "fault"):
        which, _, key = rest.rpartition(".")
        items = present if isinstance(present, list | tuple) else [present] if present else []
        items = [_as_table(name, item) for item in items]
        for item in _picked(name, items, which):
            _put(item, key := _TABLES[name].known_key(key), value)
            if name == "line" and key in _IN_PLACE_OF and value is not None:
                _put(item, _IN_PLACE_OF[key], None)
        _put(values, name, items)
    else:
        table = _as_table(name, present)
        _put(table, rest if name == "sweep" else _TABLES[name].known_key(rest), value)
        _put(values, name, table)


def _picked(name: str, items: list[dict[str, Any]], which: str) -> list[dict[str, Any]]:
    if not items:
        raise InputError(f"the scenario has no [[{name}]]. Add one to the file.")
    names = [str(_get(item, "name", number)) for number, item in enumerate(items, 1)]
    if not which:
        return items
    if which in names:
        return [items[names.index(which)]]
    if which.isdecimal() and len(which) < 10 and 1 <= int(which) <= len(items):
        return [items[int(which) - 1]]
    raise InputError(f"there is no {name} {which!r}. {suggest(which, names)}")


def _as_table(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table, not {value!r}.")
    return dict(value)


def _get(table: Mapping[str, Any], key: str, default: object) -> Any:
    return next((value for name, value in table.items() if _same(name, key)), default)


def _put(table: dict[str, Any], key: str, value: object) -> None:
    for name in [name for name in table if _same(name, key)]:
        del table[name]
    if value is not None:
        table[key] = value


def _same(typed: object, key: str) -> bool:
    return str(typed).strip().casefold().replace("-", "_") == key.casefold()


def _every_key() -> list[str]:
    inner = [f"{name}.{key}" for name, table in _TABLES.items() for key in table.model_fields]
    return [*Scenario.model_fields, *inner]
