"""The recording of an array: which channel of which file each sensor's sound is in."""

import math
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detector._base.errors import InputError, collected_warnings, warn
from detector._files.recording import RecordingLike, Source, name_of, open_recording
from detector._files.recording.formats import has_waveform_format
from detector._files.recording.source import Label, UnequalChannelsError
from detector._files.sensors import Sensors

_TABLES = {".csv", ".tsv", ".txt", ".dat", ".asc", ".xlsx", ".gz", ".lvm"}
_ABOUT_THE_ARRAY = re.compile(
    r"(?i)readme|licen[cs]e|sources?$|notes?$|sensors|stations|truth|positions|coord|config|summary"
)
_SHOWN_NAMES = 8


@dataclass(frozen=True)
class Feed:
    """One sensor's sound. `path` and `channel` read it as they do in a burst from a file."""

    path: RecordingLike
    channel: int | None  # from 1; None for a file's default, such as the mean of a stereo pair
    source: Source  # of that one channel
    delay: float  # seconds by which it starts after the earliest, if the files state their starts
    dead: bool  # its value never changes


@dataclass(frozen=True)
class ArrayRecording:
    """A feed for each sensor, in the table's order, and how they were matched."""

    feeds: tuple[Feed, ...]
    rate: float
    description: str

    @property
    def seconds(self) -> float:
        """From the first sample of any feed to the last."""
        return max(feed.delay + feed.source.length / self.rate for feed in self.feeds)


class _Offer(NamedTuple):
    path: RecordingLike
    channel: int | None
    names: Sequence[str]


def read_array(
    recording: RecordingLike, sensors: Sensors, rate: float | None = None
) -> ArrayRecording:
    """Open a recording with a channel for each sensor, or a folder with a file for each.

    Sensors match channels or files by name where they can, and else in order.

    Raises:
        InputError: The counts or the rates differ, or only some of the names match.
    """
    name = name_of(recording)
    with collected_warnings() as heard:  # a file is opened for each channel, but warns once
        if isinstance(recording, str | os.PathLike) and Path(recording).is_dir():
            offers, noun = _files_in(Path(recording), sensors), "file"
        else:
            offers = [_Offer(recording, *label) for label in _labels(recording, rate)]
            noun = "channel"
        chosen, how = _match(offers, sensors, name, noun)
        sources = [open_recording(offer.path, offer.channel, rate) for offer in chosen]
        dead = [_is_constant(source) for source in sources]
    for message in dict.fromkeys(heard):
        warn(message)
    for sensor, source, is_dead in zip(sensors.names, sources, dead, strict=True):
        if not math.isclose(source.rate, sources[0].rate, rel_tol=1e-6):
            raise InputError(
                f"In {name}, sensor {sensors.names[0]!r} has {sources[0].rate:,.10g} samples a "
                f"second, but {sensor!r} has {source.rate:,.10g}. Resample them to one rate."
            )
        if is_dead:
            warn(f"In {name}, the {noun} of sensor {sensor!r} is dead: its value never changes.")
    delays = _delays(sources, name)
    feeds = tuple(
        Feed(offer.path, offer.channel, sources[index], delays[index], dead[index])
        for index, offer in enumerate(chosen)
    )
    hertz = sources[0].rate
    return ArrayRecording(feeds, hertz, f"{len(feeds)} {noun}s at {hertz:,.10g} Hz, matched {how}")


def _labels(recording: RecordingLike, rate: float | None) -> Sequence[Label]:
    try:
        return open_recording(recording, rate=rate, all_channels=True).labels
    except UnequalChannelsError as error:
        return error.labels


