"""The tables of what is injected."""

from typing import Annotated, Literal, Self

from pydantic import field_validator, model_validator

from detector._base.errors import InputError
from detector._base.limits import whole_number
from detector._scenario.values import (
    KEY,
    ONE_OR_MORE,
    Name,
    Node,
    NotNegative,
    PathOrHeld,
    Position,
    Positive,
    Quantity,
    Signed,
    Table,
    option,
)

Shape = Literal["uniform", "gaussian", "pulse", "sine", "chirp", "file"]
Species = Literal["x", "y", "both"]

_FILE_KEYS = ("path", "channel", "rate", "start", "end", "speed")


class Waveform(Table):
    """The form of a burst."""

    shape: Annotated[Shape, option(Shape)] = "uniform"
    duration: Annotated[Positive | None, Quantity.TIME] = None
    """By default 1, or the whole of a file."""
    hold: Annotated[Positive, Quantity.TIME] = 0.1
    """How long each random draw lasts, for uniform and gaussian."""
    species: Annotated[Species, option(Species)] = "x"
    omega: Annotated[NotNegative | None, Quantity.FREQUENCY] = None
    """Angular frequency of a sine, or where a chirp starts."""
    omega_end: Annotated[NotNegative | None, Quantity.FREQUENCY] = None
    """Angular frequency at which a chirp ends."""
    path: PathOrHeld | None = None
    """A recording, relative to the scenario file. From Python, also samples in memory."""
    channel: int | str | None = None
    """A name, or a number from 1 among the data columns, traces or variables."""
    rate: Annotated[Positive | None, Quantity.HERTZ] = None
    """Samples a second, if the file does not say."""
    start: Annotated[NotNegative | None, Quantity.SECONDS] = None
    """Seconds into the recording at which to start."""
    end: Annotated[Positive | None, Quantity.SECONDS] = None
    """Seconds into the recording at which to stop."""
    speed: Positive | None = None
    """Time units a second. By default the scenario's, or that which puts the sound mid-band."""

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
    onset: Annotated[NotNegative, Quantity.TIME]
    amplitude: Signed
    lines: Annotated[tuple[Name, ...], ONE_OR_MORE] | None = None
    """In place of line, for a recording of an array: the line of each channel, in order."""
    channels: Annotated[tuple[Name, ...], ONE_OR_MORE] | None = None
    """For each of lines: its channel's name or number, or its file in a folder."""

    @model_validator(mode="after")
    def _fits_array(self) -> Self:
        if self.lines is None:
            if self.channels:
                raise InputError(f"{KEY}.channels needs lines. For one line, write channel.")
            return self
        if self.shape != "file":
            raise InputError(f'{KEY}.lines plays a recording. Add shape = "file" and its path.')
        for key in ("line", "position", "channel"):
            if getattr(self, key) is not None:
                raise InputError(f"{KEY} has both lines and {key}. Remove one.")
        if len(set(self.lines)) < len(self.lines):
            raise InputError(f"{KEY}.lines names a line twice. Give each channel its own.")
        if self.channels and len(self.channels) != len(self.lines):
            raise InputError(
                f"{KEY} has {len(self.lines)} lines and {len(self.channels)} channels. Give as "
                "many of each."
            )
        if self.node != 1:
            raise InputError(f"{KEY}.lines plays into node 1 of each line. Remove node.")
        return self

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if self.line is None and self.position is None and self.lines is None:
            raise InputError(f"{KEY}.line is missing. Add it, or a position for a source.")
        if self.line is not None and self.position is not None:
            raise InputError(f"{KEY} has both a line and a position. Remove one.")
        if self.position is not None and self.node != 1:
            raise InputError(f"{KEY} is a source, which reaches node 1 of every line. Remove node.")
        return self
