"""WAV from a pipe, passed on as it comes.

libsndfile would wait for whole blocks, deaf to Ctrl-C, and stop at the 2 GB that recorders state
for a length that they do not know. So the header is read here, and it only decodes the samples.
"""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol, runtime_checkable

import soundfile

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._files.recording.audio import comment_in, sound_source
from detector._files.recording.source import Request, Source
from detector._files.recording.wave import LONGEST_HEADER, Wave, read_wave
from detector._files.sound import ExportTags

_BYTES_A_READ = 2**17
_SEND = "Send WAV with integer or float samples, as `sox FILE -t wav -` or `arecord -f S16_LE` do."


@runtime_checkable
class Pipe(Protocol):
    def arrived(self, size: int, /) -> bytes:
        """What has come, up to `size` bytes. It waits for the first, and is empty at the end."""


def open_pipe(request: Request, pipe: Pipe) -> Source:
    """Its `length` is 0, and its blocks can be read once. By default, channels are averaged."""
    seen = bytearray()

    def take(count: int) -> bytes:
        start = len(seen)
        if start + count > LONGEST_HEADER:
            raise ValueError("has a damaged header")
        while len(seen) < start + count:
            if not (more := pipe.arrived(start + count - len(seen))):
                what = "ended within its header" if seen else "was empty"
                raise InputError(f"The stream on {request.path} {what}. Check what writes it.")
            seen.extend(more)
        return bytes(seen[start:])

    try:
        wave = read_wave(take)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"The stream on {request.path} {error}. {_SEND}") from None
    rate, channels, subtype = (wave.raw[key] for key in ("samplerate", "channels", "subtype"))
    if subtype is None:
        raise InputError(
            f"The samples on {request.path} cannot be read: they have the encoding {wave.tag}, "
            f"with {wave.bits} bits in {wave.frame_bytes / channels:g} bytes. {_SEND}"
        )

    def frames() -> Iterator[Array]:
        for data in _whole_frames(request, pipe, wave):
            yield soundfile.read(io.BytesIO(data), always_2d=True, **wave.raw)[0]

    return replace(
        sound_source(request, frames, rate, None, channels, lossy=subtype.endswith("LAW")),
        tags=ExportTags.parse(comment_in(bytes(seen)), str(request.path)),
        quantum=2.0 ** (1 - wave.bits) if subtype.startswith("PCM") else 0.0,
    )


def _whole_frames(request: Request, pipe: Pipe, header: Wave) -> Iterator[bytes]:
    # A stated size only keeps later chunks out. Some writers state that of their first block.
    limit = None if header.is_last else header.size
    rest, done = b"", 0
    while done != limit and (more := pipe.arrived(_BYTES_A_READ)):
        more = more if limit is None else more[: limit - done]
        done, rest = done + len(more), rest + more
        ready = len(rest) - len(rest) % header.frame_bytes
        if header.size and header.size % 2 and done == header.size + 1:
            ready = min(ready, len(rest) - 1)  # perhaps only the byte that pads the chunk
        if ready:
            yield rest[:ready]
            rest = rest[ready:]
    if header.size and 0 < done < header.size:
        warn(f"The stream on {request.path} ended after {done:,} of its {header.size:,} bytes.")
