"""Audio files, through libsndfile, with checks for the faults that it passes over in silence."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.limits import MAX_AUDIO_BYTES
from detector._files.recording.source import BLOCK_VALUES, Label, Rate, Request, Source
from detector._files.sound import ExportTags

# Text must not reach libsndfile, which takes the mark of UTF-16 for an MP3 frame.
_MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|FORM....(AIF|8SVX|16SV)|riff\.|fLaC|OggS|caff\x00|\.snd|dns\."
    rb"|ID3[\x02-\x04]|NIST_1A",
    re.DOTALL,
)
_SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".au", ".voc", ".sf"}
_SUFFIXES |= {".m4a", ".aac", ".wma", ".webm", ".amr"}  # refused, but as audio
_CONVERT = "Convert it to WAV (16-bit, 24-bit or float) or FLAC."
_LOSSLESS_INTEGER = re.compile(r"(?:PCM|DPCM|ALAC|DWVW)_[SU]?(\d+)")
# Programs that write to a pipe cannot go back to fill in the size, and leave about 2³¹ or 2³².
_UNKNOWN_SIZES = (range(0x7F000000, 0x80000100), range(0xFFFFFF00, 2**32))
_UNKNOWN_LENGTH = 2**62


class Channels(NamedTuple):
    """Which of a sound's `total` channels are read. None stands for their mean."""

    total: int
    numbers: list[int] | None

    @classmethod
    def chosen(cls, request: Request, total: int) -> "Channels":
        numbers = request.choose_channels([["left"], ["right"]] if total == 2 else [[]] * total)
        mixed = request.channel is None and not request.all_channels and total > 1
        return cls(total, None if mixed else numbers)

    @property
    def width(self) -> int:
        return len(self.numbers) if self.numbers else 1

    def taken(self, request: Request, frames: Array, start: int) -> Array:
        block = frames if self.numbers is None else frames[:, self.numbers]
        request.require_finite(block, start)
        return block.mean(axis=1, keepdims=True) if self.numbers is None else block

    def __str__(self) -> str:
        if self.numbers and len(self.numbers) == 1:
            return f"channel {self.numbers[0] + 1} of {self.total}"
        return f"{'all' if self.numbers else 'the mean of'} {self.total} channels"


def is_audio(path: Path, head: bytes) -> bool:
    """Whether a file that begins with `head` is meant to be audio."""
    return bool(_MAGIC.match(head)) or path.suffix.lower() in _SUFFIXES


def open_audio(request: Request) -> Source:
    """Open an audio file. By default its channels are averaged."""
    path = request.path
    if path.stat().st_size > MAX_AUDIO_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_AUDIO_BYTES // 2**30} GiB for audio. "
            "Cut it into shorter files."
        )
    with _opened(path) as file:
        _refuse_truncated(path, file)
        bits = _integer_bits(path, file)
        channels, subtype, length = file.channels, file.subtype, file.frames
        rate = request.choose_rate(Rate(float(file.samplerate), "from the file"))
        tags = ExportTags.parse(file.comment or comment_in(_head(path)), str(path))
        if file.format == "MP3" or length > _UNKNOWN_LENGTH:
            length = _counted_length(path, file)
    if not length:
        raise request.empty()
    wanted = Channels.chosen(request, channels)
    return Source(
        blocks=lambda: _blocks(request, length, wanted),
        rate=rate.hertz,
        length=length,
        channels=wanted.width,
        description=f"{wanted} at {rate}",
        tags=tags,
        quantum=2.0 ** (1 - bits) if bits else 0.0,
        lossy=not bits and subtype not in ("FLOAT", "DOUBLE"),
        labels=[Label(index + 1) for index in wanted.numbers or ()],
    )


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    try:
        # By descriptor, so that neither the suffix nor the name's encoding matters.
        with path.open("rb") as raw, soundfile.SoundFile(os.dup(raw.fileno())) as file:
            yield file
    except soundfile.LibsndfileError as error:
        bits = _wave_format(path).get("bits", 0)
        cause = "is damaged or cut short, or is in an audio format that cannot be read"
        if bits > 32:
            cause = f"is damaged, or holds {bits}-bit integer samples, which cannot be read"
        raise InputError(f"{path} {cause} ({error.error_string.strip('. ')}). {_CONVERT}") from None


