"""The table that holds all the others."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from detector._base.errors import InputError
from detector._base.limits import MAX_SEED
from detector._scenario.schema.bursts import Burst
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


class Scenario(Table):
    """A bank, the bursts that hit it, and how it is read and judged. See `load_scenario`."""

    format: int = FORMAT
    description: Text = ""
    seed: Annotated[int, Field(ge=0), whole(0, MAX_SEED)] = 0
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


def _flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
