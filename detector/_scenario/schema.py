"""The tables of a scenario. Their docstrings become the descriptions in the JSON Schema."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from detector._base.errors import InputError
from detector._base.limits import MAX_SEED, MAX_TRIALS, whole_number
from detector._scenario.values import (
    ANY_NUMBER_OF,
    KEY,
    ONE_OR_MORE,
    SQUARABLE,
    Corners,
    Factor,
    Factors,
    Name,
    Node,
    Nodes,
    NotNegative,
    PathOrHeld,
    Position,
    Positive,
    Scale,
    Signed,
    Spread,
    Table,
    Text,
    Volume,
    option,
    unquoted,
    whole,
)

FORMAT = 1

Method = Literal["langevin", "linear", "gillespie"]
Precision = Literal["float32", "float64"]
Shape = Literal["uniform", "gaussian", "pulse", "sine", "chirp", "file"]
Species = Literal["x", "y", "both"]
Mode = Literal["mixed", "separate"]
Record = Literal["auto", "all", "end"]
Kind = Literal["auto", "peak", "likelihood", "learned"]
FaultKind = Literal["hum", "drift", "click", "gap", "gain", "clip"]

_FILE_KEYS = ("path", "channel", "rate", "start", "end", "speed")
# The keys that each kind of fault needs, and those that it may have.
_FAULT_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "hum": (("omega", "level"), ("harmonics",)),
    "drift": (("level",), ()),
    "click": (("level",), ("onset", "rate")),
    "gap": (("onset", "duration"), ()),
    "gain": (("onset", "factor"), ()),
    "clip": (("level",), ()),
}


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
    step: Positive | None = None
    """An upper bound on the Langevin step, which is otherwise chosen for you."""
    precision: Annotated[Precision, option(Precision)] = "float32"
    """The numbers that the Langevin kernel works in."""


class LineTable(Table):
    """One chain of the bank. What it leaves out comes from [bank]."""

    name: Name
    D: NotNegative | None = None
    """Coupling of each node to the one before, below r/2. It sets the tone."""
    r: Factor | None = None
    nodes: Node | None = None
    volume: Volume | None = None
    gamma: Factors | None = None
    weight: Annotated[Signed, SQUARABLE] | None = None
    """Factor on the last node in the readout. By default, the inverse of its background."""
    position: Position | None = None
    """Where it stands in a field: one, two or three numbers, on every line or on none."""


class FieldTable(Table):
    """How a disturbance travels from its source to the lines."""

    reach: Scale = 1
    """The distance over which it falls by 1/e."""
    velocity: Scale = 1
    """Distance per time unit."""
    area: Corners | None = None
    """Opposite corners of where sources may be. By default, round the lines."""


class ToleranceTable(Table):
    """Relative standard deviations by which the built bank is off its drawing."""

    D: Spread = 0
    r: Spread = 0
    weight: Spread = 0
    velocity: Spread = 0
    """Drawn once for the field, where the others are drawn for each line."""
    seed: Annotated[int, Field(ge=0), whole(0, MAX_SEED)] | None = None
    """Which build. By default the scenario's seed."""


class Fault(Table):
    """A fault of the wire, of which the analyzer is not told."""

    kind: Annotated[FaultKind, option(FaultKind)]
    level: Annotated[NotNegative, SQUARABLE] | None = None
    """The amplitude of a hum, drift or click, or where the wire clips, over the quiet rms."""
    omega: Scale | None = None
    """The angular frequency of a hum."""
    harmonics: Annotated[int, Field(ge=0), whole(0, 100)] | None = None
    """The highest multiple of omega in a hum. Multiple k has the amplitude level / k."""
    onset: NotNegative | None = None
    """When a click, a gap or a change of gain comes."""
    rate: NotNegative | None = None
    """Clicks per time unit, at random times and of either sign."""
    duration: NotNegative | None = None
    """Of a gap, in which the wire is zero."""
    factor: Annotated[Signed, SQUARABLE] | None = None
    """The gain from onset on."""

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        needed, optional = _FAULT_KEYS[self.kind]
        takes = f"A {self.kind} takes {' and '.join(needed)}"
        takes += f", and {' or '.join(optional)}." if optional else "."
        for key in type(self).model_fields:
            if getattr(self, key) is not None and key not in ("kind", *needed, *optional):
                raise InputError(f"{KEY}.{key} has no effect on a {self.kind}. Remove it. {takes}")
        for key in needed:
            if getattr(self, key) is None:
                raise InputError(f"{KEY}.{key} is missing. {takes}")
        if self.kind == "click" and (self.onset is None) == (self.rate is None):
            raise InputError(f"{KEY} needs either onset, for one click, or rate, for many.")
        if self.kind == "clip" and self.level == 0:
            raise InputError(f"{KEY}.level is 0, which would leave nothing of the wire. Raise it.")
        return self


