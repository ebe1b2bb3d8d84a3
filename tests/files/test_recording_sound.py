"""Sound files as recorders leave them: joined, unclosed, of unknown length, or from a phone."""

import io
import struct
import sys

import av
import numpy as np
import pytest
import soundfile

from detector import DetectorWarning, InputError, read_recording
from detector._files.recording import audio, open_recording
from tests.files.test_recording_pipe import read, stating, wav

RATE = 16000
TONE = 0.3 * np.sin(2 * np.pi * 440 * np.arange(RATE) / RATE)
NOISE = np.random.default_rng(0).uniform(-0.3, 0.3, RATE)


@pytest.fixture
def saved(tmp_path):
    def save(data, name="sound"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


def encoded(sound, kind, subtype=None, rate=RATE):
    soundfile.write(file := io.BytesIO(), sound, rate, subtype, format=kind)
    return file.getvalue()


def decoded(data):
    return soundfile.read(io.BytesIO(data))[0]


def by_ffmpeg(path, sound, codec, kind, quality=None, **options):
    with av.open(str(path), "w", kind, options=options) as file:
        layout = "stereo" if sound.ndim > 1 else "mono"
        track = file.add_stream(codec, RATE, quality, layout=layout)
        frame = av.AudioFrame.from_ndarray(sound.reshape(1, -1), "dbl", layout)
        frame.rate, frame.pts = RATE, 0
        file.mux(track.encode(frame) + track.encode(None))
    return path


@pytest.mark.parametrize("form", [("MP3",), ("OGG",), ("OGG", "OPUS")])
def test_joined_files_are_read_whole_and_without_seams(saved, monkeypatch, capfd, form):
    monkeypatch.setattr(audio, "BLOCK_VALUES", 1000)
    takes = [encoded(sound, *form) for sound in (TONE, NOISE, TONE[:3000])]
    expected = np.concatenate([decoded(take) for take in takes])
    recording = read_recording(saved(b"".join(takes), "a.mp3"))
    np.testing.assert_allclose(recording.samples, expected, atol=2e-6)
    assert "joined from 3 parts" in recording.description
    assert capfd.readouterr().err == ""
    with pytest.raises(InputError, match="differ in rate"):
        read_recording(saved(takes[0] + encoded(TONE, *form, rate=48000), "a.mp3"))


@pytest.mark.parametrize("tail", [b"", b"TAG" + bytes(125), bytes(5000), b"\xff\xf3\x88\xc4cut"])
def test_mp3_of_varying_bit_rate_needs_no_xing_frame(tmp_path, saved, tail):
    sound = np.concatenate([NOISE, np.zeros(4 * RATE), TONE])
    varying = {"flags": "+qscale", "global_quality": "236"}
    path = by_ffmpeg(tmp_path / "a.mp3", sound, "mp3", "mp3", varying, write_xing="0")
    with av.open(str(path)) as file:
        expected = np.concatenate([frame.to_ndarray()[0] for frame in file.decode(audio=0)])
    picture = b"ID3\3\0\0\0\x10\0\0" + encoded(TONE, "MP3").ljust(2**18, b"\0")
    data = picture + path.read_bytes() + tail
    np.testing.assert_allclose(read_recording(saved(data)).samples, expected, atol=1e-4)
    after_a_count = read_recording(saved(encoded(TONE, "MP3") + data, "b.mp3"))
    assert len(after_a_count.samples) == len(TONE) + len(expected) >= 7 * RATE


def test_flac_of_unknown_length(saved):
    data = encoded(NOISE, "FLAC")
    unknown = data[:22] + bytes(4) + data[26:]
    np.testing.assert_array_equal(read_recording(saved(unknown)).samples, decoded(data))


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("size", ["none", "stale", "with the header"])
def test_a_wav_that_was_not_closed_is_read_with_a_warning(saved, subtype, size):
    data = wav(subtype)
    stated = {"none": 0, "stale": 1200, "with the header": len(data)}[size]
    with pytest.warns(DetectorWarning, match="not closed properly"):
        samples = read_recording(saved(stating(data, stated)), 2).samples
    np.testing.assert_array_equal(samples, decoded(data)[:, 1])


def test_an_rf64_that_was_not_closed(saved):
    data = wav(kind="RF64")
    with pytest.warns(DetectorWarning, match="not closed properly"):
        samples = read_recording(saved(data[:20] + bytes(24) + data[44:]), 1).samples
    np.testing.assert_array_equal(samples, decoded(data)[:, 0])


@pytest.mark.parametrize("tail", [bytes(500), b"TAG" + b"x" * 125, b"LIST\4\0\0\0INFO", b"\r\n"])
def test_what_is_appended_to_a_wav_is_not_sound(saved, tail):
    assert len(read_recording(saved(wav() + tail)).samples) == len(decoded(wav()))


def test_a_pipe_takes_the_size_of_rf64_and_twelve_bits():
    data = wav(kind="RF64") + b"LIST" + struct.pack("<I", 8) + b"INFOjunk"
    data = data[:20] + struct.pack("<Q", len(data) - 8) + data[28:]
    np.testing.assert_array_equal(read(data), read(wav()))
    sound = np.arange(-2048, 2048) / 2048
    data = wav(sound=sound)
    np.testing.assert_array_equal(read(data[:34] + b"\x0c\0" + data[36:])[:, 0], sound)


@pytest.mark.parametrize(
    ("codec", "kind"), [("aac", "ipod"), ("alac", "ipod"), ("aac", "adts"), ("libopus", "webm")]
)
def test_what_phones_record(tmp_path, codec, kind):
    path = by_ffmpeg(tmp_path / "memo: 1", np.column_stack([0 * TONE, TONE]), codec, kind)
    left, right = (read_recording(path, channel) for channel in ("left", "right"))
    assert len(right.samples) / right.rate == pytest.approx(1, abs=0.1)  # a codec's own frames
    spectrum = np.abs(np.fft.rfft(right.samples, int(right.rate)))
    assert spectrum.argmax() == 440
    assert right.samples.std() == pytest.approx(TONE.std(), rel=0.1)
    assert left.samples.std() < 0.05 * TONE.std()
    assert open_recording(path, all_channels=True).channels == 2


def test_m4a_that_is_cut_short_or_lacks_its_library(tmp_path, saved, monkeypatch):
    path = by_ffmpeg(tmp_path / "a.m4a", np.tile(NOISE, 3), "aac", "ipod", movflags="faststart")
    with pytest.raises(InputError, match="cut short"):
        read_recording(saved(path.read_bytes()[: path.stat().st_size // 2]))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(InputError, match=r"M4A.*tuned-detector\[media\]"):
        read_recording(path)
