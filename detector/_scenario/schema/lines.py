"""The tables of the bank: its lines, and how they are read."""

from typing import Annotated, Literal

from detector._scenario.values import (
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
)

Method = Literal["langevin", "linear", "gillespie"]
Precision = Literal["float32", "float64"]
Mode = Literal["mixed", "separate"]
Record = Literal["auto", "all", "end"]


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
    """One chain of the bank. What it leaves out comes from [bank]."""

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
    """Factor on the last node in the readout. By default, the inverse of its background."""
    position: Position | None = None
    """Where it stands in a field: one, two or three numbers, on every line or on none."""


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