def _frames(file: soundfile.SoundFile) -> Iterator[Array]:
    while len(block := file.read(max(1, BLOCK_VALUES // file.channels), always_2d=True)):
        yield block


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2**16)


def comment_in(head: bytes) -> str:
    """A WAV file's comment. libsndfile writes long ones, but skips any over 2 kB on reading."""
    found = re.search(rb"INFO.{0,200}?ICMT....([ -~]+)", head, re.DOTALL)
    return found[1].decode() if found else ""


def _counted_length(path: Path, file: soundfile.SoundFile) -> int:
    """The frames of a file whose header may only estimate them."""
    length = sum(len(block) for block in _frames(file))
    stated_exactly = file.format == "MP3" and re.search(rb"(?:Xing|Info)\x00{3}", _head(path))
    if stated_exactly and length < file.frames:
        raise _cut_short(path, f"it holds {length:,} of its {file.frames:,} samples")
    return length


def _blocks(request: Request, length: int, wanted: Channels) -> Iterator[Array]:
    done = 0
    with _opened(request.path) as file:
        for frames in _frames(file):
            block = wanted.taken(request, frames[: length - done], done)
            done += len(block)
            yield block
    if done < length:
        raise _cut_short(request.path, f"it holds {done:,} of its {length:,} samples")


def _cut_short(path: Path, evidence: str) -> InputError:
    return InputError(
        f"{path} is cut short or damaged: {evidence}. Copy it again, or save what is left from an "
        "audio editor."
    )


def _refuse_truncated(path: Path, file: soundfile.SoundFile) -> None:
    """libsndfile reads what is left of a truncated file, and only notes the loss in its log."""
    log = file.extra_info
    chunk = r"(?:data|SSND|BODY|Data Size|riff|Riff size)"
    for stated, found in re.findall(rf"{chunk} *: (\d+) \(should be (\d+)\)", log):
        if int(stated) > int(found) + 1 and not any(int(stated) in s for s in _UNKNOWN_SIZES):
            raise _cut_short(path, f"it holds {int(found):,} of its {int(stated):,} bytes")
    if file.format == "OGG" and not _ends_with_last_page(path):
        raise _cut_short(path, "its last page is missing")


def _ends_with_last_page(path: Path) -> bool:
    """Whether an Ogg file holds the whole of a page that is flagged as the end of its stream."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2**17))
        tail = file.read()
    for page in re.finditer(rb"OggS\x00[\x04-\x07].{20}(.)", tail, re.DOTALL):
        body = page.end() + page[1][0]
        if body + sum(tail[page.end() : body]) <= len(tail):
            return True
    return False


def _integer_bits(path: Path, file: soundfile.SoundFile) -> int:
    """The bits that count in lossless integer samples, or 0 for any other kind.

    Programs disagree on which end of a wider word holds the sample, and libsndfile guesses.
    """
    if not (match := _LOSSLESS_INTEGER.fullmatch(file.subtype)):
        return 0
    word = int(match[1])
    if not (header := _wave_format(path)):
        return word
    bits = min(header["bits"], word) or word
    width = header["frame_bytes"] // file.channels
    if 8 * width > word or (word - bits >= 8 and _padding_is_used(file, bits)):
        raise InputError(
            f"{path} stores {bits}-bit samples in {width} bytes each, in a way that programs read "
            f"differently. {_CONVERT}"
        )
    return bits


def _padding_is_used(file: soundfile.SoundFile, bits: int) -> bool:
    sounding = next((block for block in _frames(file) if block.any()), np.zeros(1))
    return bool((sounding * 2.0 ** (bits - 1) % 1).any())


def _wave_format(path: Path) -> dict[str, int]:
    """The sample's bits and the frame's bytes in a WAV header; empty for any other file."""
    head = _head(path)
    start = head.find(b"fmt ") + 8
    if head[8:12] != b"WAVE" or start < 8 or len(head) < start + 20:
        return {}
    words = np.frombuffer(head, ">u2" if head.startswith(b"RIFX") else "<u2", 10, start).tolist()
    extensible = words[0] == 0xFFFE
    return {"frame_bytes": words[6], "bits": (extensible and words[9]) or words[7]}
