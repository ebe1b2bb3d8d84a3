"""WAV from a pipe, against libsndfile's reading of the same file."""

import io
import struct

import numpy as np
import pytest
import soundfile

import detector
from detector._files.recording import open_recording

SOUND = np.random.default_rng(0).uniform(-0.9, 0.9, (1001, 2))


class Trickle:
    """A pipe that hands over a few bytes at a time."""

    def __init__(self, data):
        self._data = io.BytesIO(data)

    def arrived(self, size):
        return self._data.read(min(size, 257))


def wav(subtype="PCM_16", kind="WAV", endian=None, sound=SOUND):
    file = io.BytesIO()
    soundfile.write(file, sound, 8000, subtype, endian, kind)
    return file.getvalue()


def stating(data, size):
    at = data.index(b"data") + 4
    whole = struct.pack("<I", min(size + at - 4, 2**32 - 1))
    return data[:4] + whole + data[8:at] + struct.pack("<I", size) + data[at + 4 :]


def read(data, **options):
    source = open_recording(Trickle(data), **{"all_channels": True} | options)
    assert source.rate == 8000
    return np.concatenate(list(source.blocks()))


@pytest.mark.parametrize(
    "form",
    [(subtype,) for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")]
    + [("PCM_24", "WAVEX"), ("FLOAT", "WAVEX"), ("PCM_16", "RF64"), ("PCM_24", "WAV", "BIG")],
)
def test_every_common_encoding(form):
    np.testing.assert_array_equal(read(wav(*form)), soundfile.read(io.BytesIO(wav(*form)))[0])


# Of no length, sox, arecord, ffmpeg, and of a writer that states its first block.
@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0x80000000, 0xFFFFFFFF, 400])
def test_a_length_that_was_not_known_is_ignored(size):
    np.testing.assert_array_equal(read(stating(wav(), size) + b"\1"), read(wav()))


def test_what_follows_the_samples_is_not_sound():
    data = wav() + b"LIST" + struct.pack("<I", 8) + b"INFOjunk"
    data = data[:4] + struct.pack("<I", len(data) - 8) + data[8:]
    np.testing.assert_array_equal(read(data), read(wav()))
    assert len(read(wav("PCM_U8", sound=SOUND[:, 0]))) == len(SOUND)  # padded to an even length


def test_channels_are_averaged_or_chosen():
    both = read(wav())
    np.testing.assert_array_equal(read(wav(), all_channels=False)[:, 0], both.mean(axis=1))
    np.testing.assert_array_equal(read(wav(), channel="right")[:, 0], both[:, 1])


def test_a_stream_that_is_cut_short_is_kept_and_warned_of():
    with pytest.warns(detector.DetectorWarning, match="ended after 3,604 of its 4,004 bytes"):
        assert len(read(wav()[:-400])) == 901


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "was empty"),
        (wav()[:30], "ended within its header"),
        (stating(wav(), 0)[:44], "holds no samples"),
        (wav(kind="FLAC"), "is not WAV"),
        (wav("IMA_ADPCM"), "encoding 17"),
        (wav()[:34] + struct.pack("<H", 8) + wav()[36:], "8 bits in 2 bytes"),
        (wav()[:22] + bytes(2) + wav()[24:], "no channel"),
        (wav()[:16] + b"\xff" * 4 + wav()[20:], "damaged"),
        (wav().replace(b"fmt ", b"junk"), "no format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_usable_wav_is_refused(data, message):
    with pytest.raises(detector.InputError, match=message):
        read(data)
