"""Audio files, through libsndfile, with checks for the faults that it passes over in silence."""

import io
import mmap
import os
import re
import signal
import struct
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._base.limits import MAX_AUDIO_BYTES
from detector._files.recording.joins import ends_with_last_page, mp3_streams, ogg_streams
from detector._files.recording.source import BLOCK_VALUES, Label, Rate, Request, Source
from detector._files.recording.wave import LONGEST_HEADER, UNKNOWN_SIZES, Wave, read_wave
from detector._files.sound import ExportTags

# Text must not reach libsndfile, which takes the mark of UTF-16 for an MP3 frame.
_MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|FORM....(AIF|8SVX|16SV)|riff\.|fLaC|OggS|caff\x00|\.snd|dns\."
    rb"|ID3[\x02-\x04]|NIST_1A",
    re.DOTALL,
)
_SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".au", ".voc", ".sf"}
_SUFFIXES |= {".m4a", ".aac", ".wma", ".webm", ".amr"}  # if damaged, refused as audio
_CONVERT = "Convert it to WAV (16-bit, 24-bit or float) or FLAC."
_LOSSLESS_INTEGER = re.compile(r"(?:PCM|DPCM|ALAC|DWVW)_[SU]?(\d+)")
_UNKNOWN_LENGTH = 2**62
# What may follow a WAV file's samples: a chunk, a tag, or the zeros that fill a disk's sector.
_NO_SOUND = re.compile(
    rb"(?s)\x00?(?:[A-Za-z_][ -~]{3}...\x00|ID3[\x02-\x04]|APETAGEX|TAG.{125}\Z)|"
    rb"(?:\x00{,4096}|.{,7})\Z"
)
_READ_BYTES = os.O_RDONLY | getattr(os, "O_BINARY", 0)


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
    with path.open("rb") as raw:
        head, wave = raw.read(LONGEST_HEADER), None
        with suppress(ValueError, struct.error):
            wave = read_wave(io.BytesIO(head).read)
        parts = _wave_parts(path, raw, wave) if wave else _parts(request, raw, head)
    length, forms, comment = 0, set(), ""
    for part in parts:
        with _opened(path, part, wave) as file:
            _refuse_truncated(request, file)
            forms.add((file.samplerate, file.channels))
            bits, subtype, count = _integer_bits(path, file, wave), file.subtype, file.frames
            comment = comment or file.comment
            if wave and part:
                count = len(part) // wave.frame_bytes
            elif file.format == "MP3" or count > _UNKNOWN_LENGTH:
                count = sum(map(len, _frames(file)))
                if part and count < file.frames < _UNKNOWN_LENGTH:
                    raise request.damaged(f"it holds {count:,} of its {file.frames:,} samples")
        length += count
    if len(forms) > 1:
        raise InputError(f"{path} joins sounds that differ in rate or in channels. {_CONVERT}")

    def frames() -> Iterator[Array]:
        for part in parts:
            with _opened(path, part, wave) as file:
                yield from _frames(file)

    (rate, channels), lossy = forms.pop(), not bits and subtype not in ("FLOAT", "DOUBLE")
    source = sound_source(request, frames, rate, length, channels, lossy)
    return replace(
        source,
        description=source.description + f", joined from {len(parts)} parts" * (len(parts) > 1),
        tags=ExportTags.parse(comment or comment_in(head[: 2**16]), str(path)),
        quantum=2.0 ** (1 - bits) if bits else 0.0,
    )


def sound_source(
    request: Request,
    frames: Callable[[], Iterator[Array]],
    hertz: float,
    length: int | None,
    total: int,
    lossy: bool,
) -> Source:
    """The wanted ones of a sound's `total` channels, or else their mean. A pipe has no length."""
    if length == 0:
        raise request.empty()
    rate = request.choose_rate(Rate(float(hertz), f"from the {'file' if length else 'header'}"))
    chosen = request.choose_channels([["left"], ["right"]] if total == 2 else [[]] * total)
    mixed = request.channel is None and not request.all_channels and total > 1

    def blocks() -> Iterator[Array]:
        done = 0
        for block in frames():
            block = block[: length and length - done, slice(None) if mixed else chosen]
            request.require_finite(block, done)
            done += len(block)
            yield block.mean(axis=1, keepdims=True) if mixed else block
        if done < (length or 1):
            held = f"it holds {done:,} of its {length or 0:,} samples"
            raise request.damaged(held) if length else request.empty()

    which = f"{'the mean of' if mixed else 'all'} {total} channels"
    which = which if mixed or len(chosen) > 1 else f"channel {chosen[0] + 1} of {total}"
    shape, labels = (rate.hertz, length or 0, len(chosen)), [Label(index + 1) for index in chosen]
    return Source(blocks, *shape, f"{which} at {rate}", lossy=lossy, labels=labels)


