"""The table that holds all the others."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, ModelWrapValidatorHandler, field_validator, model_validator

from detector._base.errors import InputError
from detector._base.limits import MAX_SEED, positive_number
from detector._scenario.held import Held
from detector._scenario.quantities import Written, at_speed, has_unit
from detector._scenario.schema.bursts import Burst, Waveform
from detector._scenario.schema.faults import Fault
from detector._scenario.schema.field import FieldTable, ToleranceTable
from detector._scenario.schema.judging import AnalyzerTable, EvaluateTable
from detector._scenario.schema.lines import (
    BankTable,
    LineTable,
    ReadoutTable,
)
from detector._scenario.values import (
    ANY_NUMBER_OF,
    KEY,
    ONE_OR_MORE,
    Positive,
    Quantity,
    Table,
    Text,
    unquoted,
    whole,
)

FORMAT = 1
_SPEEDS = 1e-12, 1e15

Form = TypeVar("Form", bound=Waveform)


class Scenario(Table):
    """A bank, the bursts that hit it, and how it is read and judged. See `load_scenario`."""

    format: int = FORMAT
    description: Text = ""
    seed: Annotated[int, Field(ge=0), whole(0, MAX_SEED)] = 0
    speed: Positive | None = None
    """Time units a second. With it, a time, frequency, rate or velocity may be text with a unit."""
    duration: Annotated[Positive | None, Quantity.TIME] = None
    """By default, until the last alert has rung down."""
    bank: BankTable = BankTable()
    line: Annotated[tuple[LineTable, ...], ONE_OR_MORE]
    alert: Annotated[tuple[Burst, ...], ANY_NUMBER_OF] = ()
    field: FieldTable | None = None
    tolerance: ToleranceTable = ToleranceTable()
    fault: Annotated[tuple[Fault, ...], ANY_NUMBER_OF] = ()
    readout: ReadoutTable = ReadoutTable()
    analyzer: AnalyzerTable = AnalyzerTable()
    evaluate: EvaluateTable = EvaluateTable()
    sweep: dict[str, Annotated[tuple[Any, ...], ONE_OR_MORE]] = Field(default_factory=dict)
    """For each key, such as bank.volume, the values that an evaluation tries."""

    @model_validator(mode="wrap")
    @classmethod
    def _at_own_speed(cls, values: object, check: ModelWrapValidatorHandler[Self]) -> Self:
        items = values.items() if isinstance(values, Mapping) else ()
        given = next((x for key, x in items if str(key).strip().casefold() == "speed"), None)
        with at_speed(speed := None if given is None else checked_speed(given)):
            scenario = check(values)
        if speed:
            # In place, as a validator cannot give `Scenario(...)` another object.
            vars(scenario).update(
                alert=tuple(played_at(speed, burst) for burst in scenario.alert),
                evaluate=played_at(speed, scenario.evaluate),
            )
        return scenario

    @model_validator(mode="before")
    @classmethod
    def _readable_format(cls, values: object) -> object:
        # Before any key is judged: a newer format may have keys that this version does not know.
        for key, value in values.items() if isinstance(values, Mapping) else ():
            if str(key).casefold() == "format" and (unquoted(value) != FORMAT or value is True):
                raise InputError(
                    f"format is {value!r}, and this version reads format {FORMAT}. "
                    "Upgrade tuned-detector."
                )
        return values

    @field_validator("sweep", mode="before")
    @classmethod
    def _dotted_keys(cls, table: object) -> object:
        if not isinstance(table, Mapping):
            raise InputError(f'{KEY} must be a table, with lines such as "bank.nodes" = [6, 8].')
        return dict(_flattened(table))


def checked_speed(value: object) -> float:
    if has_unit(value):
        raise InputError(
            f"speed is a bare number of time units a second, as 400, not {value!r}. How fast a "
            "wave travels is field.velocity."
        )
    if not _SPEEDS[0] <= (speed := positive_number("speed", unquoted(value))) <= _SPEEDS[1]:
        raise InputError(f"speed must be from {_SPEEDS[0]:g} to {_SPEEDS[1]:g}, not {speed:g}.")
    return speed


def played_at(speed: float | None, form: Form) -> Form:
    """`form`, with the scenario's `speed` if it is a recording that has none of its own."""
    if speed is None or form.shape != "file" or form.speed is not None:
        return form
    # Samples in memory that state no rate were held at a rate of 1.
    if isinstance(form.path, Held) and form.path.rate == 1 and form.rate is None:
        raise InputError(
            "An array is played at the scenario's speed, and so needs its samples a second. Give "
            "rate beside its path."
        )
    return form.model_copy(update={"speed": Written.of(speed, None)})


def _flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
