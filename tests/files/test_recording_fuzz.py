"""Whatever a file holds, the reader gives a result or a clear error, and nothing else."""

import io
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from detector import InputError
from detector._files.recording import read_recording
from tests.files.test_recording_tables import TABLES

pytestmark = pytest.mark.filterwarnings("ignore::detector.DetectorWarning")

TOKENS = st.sampled_from(
    [
        *'\n\n\n,,;\t "#-.:|019e',
        *["1.5", "2,5", "1e308", "-1e308", "1e-320", "NaN", "inf", "9" * 30, "²", "٣", "\x00"],
        *["time", "ms", "(s)", "fs=", "dt=", "NPTS=", "12:00:01", "2024-13-45", "1/2/2024"],
    ]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), TOKENS), min_size=1, max_size=4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "recording"


def check(path, data, rate=None):
    path.write_bytes(data)
    with suppress(InputError):
        recording = read_recording(path, rate=rate)
        assert recording.samples.ndim == 1
        assert recording.samples.size
        assert np.isfinite(recording.samples).all()
        assert 0 < recording.rate < np.inf


def edited(data, edits):
    for place, removed, token in edits:
        at = int(place**2 * len(data))  # mostly in the header
        data = data[:at] + token.encode() + data[at + removed :]
    return data


def binary_files():
    for kind in ("WAV", "WAVEX", "AIFF", "FLAC", "OGG", "NPY"):
        buffer, samples = io.BytesIO(), np.sin(np.arange(60.0)).reshape(-1, 2) / 2
        if kind == "NPY":
            np.save(buffer, samples)
        else:
            soundfile.write(buffer, samples, 8000, format=kind)
        yield buffer.getvalue()


@settings(max_examples=300)
@given(st.lists(TOKENS, max_size=40), st.sampled_from([None, 1]))
def test_any_text(path, tokens, rate):
    check(path, "".join(tokens).encode(), rate)


@settings(max_examples=300)
@given(st.sampled_from(list(TABLES)), EDITS)
def test_damaged_tables(path, name, edits):
    check(path, edited(TABLES[name].encode(), edits))


@settings(max_examples=200)
@given(st.sampled_from(list(binary_files())), EDITS)
def test_damaged_binary_files(path, data, edits):
    check(path, edited(data, edits), rate=1)


@settings(max_examples=200)
@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=30),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "|"]),
    title=st.sampled_from(["", "Run 3\n", "# 2024-01-01, 12:00\n\n", "Gain,20\nRange,5\n"]),
    decimal_comma=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
)
def test_any_numbers_come_back_exactly(path, values, separator, title, decimal_comma, ending):
    mark = "," if decimal_comma and "," not in separator else "."
    cells = [("time", "x"), *((str(i / 4), repr(value)) for i, value in enumerate(values))]
    text = "".join(separator.join(row).replace(".", mark) + ending for row in cells)
    path.write_bytes((title + text).encode())
    recording = read_recording(path)
    assert (recording.samples.tolist(), recording.rate) == (values, 4)
