import struct

import numpy as np
import pytest
import soundfile

from detector import InputError
from detector._files.recording import audio, lines, open_recording, read_recording, source

STEREO = np.random.default_rng(0).integers(-100, 100, (20_000, 2)) / 128


def wave(data, bits, width, valid_bits=None, size=None):
    """A mono WAV file at 8 kHz, built by hand."""
    header = struct.pack("<HHIIHH", 0xFFFE if valid_bits else 1, 1, 8000, 8000 * width, width, bits)
    if valid_bits:
        header += struct.pack("<HHI", 22, valid_bits, 4)
        header += bytes.fromhex("0100000000001000800000aa00389b71")
    body = b"WAVEfmt " + struct.pack("<I", len(header)) + header
    body += b"data" + struct.pack("<I", size or len(data)) + data
    return b"RIFF" + struct.pack("<I", len(body)) + body


@pytest.mark.parametrize(
    ("name", "subtype", "quantum"),
    [
        ("a.wav", "PCM_U8", 2**-7),
        ("a.wav", "PCM_32", 2**-31),
        ("a.wav", "DOUBLE", 0),
        ("a.aiff", "PCM_24", 2**-23),
        ("a.au", "PCM_16", 2**-15),
        ("a.flac", "PCM_16", 2**-15),
        ("a.rf64", "PCM_24", 2**-23),
    ],
)
def test_lossless_audio_is_exact(tmp_path, name, subtype, quantum):
    soundfile.write(tmp_path / name, STEREO, 11025, subtype)
    path = (tmp_path / name).rename(tmp_path / "no suffix")
    mean = read_recording(path)
    np.testing.assert_array_equal(mean.samples, STEREO.mean(axis=1))
    assert (mean.rate, mean.description) == (
        11025,
        "the mean of 2 channels at 11,025 Hz (from the file)",
    )
    for channel in (2, "2", "Right"):
        np.testing.assert_array_equal(read_recording(path, channel).samples, STEREO[:, 1])
    opened = open_recording(path, all_channels=True, rate=5, fallback_rate=7)
    assert (opened.quantum, opened.lossy) == (quantum, False)
    assert (opened.rate, opened.length, opened.channels, opened.tags) == (5, 20_000, 2, None)
    for _ in range(2):
        np.testing.assert_array_equal(np.concatenate(list(opened.blocks())), STEREO)


@pytest.mark.parametrize(
    "suffix", ["wav", "rf64", "w64", "aiff", "au", "caf", "flac", "ogg", "mp3"]
)
def test_truncated_audio_is_refused(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    soundfile.write(path, STEREO, 16000)
    assert len(read_recording(path).samples) == len(STEREO)
    assert open_recording(path).lossy == (suffix in ("ogg", "mp3"))
    path.write_bytes(path.read_bytes()[:-700])
    with pytest.raises(InputError, match="cut short"):
        read_recording(path)


@pytest.mark.parametrize(
    "data",
    [
        wave(struct.pack("<2i", -96 << 8, 23052 << 8), 32, 4, valid_bits=24),
        wave(struct.pack("<2i", -96 << 8, 23052 << 8), 32, 4, size=0xFFFFFFFF),
    ],
    ids=["24 bits at the top of 32", "written to a pipe"],
)
def test_unusual_but_clear_headers_are_read(tmp_path, data):
    (tmp_path / "a.wav").write_bytes(data)
    assert (read_recording(tmp_path / "a.wav").samples * 2**23).tolist() == [-96, 23052]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (wave(struct.pack("<2i", 96, 23052), 24, 4), "24-bit samples in 4 bytes"),
        (wave(struct.pack("<2i", 96, 23052), 32, 4, valid_bits=24), "24-bit samples in 4 bytes"),
        (wave(bytes(16), 64, 8), "64-bit integer"),
        (wave(b"", 16, 2), "empty"),
        (b"", "empty"),
        (b"\x00\x00\x00 ftypM4A " + bytes(99), "damaged or cut short.*M4A"),
        (b"PK\x03\x04" + bytes(99), "damaged or cut short.*ZIP"),
        (b"\x93NUMPY\x01\x00\xff", "damaged"),
        (bytes(range(256)), "binary data"),
    ],
    ids=range(9),
)
def test_files_that_would_be_misread_are_refused(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "a")


@pytest.mark.parametrize("name", ["a.wav", "a.npy"])
def test_nan_is_named_with_its_row(tmp_path, name):
    samples = np.zeros(300_000)
    samples[290_000] = np.nan
    soundfile.write(tmp_path / "a.wav", samples, 8000, "FLOAT")
    np.save(tmp_path / "a.npy", samples)
    with pytest.raises(InputError, match=r"row 290001: .*NaN"):
        read_recording(tmp_path / name, rate=1)


@pytest.mark.parametrize("stored", [STEREO, STEREO.T, STEREO.astype(">f4"), STEREO[None]])
def test_arrays_have_time_on_their_longer_axis(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    np.testing.assert_array_equal(read_recording(tmp_path / "a.npy", 2, 50).samples, STEREO[:, 1])
    with pytest.raises(InputError, match="Give `rate`"):
        read_recording(tmp_path / "a.npy")
    assert open_recording(tmp_path / "a.npy", fallback_rate=10).rate == 10


def test_an_array_may_have_a_time_column(tmp_path):
    np.save(tmp_path / "a.npy", np.column_stack([np.arange(len(STEREO)) / 250, STEREO]))
    read = read_recording(tmp_path / "a.npy")
    assert read.rate == 250
    np.testing.assert_array_equal(read.samples, STEREO[:, 0])


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        (np.zeros(0), "empty"),
        (np.zeros(4, complex), "real numbers"),
        (np.zeros((2, 3, 4)), "shape"),
        (np.array([{}, 1]), "Python objects"),
    ],
)
def test_other_arrays_are_refused(tmp_path, stored, message):
    np.save(tmp_path / "a.npy", stored)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "a.npy", rate=1)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("absent.wav", {}, "No such file"),
        ("", {}, "not a file"),
        ("a.wav", {"channel": 0}, "from 1 to 2"),
        ("a.wav", {"channel": "rihgt"}, "Did you mean 'right'"),
        ("a.wav", {"rate": -1}, "rate must be"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, name, options, message):
    soundfile.write(tmp_path / "a.wav", STEREO, 8000)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / name, **options)


@pytest.mark.parametrize(
    ("module", "limit", "name"),
    [
        (audio, "MAX_AUDIO_BYTES", "a.wav"),
        (source, "MAX_SAMPLES", "a.wav"),
        (lines, "MAX_TABLE_BYTES", "a.txt"),
    ],
)
def test_limits_are_enforced(tmp_path, monkeypatch, module, limit, name):
    soundfile.write(tmp_path / "a.wav", STEREO, 8000)
    (tmp_path / "a.txt").write_text("1\n" * 100)
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(InputError, match="limit"):
        read_recording(tmp_path / name, rate=1)