class Waveform(Table):
    """The form of a burst."""

    shape: Annotated[Shape, option(Shape)] = "uniform"
    duration: Positive | None = None
    """By default 1, or the whole of a file."""
    hold: Positive = 0.1
    """How long each random draw lasts, for uniform and gaussian."""
    species: Annotated[Species, option(Species)] = "x"
    omega: NotNegative | None = None
    """Angular frequency of a sine, or where a chirp starts."""
    omega_end: NotNegative | None = None
    """Angular frequency at which a chirp ends."""
    path: PathOrHeld | None = None
    """A recording, relative to the scenario file. From Python, also samples in memory."""
    channel: int | str | None = None
    """A name, or a number from 1 among the data columns, traces or variables."""
    rate: Positive | None = None
    """Samples a second, if the file does not say."""
    start: NotNegative | None = None
    """Seconds into the recording at which to start."""
    end: Positive | None = None
    """Seconds into the recording at which to stop."""
    speed: Positive | None = None
    """Time units per second of recording. By default the median frequency falls mid-band."""

    @field_validator("channel", mode="before")
    @classmethod
    def _name_or_number(cls, value: object) -> object:
        return value if isinstance(value, str | None) else whole_number(KEY, value, 1, 100_000)

    @model_validator(mode="after")
    def _fits_shape(self) -> Self:
        shapes = dict.fromkeys(_FILE_KEYS, ("file",))
        shapes |= {"omega": ("sine", "chirp"), "omega_end": ("chirp",)}  # type: ignore[dict-item]
        for key, allowed in shapes.items():
            if getattr(self, key) is not None and self.shape not in allowed:
                raise InputError(
                    f"{KEY}.{key} has no effect on the shape {self.shape!r}. "
                    f'Set shape = "{allowed[0]}", or remove {key}.'
                )
        if self.shape == "file" and not self.path:
            raise InputError(f'{KEY} has shape = "file" but no path. Add path = "your.wav".')
        if self.end is not None and self.end <= (self.start or 0):
            raise InputError(f"{KEY}.end must be later than start, {self.start:g} s.")
        return self


class Burst(Waveform):
    """A stimulus that is added to the rate of change of one node, or a source in a field."""

    line: Name | None = None
    """The name of the line that is hit."""
    position: Position | None = None
    """In place of line: where a source is, which reaches node 1 of every line."""
    node: Node = 1
    """Counted from 1."""
    onset: NotNegative
    amplitude: Signed

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if self.line is None and self.position is None:
            raise InputError(f"{KEY}.line is missing. Add it, or a position for a source.")
        if self.line is not None and self.position is not None:
            raise InputError(f"{KEY} has both a line and a position. Remove one.")
        if self.position is not None and self.node != 1:
            raise InputError(f"{KEY} is a source, which reaches node 1 of every line. Remove node.")
        return self


class ReadoutTable(Table):
    """How the ends of the lines are read."""

    mode: Annotated[Mode, option(Mode)] = "mixed"
    """One wire, or a channel for each line."""
    sample_interval: Positive = 0.1
    noise: Annotated[NotNegative, SQUARABLE] = 0
    """Standard deviation of white sensor noise on each sample."""
    record: Annotated[Record, option(Record)] = "auto"
    """The nodes that a run keeps. auto keeps all while they fit in 200 MB, and else the ends."""


class AnalyzerTable(Table):
    """How alerts are found."""

    kind: Annotated[Kind, option(Kind)] = "auto"
    nodes: Nodes | None = None
    """The nodes that alerts may hit. By default all."""
    false_alarm_rate: Positive = 1e-4
    """For the whole bank, per time unit."""
    burst_rate: Positive | None = None
    """Bursts expected per time unit, for confidence. By default, the rate seen so far."""


class EvaluateTable(Waveform):
    """The trials of an evaluation. Each has one burst, on the lines and nodes in turn."""

    trials: Annotated[int, Field(ge=1), whole(1, MAX_TRIALS)] = 1000
    """For each amplitude."""
    amplitudes: Annotated[tuple[NotNegative, ...], ONE_OR_MORE] | None = None
    """By default, a series upwards from the noise floor."""
    nodes: Nodes | None = None
    """The nodes that are hit. By default those of [analyzer], or else node 1."""
    window: Positive | None = None
    """The length of a trial. By default, long enough for the burst to cross the chain."""
    onset: Annotated[tuple[NotNegative, ...], ONE_OR_MORE] = (4, 10)
    """The range from which onsets are drawn, or one time."""
    spacing: Positive | None = None
    """The mean time between bursts on continuous wires, for event recall and precision."""


class Scenario(Table):
    """A bank, the bursts that hit it, and how it is read and judged. See `load_scenario`."""

    format: int = FORMAT
    description: Text = ""
    seed: Annotated[int, Field(ge=0), whole(0, MAX_SEED)] = 0
    duration: Positive | None = None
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
