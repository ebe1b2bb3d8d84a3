"""Writing sound files, with tags that lead back from their samples to the model's units."""

import errno
import json
import math
import os
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import soundfile

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._base.limits import one_of
from detector._base.progress import track
from detector._files.output import staged_file
from detector._readout.blocks import pieces
from detector._sound.signal import Sound

TAGS_VERSION = 1
_TAGS_PREFIX = "tuned-detector "
# For each suffix: the most channels, and the encodings with the default first.
_FORMATS = {
    ".wav": (1024, {"pcm24": "PCM_24", "pcm16": "PCM_16", "float": "FLOAT"}),
    ".flac": (8, {"pcm24": "PCM_24", "pcm16": "PCM_16"}),
    ".ogg": (255, {"vorbis": "VORBIS"}),
}
_BITS = {"PCM_16": 16, "PCM_24": 24, "FLOAT": 32}
_WAV_BYTES = 2**32 - 2**20  # of samples, leaving room for the header
_VALUES_A_WRITE = 2**15  # libvorbis overflows the stack on long writes
_FLAC_ANY_RATE = 65_535  # above this, a frame states its rate in tens of Hz
_VORBIS_SURROUND_CHANNELS, _VORBIS_SURROUND_RATES = 6, range(40_000, 70_001)


@dataclass(frozen=True)
class ExportTags:
    """What an export says of itself. In faithful mode, trace = sample / gain + offset."""

    mode: str
    speed: float
    gains: tuple[float, ...]
    offsets: tuple[float, ...]
    sample_interval: float
    length: int
    content: str = ""
    format: int = TAGS_VERSION

    def comment(self) -> str:
        """The tags as the text of a file's comment."""
        return _TAGS_PREFIX + json.dumps(asdict(self), separators=(",", ":"))

    @classmethod
    def parse(cls, comment: str, name: str) -> "ExportTags | None":
        """The tags in the comment of the file `name`, or None if another program wrote it."""
        if not comment.startswith(_TAGS_PREFIX + "{"):
            return None
        try:
            fields = json.loads(comment.removeprefix(_TAGS_PREFIX))
            tags = cls(**fields | {key: tuple(fields[key]) for key in ("gains", "offsets")})
            if tags._is_usable():
                return tags
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            pass
        warn(f"The tags of {name} are damaged or come from a newer version, and are ignored.")
        return None

    def _is_usable(self) -> bool:
        positive = (self.speed, self.sample_interval, self.length, *self.gains)
        return (
            self.format == TAGS_VERSION
            and isinstance(self.length, int)
            and len(self.gains) == len(self.offsets) > 0
            and all(0 < value < math.inf for value in positive)
            and all(map(math.isfinite, self.offsets))
        )


def choose_subtype(path: Path, encoding: str | None, channels: int) -> str:
    """libsndfile's name for the encoding, or an error if such a file cannot hold the sound."""
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"Cannot write {path} as sound. End its name in .wav, .flac or .ogg.")
    most, subtypes = _FORMATS[suffix]
    if channels > most:
        raise InputError(
            f"A {suffix} file holds at most {most} channels, and this sound has {channels}. "
            "Write a .wav file, or choose one --line."
        )
    if encoding is None:
        return next(iter(subtypes.values()))
    encoding = one_of("encoding", encoding, _FORMATS[".wav"][1])
    if encoding not in subtypes:
        raise InputError(
            f"A {suffix} file cannot hold {encoding} samples. Leave out --encoding, or write a "
            ".wav file."
        )
    return subtypes[encoding]


def _check_rate(path: Path, sound: Sound) -> None:
    """Refuse a rate at which the encoder would fail, or would lose a channel."""
    suffix = path.suffix.lower()
    if suffix == ".flac" and sound.rate > _FLAC_ANY_RATE and sound.rate % 10:
        raise InputError(
            f"Above {_FLAC_ANY_RATE:,} Hz, the rate of a .flac file must be a multiple of 10, and "
            f"{sound.rate:,} Hz is not. Give --rate {round(sound.rate, -1)}, or write a .wav file."
        )
    surround = sound.channels == _VORBIS_SURROUND_CHANNELS and sound.rate in _VORBIS_SURROUND_RATES
    if suffix == ".ogg" and surround:
        raise InputError(
            f"At {sound.rate:,} Hz, Vorbis takes six channels for surround sound, and keeps only "
            "the bass of the sixth. Write a .wav or .flac file."
        )


def write_sound(
    sound: Sound,
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    overwrite: bool = False,
    content: str = "",
) -> None:
    """Write WAV, FLAC or OGG, as the suffix says. `content` tells a later reader what it holds."""
    path = Path(path)
    subtype = choose_subtype(path, encoding, sound.channels)
    _check_rate(path, sound)
    source = sound.signal
    tags = ExportTags(
        sound.mode,
        sound.speed,
        sound.gains,
        sound.offsets,
        source.sample_interval,
        source.length,
        content,
    )
    with staged_file(path, overwrite) as scratch:
        try:
            _write(sound, scratch, subtype, tags)
            complete = _is_complete(scratch, sound.frames)
        except soundfile.LibsndfileError:
            complete = False
        if not complete:
            raise OSError(errno.ENOSPC, "Could not write it all; the disk may be full", str(path))


def encode_sound(
    sound: Sound, suffix: str, *, encoding: str | None = None, content: str = ""
) -> bytes:
    """The bytes of a sound file, for embedding in a page."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"sound.{suffix.lstrip('.')}")
        write_sound(sound, path, encoding=encoding, content=content)
        return path.read_bytes()


def _write(sound: Sound, path: Path, subtype: str, tags: ExportTags) -> None:
    kind = path.suffix[1:].upper()
    if kind == "WAV" and sound.frames * sound.channels * _BITS[subtype] // 8 > _WAV_BYTES:
        kind = "RF64"
    blocks = pieces(sound.blocks(), _VALUES_A_WRITE)
    if subtype.startswith("PCM"):
        blocks = _dithered(blocks, _BITS[subtype])
    # At its usual quality, Vorbis drops the faint alerts that share a file with a loud one.
    compression = 0.0 if kind == "OGG" else None
    # By descriptor, so that the name's encoding does not matter.
    with (
        path.open("wb+") as raw,
        soundfile.SoundFile(
            os.dup(raw.fileno()),
            "w",
            sound.rate,
            sound.channels,
            subtype,
            format=kind,
            compression_level=compression,
        ) as file,
        track("Writing the sound", sound.frames) as advance,
    ):
        file.comment = tags.comment()
        for block in blocks:
            file.write(block)
            advance(len(block))


def _dithered(blocks: Iterator[Array], bits: int) -> Iterator[Array]:
    """Samples as the top `bits` of int32, with triangular dither on all but exact silence."""
    random = np.random.default_rng(0)  # the same sound always gives the same file
    for block in blocks:
        dither = random.triangular(-1, 0, 1, block.shape) * (block != 0)
        yield np.rint(block * 2.0 ** (bits - 1) + dither).astype(np.int32) << (32 - bits)


def _is_complete(path: Path, frames: int) -> bool:
    """Whether the last frame can be read back. libsndfile hides errors that occur on closing."""
    with path.open("rb") as raw, soundfile.SoundFile(os.dup(raw.fileno())) as file:
        return file.frames == frames and file.seek(frames - 1) >= 0 and len(file.read(1)) == 1
