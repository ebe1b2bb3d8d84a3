"""The tables of how alerts are found, and how that is evaluated."""

from typing import Annotated, Literal

from pydantic import Field

from detector._base.limits import MAX_TRIALS
from detector._scenario.schema.bursts import Waveform
from detector._scenario.values import (
    ONE_OR_MORE,
    Nodes,
    NotNegative,
    Positive,
    Quantity,
    Table,
    option,
    whole,
)

Kind = Literal["auto", "peak", "likelihood", "learned"]


class AnalyzerTable(Table):
    """How alerts are found."""

    kind: Annotated[Kind, option(Kind)] = "auto"
    nodes: Nodes | None = None
    """The nodes that alerts may hit. By default all."""
    false_alarm_rate: Annotated[Positive, Quantity.RATE] = 1e-4
    """For the whole bank, per time unit."""
    burst_rate: Annotated[Positive | None, Quantity.RATE] = None
    """Bursts expected per time unit, for confidence. By default, the rate seen so far."""


class EvaluateTable(Waveform):
    """The trials of an evaluation. Each has one burst, on the lines and nodes in turn."""

    trials: Annotated[int, Field(ge=1), whole(1, MAX_TRIALS)] = 1000
    """For each amplitude."""
    amplitudes: Annotated[tuple[NotNegative, ...], ONE_OR_MORE] | None = None
    """By default, a series upwards from the noise floor."""
    nodes: Nodes | None = None
    """The nodes that are hit. By default those of [analyzer], or else node 1."""
    window: Annotated[Positive | None, Quantity.TIME] = None
    """The length of a trial. By default, long enough for the burst to cross the chain."""
    onset: Annotated[tuple[NotNegative, ...], ONE_OR_MORE, Quantity.TIME] = (4, 10)
    """The range from which onsets are drawn, or one time."""
    spacing: Annotated[Positive | None, Quantity.TIME] = None
    """The mean time between bursts on continuous wires, for event recall and precision."""
