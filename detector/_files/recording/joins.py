"""Where the streams lie in an MP3 or Ogg file. libsndfile would stop at the end of the first."""

import mmap
import re
from collections.abc import Iterator

_TAG_OR_FRAME = re.compile(
    rb"ID3[\x02-\x04]\x00.([\x00-\x7f]{4})|\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xef].", re.DOTALL
)
_XING = re.compile(rb".{4,6}\x00{7,32}(?:Xing|Info)\x00{3}(.)(.{4})", re.DOTALL)
_MPEG_1_KBPS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_MPEG_2_KBPS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_FEWEST_FRAMES = 3  # in a row, which other bytes do not imitate by chance


def mp3_streams(data: mmap.mmap) -> Iterator[range]:
    """Each run of whole frames in one format. A Xing frame begins a run, and counts its frames."""
    at = 0
    while found := _TAG_OR_FRAME.search(data, at):
        if found[1]:
            at = found.end() + sum(byte << 7 * (3 - place) for place, byte in enumerate(found[1]))
            continue
        start = at = found.start()
        xing, frames, form = _XING.match(data, at), 0, _frame(data, at)[0]
        most = 1 + int.from_bytes(xing[2]) if xing and xing[1][0] & 1 and any(xing[2]) else None
        while frames != most and (frame := _frame(data, at))[1] and frame[0] == form:
            if frames and _XING.match(data, at):
                break
            at, frames = at + frame[1], frames + 1
        if frames >= min(_FEWEST_FRAMES, most or _FEWEST_FRAMES):
            yield range(start, at)
        else:
            at = start + 1


def _frame(data: mmap.mmap, at: int) -> tuple[object, int]:
    """The format and the bytes of the frame of layer III at that place; 0 if no whole one is."""
    if not (found := _TAG_OR_FRAME.match(data, at)) or found[1] or data[at + 2] >> 2 & 3 == 3:
        return None, 0
    version, bits, mode = data[at + 1] >> 3 & 3, data[at + 2], data[at + 3] >> 6
    rate = (44100, 48000, 32000)[bits >> 2 & 3] // (4, 0, 2, 1)[version]
    kbps = 2 * _MPEG_1_KBPS[bits >> 4] if version == 3 else _MPEG_2_KBPS[bits >> 4]
    size = 72_000 * kbps // rate + (bits >> 1 & 1)
    return (rate, mode == 3), size * (at + size <= len(data))


def ogg_streams(data: mmap.mmap) -> list[range]:
    """The links of a chain. Each begins with one or more pages that are flagged as first."""
    firsts = [page.start() for page in re.finditer(rb"OggS\x00\x02\x00{8}", data)]
    starts = [0] + [at for at in firsts[1:] if data.rfind(b"OggS\x00", 0, at) not in firsts]
    return list(map(range, starts, [*starts[1:], len(data)]))


def ends_with_last_page(data: mmap.mmap) -> bool:
    """Whether an Ogg file's last page is whole, and is flagged as the end of its stream."""
    at = data.rfind(b"OggS\x00")
    if not (page := re.match(rb".{5}[\x04-\x07].{20}(.)", data[at : at + 27], re.DOTALL)):
        return False
    body = at + 27 + page[1][0]
    return body + sum(data[at + 27 : body]) <= len(data)
