"""WAV from a pipe, passed on as it comes.

libsndfile would wait for whole blocks, deaf to Ctrl-C, and stop at the 2 GB that recorders state
for a length that they do not know. So the header is read here, and it only decodes the samples.
"""

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple, Protocol, runtime_checkable

import soundfile

from detector._base.arrays import Array
from detector._base.errors import InputError, warn
from detector._files.recording.audio import Channels, comment_in
from detector._files.recording.source import Rate, Request, Source
from detector._files.sound import ExportTags

_BYTES_A_READ = 2**17
_LONGEST_HEADER = 2**24
_UNKNOWN_FROM = 0x7F000000  # bytes
_EXTENSIBLE, _PCM = 0xFFFE, 1
# By format tag, and bits a sample.
_SUBTYPES = {(1, 8): "PCM_U8", (1, 16): "PCM_16", (1, 24): "PCM_24", (1, 32): "PCM_32"}
_SUBTYPES |= {(3, 32): "FLOAT", (3, 64): "DOUBLE", (6, 8): "ALAW", (7, 8): "ULAW"}
_ORDERS = {b"RIFF": "<", b"RF64": "<", b"BW64": "<", b"RIFX": ">"}
_SEND = "Send WAV with integer or float samples, as `sox FILE -t wav -` or `arecord -f S16_LE` do."


@runtime_checkable
class Pipe(Protocol):
    def arrived(self, size: int, /) -> bytes:
        """What has come, up to `size` bytes. It waits for the first, and is empty at the end."""


class _Format(NamedTuple):
    tag: int
    channels: int
    rate: int
    bytes_a_second: int
    frame_bytes: int
    bits: int


class _Header(NamedTuple):
    order: str
    format: _Format
    size: int | None  # of the samples, in bytes
    is_last: bool  # no chunk follows them
    comment: str


def open_pipe(request: Request, pipe: Pipe) -> Source:
    """Its `length` is 0, and its blocks can be read once. By default, channels are averaged."""
    header = _header(request, pipe)
    form = header.format
    subtype = _SUBTYPES.get((form.tag, form.bits))
    if not (form.channels and form.rate):
        raise InputError(f"The header on {request.path} states no rate or no channel. {_SEND}")
    if subtype is None or 8 * form.frame_bytes != form.bits * form.channels:
        raise InputError(
            f"The samples on {request.path} cannot be read: they have the encoding {form.tag}, "
            f"with {form.bits} bits in {form.frame_bytes / form.channels:g} bytes. {_SEND}"
        )
    channels = Channels.chosen(request, form.channels)
    rate = request.choose_rate(Rate(float(form.rate), "from the header"))
    endian = "LITTLE" if header.order == "<" else "BIG"

    def blocks() -> Iterator[Array]:
        done = 0
        for data in _whole_frames(request, pipe, header):
            with soundfile.SoundFile(
                io.BytesIO(data), "r", 1, form.channels, subtype, endian, "RAW"
            ) as file:
                block = channels.taken(request, file.read(always_2d=True), done)
            done += len(block)
            yield block
        if not done:
            raise request.empty()

    return Source(
        blocks,
        rate.hertz,
        length=0,
        channels=channels.width,
        description=f"{channels} at {rate}",
        tags=ExportTags.parse(header.comment, str(request.path)),
        quantum=2.0 ** (1 - form.bits) if form.tag == _PCM else 0.0,
        lossy=subtype.endswith("LAW"),
    )


def _header(request: Request, pipe: Pipe) -> _Header:
    seen = bytearray()

    def take(count: int) -> bytes:
        start = len(seen)
        if start + count > _LONGEST_HEADER:
            raise InputError(f"The header on {request.path} is damaged. {_SEND}")
        while len(seen) < start + count:
            if not (more := pipe.arrived(start + count - len(seen))):
                what = "ended within its header" if seen else "was empty"
                raise InputError(f"The stream on {request.path} {what}. Check what writes it.")
            seen.extend(more)
        return bytes(seen[start:])

    order, form = _ORDERS.get(take(4)), None
    if order is None or take(8)[4:] != b"WAVE":
        raise InputError(f"The stream on {request.path} is not WAV. {_SEND}")
    while True:
        name, size = struct.unpack(f"{order}4sI", take(8))
        if name == b"data":
            break
        body = take(size + size % 2)
        if name == b"fmt " and size >= 16:
            form = _Format(*struct.unpack_from(f"{order}HHIIHH", body))
            if form.tag == _EXTENSIBLE and size >= 26:
                form = form._replace(tag=struct.unpack_from(f"{order}H", body, 24)[0])
    if form is None:
        raise InputError(f"The header on {request.path} states no format. {_SEND}")
    is_last = 8 + struct.unpack_from(f"{order}I", seen, 4)[0] <= len(seen) + size + 1
    known = size if 0 < size < _UNKNOWN_FROM else None
    return _Header(order, form, known, is_last, comment_in(bytes(seen)))


def _whole_frames(request: Request, pipe: Pipe, header: _Header) -> Iterator[bytes]:
    # A stated size only keeps later chunks out. Some writers state that of their first block.
    limit = None if header.is_last else header.size
    rest, done = b"", 0
    while done != limit and (more := pipe.arrived(_BYTES_A_READ)):
        more = more if limit is None else more[: limit - done]
        done, rest = done + len(more), rest + more
        ready = len(rest) - len(rest) % header.format.frame_bytes
        if header.size and header.size % 2 and done == header.size + 1:
            ready = min(ready, len(rest) - 1)  # perhaps only the byte that pads the chunk
        if ready:
            yield rest[:ready]
            rest = rest[ready:]
    if header.size and 0 < done < header.size:
        warn(f"The stream on {request.path} ended after {done:,} of its {header.size:,} bytes.")