def _files_in(folder: Path, sensors: Sensors) -> list[_Offer]:
    """The folder's recordings, with mic2 before mic10. Beside sound, tables are taken as notes."""
    try:
        paths = [p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~$"))]
        found = [path for path in paths if has_waveform_format(path)]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
    tables = [p for p in paths if p.suffix.lower() in _TABLES and p not in found]
    if len(found) < len(sensors.names):
        found += [path for path in tables if not _ABOUT_THE_ARRAY.match(path.stem)]
    found.sort(key=lambda path: [(isinstance(w, str), w) for w in _words(path.name)])
    return [_Offer(path, None, (path.name, path.stem)) for path in found]


def _match(
    offers: list[_Offer], sensors: Sensors, name: str, noun: str
) -> tuple[list[_Offer], str]:
    """An offer for each sensor, and how it was found."""
    wired = sensors.channels or ()
    if noun == "channel" and wired and all(map(str.isdecimal, wired)):
        numbers = [int(cell) - (0 not in map(int, wired)) for cell in wired]
        if max(numbers) >= len(offers):
            raise InputError(
                f"{name} has {len(offers)} channels, but the sensors' table asks for channel "
                f"{max(wired, key=int)}. Check that they belong together."
            )
        return [offers[number] for number in numbers], "by the table's channel numbers"
    partial = None
    for names in filter(None, (wired, sensors.names * sensors.named)):
        found = [_answering(wanted, offers) for wanted in names]
        if all(len(one) == 1 for one in found) and len({one[0] for one in found}) == len(found):
            unused = len(offers) - len(found)
            return [offers[one[0]] for one in found], "by name" + f", of {len(offers)}" * (
                unused > 0
            )
        # A bare number is found in any date, so it is no sign that the names were meant to match.
        if any(one and not wanted.isdecimal() for wanted, one in zip(names, found, strict=True)):
            partial = next(
                ((wanted, one) for wanted, one in zip(names, found, strict=True) if len(one) != 1),
                (names[0], []),
            )
    listed = [offer.names[0] for offer in offers if offer.names]
    shown = ", ".join(listed[:_SHOWN_NAMES]) + ", …" * (len(listed) > _SHOWN_NAMES)
    if partial:
        which = ", ".join(offers[index].names[0] for index in partial[1][:_SHOWN_NAMES])
        raise InputError(
            f"{name} has {f'several {noun}s' if which else f'no {noun}'} for the sensor "
            f"{partial[0]!r}, among {which or shown}. Give each sensor the name of one {noun}."
        )
    if len(offers) != len(sensors.names):
        raise InputError(
            f"{name} has {len(offers)} {noun}{'s' * (len(offers) != 1)}"
            f"{f' ({shown})' * bool(shown)}, but there are {len(sensors.names)} sensors. Give a "
            f"row for each {noun}, in order, or add a column `{noun}` that picks them."
        )
    numbered = [_words(sensor) for sensor in sensors.names]
    if listed and sensors.named:
        warn(f"No {noun} of {name} has a sensor's name, so they are taken in order: {shown}.")
    elif all(len(words) == 1 or words[0] in ("ch", "channel") for words in numbered):
        last = [words[-1] for words in numbered if isinstance(words[-1], int)]
        if last != sorted(last):
            warn(
                f"The sensors are matched to the {noun}s of {name} in the table's order, which is "
                "not that of their numbers. To match by number, head that column `channel`."
            )
    return offers, "in order"


def _words(name: str) -> list[int | str]:
    """So that "Mic 01" is "mic1"."""
    found = re.findall(r"\d{1,18}|[^\W\d_]+", unicodedata.normalize("NFC", name).casefold()) or [
        name
    ]
    return [int(word) if word.isdecimal() else word for word in found]


def _answering(wanted: str, offers: list[_Offer]) -> list[int]:
    """The offers with that name; or else those that hold it, as "Ex-1_0900.wav" holds "Ex-1"."""
    words = _words(wanted)

    def closeness(name: str) -> int:
        own = _words(name)
        holds = any(own[start : start + len(words)] == words for start in range(len(own)))
        is_token = re.search(rf"(?i)(?<![^\W_]){re.escape(wanted)}(?![^\W_])", name)
        return 4 if name == wanted else 3 if own == words else 2 if is_token else int(holds)

    scores = [max(map(closeness, offer.names), default=0) for offer in offers]
    return [index for index, score in enumerate(scores) if score and score == max(scores)]


def _is_constant(source: Source) -> bool:
    first = None
    for block in source.blocks():
        first = block[0] if first is None else first
        if np.any(block != first):
            return False
    return True


def _delays(sources: list[Source], name: str) -> list[float]:
    starts = [source.start for source in sources if source.start is not None]
    if len(starts) < len(sources):
        lengths = [source.length / source.rate for source in sources]
        if max(lengths) > min(lengths):
            warn(
                f"The recordings in {name} last from {min(lengths):.8g} to {max(lengths):.8g} s. "
                "They are taken to start at the same instant."
            )
        return [0.0] * len(sources)
    if max(starts) >= min(
        at + one.length / one.rate for at, one in zip(starts, sources, strict=True)
    ):
        raise InputError(
            f"The recordings in {name} start up to {max(starts) - min(starts):,.6g} s apart, so "
            "that one ends before another begins. Give recordings of the same stretch of time."
        )
    return [start - min(starts) for start in starts]
