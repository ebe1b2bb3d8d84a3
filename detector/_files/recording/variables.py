"""Files of named arrays: which of them are signals, which are times, and which state a rate."""

import math
import re
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, takewhile
from typing import Any

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._files.recording.header import Column, seconds_in
from detector._files.recording.series import Series, held, long_ones, source_of
from detector._files.recording.settings import named_rate
from detector._files.recording.source import BLOCK_VALUES, Label, Rate, Request, Source
from detector._files.recording.steps import counts_rows, looks_like_axis, only_rises, runs_on, ticks
from detector._files.recording.timing import Times, read_timing, unix_unit

Fetch = Callable[[tuple[int | slice, ...]], Array]

_MEMORY_PER_TIME = 100


@dataclass(frozen=True, eq=False)
class Variable:
    """An array of real numbers. `opened` gives a function that reads the part at an index."""

    name: str  # with a slash after each group that holds it
    shape: tuple[int, ...]
    opened: Callable[[], AbstractContextManager[Fetch]]
    unit: str = ""
    attributes: Mapping[str, float] = field(default_factory=dict)

    @property
    def length(self) -> int:
        """Its longest axis, which is time."""
        return max(self.shape, default=1)

    @property
    def width(self) -> int:
        """The number of its columns."""
        return math.prod(self.shape) // self.length

    @property
    def heading(self) -> Column:
        """Its own name and unit, as a table would give them."""
        return Column(0, self.name.rpartition("/")[2], self.unit.partition(" since")[0])

    def blocks(self, columns: Sequence[int], size: int) -> Generator[Array, None, None]:
        """Some columns, in rising order, as [sample, column]."""
        time = self.shape.index(self.length)
        others = [axis for axis, n in enumerate(self.shape) if n > 1 and axis != time]
        index: list[int | slice] = [0] * len(self.shape)
        for axis in others:
            index[axis] = slice(columns[0], columns[-1] + 1)
        with self.opened() as fetch:
            for start in range(0, self.length, size):
                index[time] = slice(start, min(start + size, self.length))
                part = fetch(tuple(index))
                part = part.T if others and others[0] < time else part.reshape(len(part), -1)
                with np.errstate(all="ignore"):  # what does not fit a float is refused later
                    block = part[:, np.subtract(columns, columns[0])].astype(float)
                yield block

    @cached_property
    def head(self) -> Array:
        """The start of its first column."""
        with closing(self.blocks([0], BLOCK_VALUES)) as blocks:
            return next(blocks)[:, 0]

    @cached_property
    def has_axis(self) -> bool:
        """Whether its first column times or numbers the others."""
        return self.width > 1 and (looks_like_axis(self.head) or runs_on(self.head))

    @cached_property
    def is_time(self) -> bool:
        """Whether it is named as times are, and rises."""
        named = self.heading.is_named_time or self.heading.name == "T"
        if self.width > 1 or not named:
            return False
        if self.heading.name == "T" or not self.heading.has_time_word:
            return looks_like_axis(self.head) and only_rises(self.head)
        return looks_like_axis(self.head) or bool(np.mean(self.head[1:] >= self.head[:-1]) > 0.9)


def is_series(shape: Sequence[int], dtype: np.dtype[Any]) -> bool:
    """Whether an array holds real numbers along at most two axes."""
    return dtype.kind in "iuf" and all(shape) and sum(n > 1 for n in shape) <= 2


def open_variables(
    request: Request, variables: Sequence[Variable], settings: Mapping[str, float]
) -> Source:
    """The wanted columns of `variables`. `settings` are the file's single numbers, by name."""
    for variable in variables:
        request.require_length(variable.length)
    times = [variable for variable in variables if variable.name and variable.is_time]
    data = [variable for variable in variables if variable not in times]
    if not data:
        raise InputError(
            f"{request.path} holds no signal: no array of real numbers with one or two axes, other "
            "than times. Save the samples as a plain array, not as an object or a table."
        )
    request.require_memory(500 * sum(variable.width for variable in data))
    channels = [(one, column) for one in data for column in range(one.has_axis, one.width)]
    labels = [Label(i + 1, _aliases(*channels[i])) for i in _choose(request, channels)]
    chosen = [channels[label.number - 1] for label in labels]
    parts = []
    for variable, group in groupby(chosen, key=lambda channel: channel[0]):
        columns = [column for _, column in group]
        # What stands in the group of another signal may be true of that one alone.
        foreign = {
            _group(one.name) for one in data if not variable.name.startswith(_group(one.name))
        }
        own = {name: value for name, value in settings.items() if _group(name) not in foreign}
        near = [time for time in times if _group(time.name) not in foreign]
        parts.append(_series(request, variable, columns, near, own))
    return source_of(request, parts, labels, _describe(chosen))


