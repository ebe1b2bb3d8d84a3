"""The header of a WAV file, for where libsndfile would believe sizes that are wrong."""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

# Programs that write to a pipe cannot go back to fill in the size, and leave about 2³¹ or 2³².
UNKNOWN_SIZES = (range(0x7F000000, 0x80000100), range(0xFFFFFF00, 2**32))
LONGEST_HEADER = 2**24
_EXTENSIBLE = 0xFFFE
_ORDERS = {b"RIFF": "<", b"RF64": "<", b"BW64": "<", b"RIFX": ">"}
# By format tag, and bytes a sample.
_SUBTYPES = {(1, 1): "PCM_U8", (1, 2): "PCM_16", (1, 3): "PCM_24", (1, 4): "PCM_32"}
_SUBTYPES |= {(3, 4): "FLOAT", (3, 8): "DOUBLE", (6, 1): "ALAW", (7, 1): "ULAW"}


class Wave(NamedTuple):
    """What stands before the samples."""

    raw: dict[str, Any]  # soundfile's arguments for the bare samples; no subtype if it has none
    tag: int
    frame_bytes: int
    bits: int  # of those stored, the ones that count
    start: int
    size: int | None  # of the samples in bytes, unless it is marked as unknown
    is_last: bool  # no chunk is said to follow them


def read_wave(take: Callable[[int], bytes]) -> Wave:
    """Read up to the samples. A `ValueError` says what is wrong with the stream."""
    order, start, chunks = _ORDERS.get(take(4)), 20, {}
    if order is None or (riff := take(8))[4:] != b"WAVE":
        raise ValueError("is not WAV")
    while (chunk := struct.unpack(f"{order}4sI", take(8)))[0] != b"data":
        chunks[chunk[0]] = take(chunk[1] + chunk[1] % 2)
        start += 8 + len(chunks[chunk[0]])
    if len(form := chunks.get(b"fmt ", b"")) < 16:
        raise ValueError("states no format")
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", form)
    if not (channels and rate):
        raise ValueError("states no rate or no channel")
    width, valid = -(-bits // 8), 0
    if tag == _EXTENSIBLE and len(form) >= 26:
        valid, _, tag = struct.unpack_from(f"{order}HIH", form, 18)
    whole, size = struct.unpack_from(f"{order}I", riff)[0], chunk[1]
    is_long = size == 2**32 - 1 and len(chunks.get(b"ds64", b"")) >= 16
    if is_long:
        whole, size = struct.unpack_from("<QQ", chunks[b"ds64"])
    is_last = not size or whole + 7 <= start + size
    is_known = size < 2**62 if is_long else not any(size in sizes for sizes in UNKNOWN_SIZES)
    subtype = _SUBTYPES.get((tag, width)) if frame_bytes == width * channels else None
    raw = {"samplerate": rate, "channels": channels, "subtype": subtype, "format": "RAW"}
    raw["endian"] = "LITTLE" if order == "<" else "BIG"
    return Wave(raw, tag, frame_bytes, valid or bits, start, size if is_known else None, is_last)
