"""The tables of the bank: its lines, and how they are read."""

from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from detector._base.errors import InputError
from detector._model.links import listed_links
from detector._scenario.values import (
    KEY,
    SQUARABLE,
    Factor,
    Factors,
    Name,
    Node,
    NotNegative,
    Position,
    Positive,
    Quantity,
    Signed,
    Table,
    Volume,
    option,
    unquoted,
)

Method = Literal["langevin", "linear", "gillespie"]
Precision = Literal["float32", "float64"]
Mode = Literal["mixed", "separate"]
Record = Literal["auto", "all", "end"]


def _links(value: Any) -> tuple[tuple[float, ...], ...]:
    """As they were given, so that a link of weight 0 still names its nodes."""
    rows = value.tolist() if hasattr(value, "tolist") else value
    rows = rows if isinstance(rows, list | tuple) else [rows]
    rows = [list(map(unquoted, row)) if isinstance(row, list | tuple) else row for row in rows]
    try:
        listed_links(rows)
    except InputError as error:
        raise InputError(f"{KEY}: {error}") from None
    return tuple((int(a), int(b), *map(float, weight)) for a, b, *weight in rows)


_LINK = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 3}
Links = Annotated[
    tuple[tuple[float, ...], ...],
    PlainValidator(_links),
    PlainSerializer(lambda value: value, return_type=Any),
    WithJsonSchema({"type": "array", "items": _LINK}),
]


class BankTable(Table):
    """Defaults for every line, and how the bank is simulated."""

    r: Factor = 50
    """Strength of the loop between x and y within a node."""
    D: NotNegative | None = None
    """Coupling of each node to the one before, for lines that give none."""
    nodes: Node | None = None
    """Length of a chain. By default that of gamma, or 8."""
    volume: Volume = 1e18
    """Volume of node 1. inf is the deterministic limit."""
    gamma: Factors | None = None
    """Each node's volume over that of node 1. By default all are 1."""
    method: Annotated[Method, option(Method)] = "langevin"
    """The Langevin equations, their linear approximation, or the exact birth and death process."""
    step: Annotated[Positive | None, Quantity.TIME] = None
    """An upper bound on the Langevin step, which is otherwise chosen for you."""
    precision: Annotated[Precision, option(Precision)] = "float32"
    """The numbers that the Langevin kernel works in."""


class LineTable(Table):
    """One chain or network of the bank. What it leaves out comes from [bank]."""

    name: Name
    D: NotNegative | None = None
    """Coupling of each node to the one before, below r/2. It sets the tone."""
    tone: Annotated[Factor | None, Quantity.FREQUENCY] = None
    """In place of D: the angular frequency at which the line's output is to peak."""
    r: Factor | None = None
    nodes: Node | None = None
    volume: Volume | None = None
    gamma: Factors | None = None
    weight: Annotated[Signed, SQUARABLE] | None = None
    """Factor on the line's output in the readout. By default, the inverse of its background."""
    position: Position | None = None
    """Where it stands in a field: one, two or three numbers, on every line or on none."""
    links: Links | None = None
    """Makes the line a network. Each is [from, to] or [from, to, weight]; nodes count from 1."""
    output: Node | None = None
    """The node of a network that is read. By default the last."""


class ReadoutTable(Table):
    """How the ends of the lines are read."""

    mode: Annotated[Mode, option(Mode)] = "mixed"
    """One wire, or a channel for each line."""
    sample_interval: Annotated[Positive, Quantity.TIME] = 0.1
    noise: Annotated[NotNegative, SQUARABLE] = 0
    """Standard deviation of white sensor noise on each sample."""
    pickup: Annotated[NotNegative, SQUARABLE] = 0
    """The same of white noise on each line's output, before its weight."""
    record: Annotated[Record, option(Record)] = "auto"
    """The nodes that a run keeps. auto keeps all while they fit in 200 MB, and else the ends."""
