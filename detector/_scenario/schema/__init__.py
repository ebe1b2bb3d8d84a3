"""The tables of a scenario. Their docstrings become the descriptions in the JSON Schema."""

from detector._scenario.schema.bursts import Burst, Shape, Species, Waveform
from detector._scenario.schema.faults import Fault, FaultKind
from detector._scenario.schema.field import FieldTable, ToleranceTable
from detector._scenario.schema.judging import AnalyzerTable, EvaluateTable, Kind
from detector._scenario.schema.lines import (
    BankTable,
    LineTable,
    Method,
    Mode,
    Precision,
    ReadoutTable,
    Record,
)
from detector._scenario.schema.scenario import FORMAT, Scenario

__all__ = [
    "FORMAT",
    "AnalyzerTable",
    "BankTable",
    "Burst",
    "EvaluateTable",
    "Fault",
    "FaultKind",
    "FieldTable",
    "Kind",
    "LineTable",
    "Method",
    "Mode",
    "Precision",
    "ReadoutTable",
    "Record",
    "Scenario",
    "Shape",
    "Species",
    "ToleranceTable",
    "Waveform",
]