def _choose(request: Request, channels: list[tuple[Variable, int]]) -> list[int]:
    aliases = [_aliases(variable, column) for variable, column in channels]
    if request.channel is not None:
        return request.choose_channels(aliases)
    long = long_ones([variable.length for variable, _ in channels])
    # Judged one by one, as judging a variable can mean unpacking it.
    signals = (index for index in long if not _keeps_time(channels[index][0]))
    first = next(signals, long[0])
    others = signals if request.all_channels else ()
    return [first, *(i for i in others if channels[i][0].length == channels[first][0].length)]


def _keeps_time(variable: Variable) -> bool:
    if variable.width > 1 or variable.unit:
        return False
    is_marked = variable.heading.is_named_counter or unix_unit(variable.head[0])
    return ticks(variable.head) or bool(is_marked and only_rises(variable.head))


def _aliases(variable: Variable, column: int) -> list[str]:
    """A variable's names, in full and alone. Its columns add a number, which the first may omit."""
    if not variable.name:
        return []
    names = [variable.name, f"/{variable.name}", variable.name.replace("/", ".")]
    names += variable.heading.aliases
    number = column + 1 - variable.has_axis
    numbered = [f"{name}:{number}" for name in names] if variable.width > 1 else []
    return numbered + (names if number == 1 else [])


def _describe(chosen: list[tuple[Variable, int]]) -> str:
    variable, column = chosen[0]
    if len(chosen) > 1:
        return f"all {len(chosen)} signals" if variable.name else "all data columns"
    number = f"data column {column + 1 - variable.has_axis}"
    if not variable.name:
        return number
    return f"{number} of {variable.name!r}" if variable.width > 1 else repr(variable.name)


def _series(
    request: Request,
    variable: Variable,
    columns: list[int],
    times: list[Variable],
    settings: Mapping[str, float],
) -> Series:
    rate, clock = _stated_rate(variable, settings), None
    if found := _times_of(request, variable, times):
        rate, clock = read_timing(request, found, rate)
    if clock and clock.moves_rows:
        request.require_memory(32 * variable.length * len(columns))
        values = np.concatenate(list(variable.blocks(columns, BLOCK_VALUES)))
        request.require_finite(values, 0)
        return held(clock.even_out(values), rate)
    return Series(lambda size: variable.blocks(columns, size), variable.length, rate)


def _times_of(request: Request, variable: Variable, times: list[Variable]) -> Times | None:
    """The nearest variable of times that is as long, or else its own first column."""
    fitting = [time for time in times if time.length == variable.length]
    if fitting:
        holder = max(fitting, key=lambda time: _kinship(time.name, variable.name))
        name, unit = repr(holder.name), seconds_in(holder.heading.unit)
    elif variable.has_axis and not counts_rows(variable.head):
        holder, name, unit = variable, "the first column", None
    else:
        return None
    if request.rate is not None and not request.gaps and not variable.name:
        return None  # a .npy array may be longer than its times could be held
    request.require_memory(_MEMORY_PER_TIME * holder.length)
    values = np.concatenate(list(holder.blocks([0], BLOCK_VALUES)))[:, 0]
    return Times(values, np.arange(1, len(values) + 1), name, unit)


def _stated_rate(variable: Variable, settings: Mapping[str, float]) -> Rate | None:
    """From its own attributes, or else from the nearest of the file's settings."""
    nearest = sorted(settings, key=lambda name: _kinship(name, variable.name), reverse=True)
    for name, value in [*variable.attributes.items(), *((n, settings[n]) for n in nearest)]:
        if hertz := named_rate(name.rpartition("/")[2], value):
            return Rate(hertz, f"from {name!r}")
    return None


def _group(name: str) -> str:
    return name[: name.rfind("/") + 1]


def _kinship(name: str, other: str) -> tuple[int, int]:
    """How many groups, and then how many words, two names share."""
    groups = zip(name.split("/")[:-1], other.split("/")[:-1], strict=False)
    shared = sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], groups))
    words, other_words = (set(re.findall(r"[^\W\d_]+|\d+", one.lower())) for one in (name, other))
    return shared, len(words & other_words)
