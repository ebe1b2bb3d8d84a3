import numpy as np
import pandas as pd
import pytest
import xarray as xr

from detector import InputError, Recording, read_recording
from detector._files.recording import open_recording

VALUES = np.sin(np.arange(40.0))
PAIR = np.stack([VALUES**2, VALUES])
SECONDS = np.arange(40) / 250
DATES = pd.date_range("2024-01-01", periods=40, freq="4ms")
MASKED = np.ma.masked_where(np.arange(40) // 3 == 2, VALUES)


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (Recording(VALUES, 250), {}),
        (Recording(VALUES.tolist(), 1), {"rate": 250}),
        (Recording(PAIR, 250), {"channel": 2}),
        (VALUES, {"rate": 250}),
        (PAIR.T, {"rate": 250, "channel": 2}),
        (xr.DataArray(VALUES, {"time": SECONDS}), {}),
        (xr.DataArray(VALUES, {"t": ("t", 1e3 * SECONDS, {"units": "ms"})}, "t"), {}),
        (xr.DataArray(VALUES, attrs={"sample_rate": 250}), {}),
        (xr.DataArray(PAIR, {"line": ["a", "b"], "time": DATES}), {"channel": "b"}),
        (pd.Series(VALUES, SECONDS), {}),
        (pd.Series(VALUES), {"rate": 250}),
        (pd.DataFrame({"u": PAIR[0], "v": VALUES}, DATES), {"channel": "v"}),
        (pd.DataFrame({"time": SECONDS, "v": VALUES}), {}),
    ],
)
def test_samples_and_their_rate_are_read(samples, options):
    recording = read_recording(samples, **options)
    np.testing.assert_array_equal(recording.samples, VALUES)
    assert recording.rate == pytest.approx(250)


@pytest.mark.parametrize(
    "samples",
    [
        MASKED,
        Recording(MASKED, 250),
        xr.DataArray(VALUES, {"time": SECONDS}).drop_isel(time=[6, 7, 8]),
    ],
)
def test_what_is_masked_or_left_out_is_a_gap(samples):
    source = open_recording(samples, fallback_rate=250, gaps=True)
    np.testing.assert_array_equal(np.vstack(list(source.blocks()))[:, 0], MASKED.filled(np.nan))
    assert "1 gap (3 missing samples)" in source.description


def test_all_channels_come_with_time_first():
    source = open_recording(xr.DataArray(PAIR, dims=("line", "time")), rate=1, all_channels=True)
    np.testing.assert_array_equal(np.vstack(list(source.blocks())), PAIR.T)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (VALUES, "The array has no time column"),
        (Recording(MASKED, 250), "row 7: the sample is missing"),
        (Recording(VALUES, 0), "A Recording's rate"),
        (Recording(1j * VALUES, 1), "complex128"),
        (Recording(np.ones((3, 3, 3)), 1), r"shape \(3, 3, 3\)"),
        (Recording([[1, 2], [3]], 1), "different lengths"),
        (np.empty(0), "is empty"),
        (xr.Dataset({"dx": ("time", VALUES)}), r"traces\['dx'\]"),
    ],
)
def test_what_is_refused(samples, message):
    with pytest.raises(InputError, match=message):
        read_recording(samples)
