"""From plain values to a checked scenario, and back."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from detector._base.errors import InputError
from detector._base.limits import MAX_ALERTS, MAX_LINES
from detector._scenario.consistency import check_consistency
from detector._scenario.quantities import Quantity, Written, as_text, at_speed, has_unit
from detector._scenario.schema import FORMAT, Scenario
from detector._scenario.values import KEY, Table

T = TypeVar("T", bound=Table)


def parse_scenario(values: Mapping[str, Any]) -> Scenario:
    for key, items in values.items():
        limit = {"line": MAX_LINES, "alert": MAX_ALERTS, "fault": MAX_ALERTS}.get(
            str(key).casefold()
        )
        if limit and isinstance(items, list | tuple) and len(items) > limit:
            raise InputError(
                f"There are {len(items):,} [[{key}]] tables, and the limit is {limit:,}. "
                "Split the scenario."
            )
    scenario = parse_table(Scenario, values)
    check_consistency(scenario)
    return scenario


def parse_table(table: type[T], values: object, name: str = "", speed: float | None = None) -> T:
    """`values` as a `table`, or an error about the first fault in them. Units need a `speed`."""
    try:
        with at_speed(speed):
            return table.model_validate(values)
    except ValidationError as faults:
        fault = faults.errors()[0]
    place = [step + 1 if isinstance(step, int) else step for step in fault["loc"]]
    key = ".".join(map(str, [name, *place] if name else place))
    if fault["type"] == "missing":
        remedy = "Add a [[line]] with a name and D." if key == "line" else "Add it."
        raise InputError(f"{key} is missing. {remedy}")
    cause = fault.get("ctx", {}).get("error", f"{KEY}: {fault['msg']}.")
    raise InputError(str(cause).replace(KEY, key or "The scenario"))


def plain(scenario: Scenario, *, with_defaults: bool = False) -> dict[str, Any]:
    """The scenario as dicts and lists, which `parse_scenario` turns back into it.

    A value that was given with a unit is that text again, so it outlasts a change of `speed`.
    """
    values = scenario.model_dump(exclude_none=True, exclude_unset=not with_defaults)
    return {"format": FORMAT} | _as_written(values)


def repeatable(filled: Scenario, given: Scenario) -> Scenario:
    """`filled`, in which a run has put durations, with those in seconds that are real time.

    So the whole of a recording is still played when a user changes the `speed` of a stored run.
    """
    if not (speed := given.speed):
        return filled

    def duration(number: float | None, typed: float | None, is_real: bool) -> dict[str, Any]:
        if number is None or number == typed:
            return {"duration": typed}
        return {"duration": Quantity.TIME.written(number, speed) if is_real else number}

    bursts = tuple(
        burst.model_copy(
            update=duration(burst.duration, typed.duration, isinstance(typed.speed, Written))
        )
        for burst, typed in zip(filled.alert, given.alert, strict=True)
    )
    whole = duration(filled.duration, given.duration, is_real=True)
    return filled.model_copy(update=whole | {"alert": bursts})


def _as_written(value: Any) -> Any:
    if isinstance(value, dict):
        items = ((key, _as_written(item)) for key, item in value.items())
        return {key: item for key, item in items if item is not None}
    if isinstance(value, tuple | list):
        return [_as_written(item) for item in value]
    if has_unit(value) and not isinstance(value, str):  # a Pint quantity in a sweep
        return as_text(value)
    return value.text if isinstance(value, Written) else value
