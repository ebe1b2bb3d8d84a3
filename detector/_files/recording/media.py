"""M4A, AAC, WMA, WebM and AMR, and the sound of a video, through PyAV."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._files.recording.audio import sound_source
from detector._files.recording.library import load_library, parsing
from detector._files.recording.source import BLOCK_VALUES, Request, Source

_KIND = "M4A or other compressed audio"
# FFmpeg would also follow playlists to other files and to the network.
_OPTIONS = {"format_whitelist": "mov,aac,asf,matroska,amr", "protocol_whitelist": "file"}
_PADDING = 0.25  # seconds by which a codec's own delay may shorten a track


def open_media(request: Request) -> Source:
    """Open the first audio track. By default its channels are averaged."""
    av = load_library(request, "av", _KIND, extra="media")

    def opened() -> Any:
        return av.open(f"file:{request.path}", options=_OPTIONS, metadata_errors="replace")

    def decoded() -> Iterator[Array]:
        packer = av.AudioResampler("dbl", frame_size=BLOCK_VALUES // channels)
        with opened() as file:
            for frame in chain(file.decode(audio=0), [None]):
                yield from (
                    one.to_ndarray().reshape(-1, channels) for one in packer.resample(frame)
                )

    with parsing(request, _KIND), opened() as file:
        # The header may give half the rate, or half the channels, that the decoder does.
        if not file.streams.audio or not (first := next(file.decode(audio=0), None)):
            raise InputError(f"{request.path} holds no sound. Record or export it again.")
        track, channels = file.streams.audio[0], len(first.layout.channels)
        stated = float(track.duration * track.time_base) if track.frames and track.duration else 0
        length = sum(map(len, decoded()))
    if length / first.rate < stated - _PADDING:
        raise request.damaged(f"it holds {length / first.rate:.4g} of its {stated:.4g} s")
    return sound_source(request, decoded, first.rate, length, channels, lossy=True)
