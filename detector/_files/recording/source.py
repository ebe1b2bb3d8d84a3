"""What is asked of a recording, and what every kind of file gives back."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError, suggest, warn
from detector._base.limits import MAX_SAMPLES, require_memory, whole_number
from detector._files.sound import ExportTags

BLOCK_VALUES = 2**18


class Label(NamedTuple):
    """What a channel answers to: its number from 1, and its names."""

    number: int
    names: Sequence[str] = ()


@dataclass(frozen=True)
class Source:
    """An open recording. Each call of `blocks` yields all of it, as float64 [sample, channel].

    A pipe has the `length` 0, and can be read only once.
    """

    blocks: Callable[[], Iterator[Array]]
    rate: float
    length: int
    channels: int
    description: str
    tags: ExportTags | None = None
    quantum: float = 0.0  # the step of integer PCM, on the scale of ±1
    lossy: bool = False
    labels: Sequence[Label] = ()  # of its channels
    start: float | None = None  # in seconds on the recorder's clock, if the file says


class UnknownChannelError(InputError):
    """No channel has the wanted name. Another sheet of a workbook may have it."""


class UnequalChannelsError(InputError):
    """The channels with these `labels` share no time base, and open only one by one."""

    labels: Sequence[Label] = ()


class Rate(NamedTuple):
    """A sample rate, and a phrase that says where it came from."""

    hertz: float
    origin: str

    def __str__(self) -> str:
        return f"{self.hertz:,.10g} Hz ({self.origin})"


@dataclass(frozen=True)
class Request:
    """The file to read, and the user's choices."""

    path: Path
    channel: int | str | None
    rate: float | None
    all_channels: bool
    fallback_rate: float | None
    gaps: bool = False  # whether missing samples are passed on as NaN, and not refused
    told: set[str] = field(default_factory=set, compare=False)

    def choose_rate(self, stated: Rate | None) -> Rate:
        """The given rate, else the one that the file states, else the fallback."""
        if self.rate is not None:
            return Rate(self.rate, "as given")
        if stated is not None:
            return stated
        if self.fallback_rate is not None:
            return Rate(self.fallback_rate, "assumed, as the file states no rate")
        raise InputError(
            f"{self.path} has no time column and states no sample rate. Give `rate`, in Hz."
        )

    def choose_channels(
        self, aliases: Sequence[Sequence[str]], signals: Sequence[int] | None = None
    ) -> list[int]:
        """The indices of the wanted channels, given the names that each one answers to.

        Only `signals`, if given, are read without being asked for.
        """
        if self.channel is None:
            usual = list(range(len(aliases)) if signals is None else signals)
            return usual if self.all_channels else usual[:1]
        if isinstance(self.channel, str):
            return [self._find(self.channel.strip(), aliases)]
        return [self._numbered(self.channel, len(aliases))]

    def _find(self, wanted: str, aliases: Sequence[Sequence[str]]) -> int:
        found = [i for i, names in enumerate(aliases) if wanted in names] or [
            i for i, names in enumerate(aliases) if _fold(wanted) in map(_fold, names)
        ]
        if len(found) == 1:
            return found[0]
        if not found and wanted.isdecimal() and len(wanted) < 10:
            return self._numbered(int(wanted), len(aliases))
        by_number = f"Give a number from 1 to {len(aliases)}."
        if found:
            raise InputError(f"{self.path} has several channels named {wanted!r}. {by_number}")
        known = [names[0] for names in aliases if names]
        remedy = suggest(wanted, known) if known else by_number
        raise UnknownChannelError(f"{self.path} has no channel named {wanted!r}. {remedy}")

    def _numbered(self, number: object, count: int) -> int:
        return whole_number(f"The channel of {self.path}", number, 1, count) - 1

    def warn_once(self, problem: str) -> None:
        """Warn of a kind of problem once, however many blocks or records have it."""
        if (kind := re.sub(r"\d+", "", problem)) not in self.told:
            self.told.add(kind)
            warn(f"{self.path} {problem}")

    def empty(self) -> InputError:
        """The error for a file without samples."""
        return InputError(f"{self.path} is empty: it holds no samples. Record or export it again.")

    def damaged(self, evidence: str) -> InputError:
        """The error for a file that does not hold what its format promises."""
        return InputError(
            f"{self.path} is damaged or cut short: {evidence}. Copy or export it again."
        )

    def require_length(self, length: int) -> None:
        """Refuse more samples than any job takes."""
        if length > MAX_SAMPLES:
            raise InputError(
                f"{self.path} holds {length:,} samples, and the limit is {MAX_SAMPLES:,}. "
                "Cut it into shorter files."
            )

    def require_memory(self, size: float) -> None:
        """Refuse a file that needs `size` bytes of memory, if they are not free."""
        require_memory(size, f"Reading {self.path}", "Cut the recording into shorter files.")

    def out_of_memory(self) -> InputError:
        """The error for a file that the system refused to map or to hold."""
        return InputError(
            f"{self.path} does not fit in the memory that this process may use. Raise the limit, "
            "or cut the recording into shorter files."
        )

    def fault(self, row: int, problem: str, remedy: str) -> InputError:
        """The error for a fault in a row, counted from 1 as an editor does."""
        return InputError(f"{self.path}, row {row}: {problem}. {remedy}")

    def require_finite(self, block: Array, start: int) -> None:
        """Refuse a block [sample, channel], `start` samples into the file, with NaN or infinity."""
        if (refused := np.isinf(block) if self.gaps else ~np.isfinite(block)).any():
            row, column = np.argwhere(refused)[0]
            problem = "missing (NaN)" if np.isnan(block[row, column]) else "infinite"
            raise self.fault(
                start + row + 1, f"the sample is {problem}", "Fill it in, or cut the file there."
            )


def _fold(name: str) -> str:
    return "".join(name.casefold().split())