def _parts(request: Request, raw: BinaryIO, head: bytes) -> Sequence[range | None]:
    """The stretches of bytes to decode in turn. None is the whole file, as its header has it."""
    if _MAGIC.match(head) and not head.startswith((b"OggS", b"ID3")):
        return [None]
    with mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if not head.startswith(b"OggS"):
            return list(mp3_streams(data)) or [None]
        if not ends_with_last_page(data):
            raise request.damaged("its last page is missing")
        return links if len(links := ogg_streams(data)) > 1 else [None]


def _wave_parts(path: Path, raw: BinaryIO, wave: Wave) -> Sequence[range | None]:
    """A recorder that loses power leaves the size that it last wrote. Some count the header in."""
    held = range(wave.start, path.stat().st_size)
    if not held or wave.size is None or not wave.raw["subtype"]:
        return [None]
    raw.seek(wave.start + min(wave.size, len(held)))
    is_stale = wave.is_last and not _NO_SOUND.match(raw.read(2**13))
    if not (is_stale or 1 < wave.size - len(held) <= wave.start):
        return [None]
    warn(
        f"{path} was not closed properly: it states {wave.size:,} bytes of samples, and holds "
        f"{len(held):,}. What it holds is read."
    )
    return [held]


class _Forward(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read, which upsets MP3, and fails in FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


@contextmanager
def _opened(path: Path, part: range | None, wave: Wave | None) -> Iterator[soundfile.SoundFile]:
    try:
        # By descriptor, so that neither the suffix nor the name's encoding matters.
        descriptor = _piped(path, part) if part else os.open(path, _READ_BYTES)
        with _Forward(descriptor, **(wave.raw if wave and part else {})) as file:
            yield file
    except soundfile.LibsndfileError as error:
        cause = "is damaged or cut short, or is in an audio format that cannot be read"
        if wave and wave.bits > 32:
            cause = f"is damaged, or holds {wave.bits}-bit integer samples, which cannot be read"
        raise InputError(f"{path} {cause} ({error.error_string.strip('. ')}). {_CONVERT}") from None


def _piped(path: Path, part: range) -> int:
    """A pipe with those bytes. libsndfile guesses no length for a pipe, and so reads to its end."""
    outlet, inlet = os.pipe()

    def feed() -> None:
        if hasattr(signal, "SIGPIPE"):  # the reader may leave early, and a script may die of that
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
        with suppress(OSError), open(inlet, "wb") as pipe, path.open("rb") as file:  # noqa: PTH123
            file.seek(part.start)
            for start in part[:: 2**16]:
                pipe.write(file.read(min(2**16, part.stop - start)))

    threading.Thread(target=feed, daemon=True).start()
    return outlet


def _frames(file: soundfile.SoundFile) -> Iterator[Array]:
    while len(block := file.read(max(1, BLOCK_VALUES // file.channels), always_2d=True)):
        yield block


def comment_in(head: bytes) -> str:
    """A WAV file's comment. libsndfile writes long ones, but skips any over 2 kB on reading."""
    found = re.search(rb"INFO.{0,200}?ICMT....([ -~]+)", head, re.DOTALL)
    return found[1].decode() if found else ""


def _refuse_truncated(request: Request, file: soundfile.SoundFile) -> None:
    """libsndfile reads what is left of a truncated file, and only notes the loss in its log."""
    chunk = r"(?:data|SSND|BODY|Data Size|riff|Riff size)"
    for stated, found in re.findall(rf"{chunk} *: (\d+) \(should be (\d+)\)", file.extra_info):
        if int(stated) > int(found) + 1 and not any(int(stated) in s for s in UNKNOWN_SIZES):
            raise request.damaged(f"it holds {int(found):,} of its {int(stated):,} bytes")


def _integer_bits(path: Path, file: soundfile.SoundFile, wave: Wave | None) -> int:
    """The bits that count in lossless integer samples, or 0 for any other kind.

    Programs disagree on which end of a wider word holds the sample, and libsndfile guesses.
    """
    word = int(match[1]) if (match := _LOSSLESS_INTEGER.fullmatch(file.subtype)) else 0
    if not (word and wave):
        return word
    bits, width = min(wave.bits, word) or word, wave.frame_bytes // file.channels
    if 8 * width > word or (word - bits >= 8 and _padding_is_used(file, bits)):
        raise InputError(
            f"{path} stores {bits}-bit samples in {width} bytes each, in a way that programs read "
            f"differently. {_CONVERT}"
        )
    return bits


def _padding_is_used(file: soundfile.SoundFile, bits: int) -> bool:
    sounding = next((block for block in _frames(file) if block.any()), np.zeros(1))
    return bool((sounding * 2.0 ** (bits - 1) % 1).any())
