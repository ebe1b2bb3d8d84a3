"""Instruments' files and clocks that their libraries misread in silence, or refuse."""

import logging
import struct
import warnings

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from detector import DetectorWarning, InputError, read_recording
from detector._files.recording.library import parsing
from detector._files.recording.source import Request
from tests.files import test_recording_formats as formats
from tests.files.test_recording_formats import RATE, TIMES, A, B, all_of, nptdms, trace


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


def reads_as(path, samples=A, rate=RATE, **options):
    recording = read_recording(path, **options)
    np.testing.assert_array_equal(recording.samples, samples)
    assert recording.rate == pytest.approx(rate, rel=1e-12)


def test_what_a_library_warns_of_or_logs_is_passed_on_once(path, capfd):
    request = Request(path, None, None, False, None)
    with pytest.warns(DetectorWarning) as heard:
        for block in range(3):
            with parsing(request, "a file"):
                warnings.warn(f"Guessed record {block}", stacklevel=1)
                warnings.warn("Soon gone", FutureWarning, stacklevel=1)
                logging.getLogger("nptdms.reader").warning("Cropped %d bytes", block)
    assert [str(one.message).split("(")[1][:7] for one in heard] == ["Guessed", "Cropped"]
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("form", ["SAC", "SACXY"])
@pytest.mark.parametrize("rate", [96_000, 44_100, 2e6, 128, 1 / 0.003, 1 / 60])
def test_sac_keeps_its_rate(path, form, rate):
    one = trace(A)
    one.stats.sampling_rate = rate
    one.write(str(path), form)
    reads_as(path, rate=rate)


def test_sac_version_7(path):
    trace(A).write(str(path), "SAC", byteorder="<")
    data, footer = path.read_bytes(), struct.pack("<22d", 1 / RATE, *[-12345] * 21)
    path.write_bytes(data[:304] + struct.pack("<i", 7) + data[308:] + footer)
    reads_as(path)


def records(path, *traces):
    with path.open("wb") as file:
        for one in traces:
            one.write(file, "MSEED", reclen=512)


def test_miniseed_in_two_encodings_or_sent_twice(path):
    records(path, trace(A[:200]), trace(A[200:].astype("f4"), start=2))
    reads_as(path)
    records(path, trace(A[:300]), trace(A[50:80], start=0.5), trace(A[200:], start=2.0003))
    reads_as(path)


def test_miniseed_whose_rate_wanders_is_one_trace(path):
    parts, start = [], 0
    for values, rate in zip(np.split(A, 4), [100, 99.97, 100.4, 99.6], strict=True):
        parts.append(trace(values, start=start))
        parts[-1].stats.sampling_rate, start = rate, start + 100 / rate
    records(path, *parts)
    recording = read_recording(path)
    assert recording.samples.tolist() == A.tolist()
    assert recording.rate == pytest.approx(400 / start, rel=1e-6)
    parts[-1].stats.sampling_rate = 50
    records(path, *parts)
    with pytest.warns(DetectorWarning, match="several rates"):
        assert len(read_recording(path).samples) == 300


def test_edf_with_a_decimal_comma_a_blank_date_or_no_range(path):
    formats.edf(path)
    edit(path, b"-1000   ", b"-1000,0 ")
    edit(path, b"01.01.8500.00.00", b" " * 16)
    reads_as(path)
    edit(path, b"-1000,0 ", b" " * 8)
    with pytest.warns(DetectorWarning, match="'A' has no usable range.*raw counts"):
        reads_as(path, 2 * A)
    reads_as(path, B, channel="B")


def tdms(path, **properties):
    with nptdms.TdmsWriter(str(path)) as writer:
        odd = nptdms.ChannelObject("g", "A", A, {"wf_increment": 10.0} | properties)
        writer.write_segment([odd, nptdms.ChannelObject("g", "B", B, {"wf_increment": 0.01})])


@pytest.mark.parametrize(
    ("properties", "cause"),
    [
        ({"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Reciprocal"}, "scaled.*Reciprocal"),
        ({"wf_xunit_string": "Hz"}, "is a spectrum"),
        ({"wf_xname": "Frequency"}, "is a spectrum"),
        ({"wf_xunit_string": "mm"}, "Give `rate`"),
    ],
)
def test_a_tdms_channel_that_would_be_misread_is_refused_alone(path, properties, cause):
    tdms(path, **properties)
    with pytest.raises(InputError, match=cause):
        read_recording(path)
    reads_as(path, B, channel="B")


def test_tdms_with_an_axis_in_milliseconds(path):
    tdms(path, wf_xunit_string="ms")
    reads_as(path)


def test_tdms_that_is_unclosed_or_cut_in_its_metadata(path):
    formats.tdms(path)
    data = path.read_bytes()
    last = data.rindex(b"TDSm")
    path.write_bytes(data[: last + 12] + b"\xff" * 8 + data[last + 20 :])
    with pytest.warns(DetectorWarning, match="never closed") as heard:
        reads_as(path)
    assert len(heard) == 1
    for kept in (3, 20, 40):
        path.write_bytes(data[: last + kept])
        with pytest.raises(InputError, match="cut short"):
            read_recording(path)


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.int16([1, -2, -1]), {"_Unsigned": "true", "_FillValue": -1}, [1, 65534, None]),
        (np.uint8([1, 255, 3]), {"_Unsigned": "false"}, [1, -1, 3]),
        (np.int8([1, -56, -1]), {"_Unsigned": "true", "valid_max": np.int8(-6)}, [1, 200, None]),
        (np.int16([-9, 4, 11]), {"valid_range": [0, 10], "scale_factor": 3}, [None, 12, None]),
        (np.int16([1, 4, 11]), {"valid_min": 10.0, "scale_factor": 3}, [None, 12, 33]),
        (np.float32([-99.9, 2, 7]), {"missing_value": [-99.9, 7]}, [None, 2, None]),
        (np.float32([1, 9.96921e36, 3]), {}, [1, None, 3]),
        (np.int16([1, -32767, 3]), {"add_offset": 0.5}, [1.5, None, 3.5]),
        (np.int16([1, -32767, 3]), {"_FillValue": 3}, [1, -32767, None]),
    ],
)
def test_netcdf_conventions(path, stored, attributes, expected):
    with h5netcdf.File(path, "w") as file:
        file.dimensions["n"] = 3
        fill = attributes.pop("_FillValue", None)
        file.create_variable("x", ["n"], data=stored, fillvalue=fill).attrs.update(attributes)
    np.testing.assert_array_equal(all_of(path, rate=1, gaps=True)[:, 0], np.array(expected, float))


@pytest.mark.parametrize(
    ("line", "rate"),
    [(b"1e+06 400", 1e6), (b"2.5E3/1000 400 10:00:00", 2500), (b"100 0", 100), (b"1e-1 0", 0.1)],
)
def test_wfdb_with_an_exponent_or_an_unknown_length(tmp_path, line, rate):
    edit(header := formats.record(tmp_path), b"100 400", line)
    reads_as(header, rate=rate)
    reads_as(header.with_suffix(".dat"), B, rate, channel="B")


def test_a_hidden_sheet_is_read_only_by_its_title(tmp_path):
    old = [["t", "x"], *zip(np.arange(1600) / 50, np.tile(B, 4), strict=True)]
    path = tmp_path / "a.xlsx"
    formats.workbook(path, {"old": old, "new": [["t", "x"], *zip(TIMES, A, strict=True)]})
    book = formats.openpyxl.load_workbook(path)
    book["old"].sheet_state, book.active = "hidden", 1
    book.save(path)
    reads_as(path)
    reads_as(path, np.tile(B, 4), 50, channel="old")


def stamped(path, start, form, zone=None, step="100ms"):
    times = pd.date_range(start, periods=400, freq=step, tz=zone)
    path.write_text("time;x\n" + "".join(map("{};{}\n".format, times.strftime(form), A)))


@pytest.mark.parametrize("date", ["%y-%m-%d", "%d.%m.%y", "%m/%d/%y", "%y/%m/%d"])
@pytest.mark.parametrize("day", ["2024-03-14", "2011-12-31", "2009-02-03", "2024-02-29"])
def test_two_digit_years_over_midnight(path, date, day):
    stamped(path, f"{day} 23:59:50", f"{date} %H:%M:%S.%f")
    reads_as(path, rate=10)


def test_minutes_and_seconds_over_the_hour(path):
    stamped(path, "2024-01-01 10:59:50", "%M:%S.%f")
    reads_as(path, rate=10)


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2024-03-31 01:59"),
        ("Europe/London", "2024-10-27 00:00"),
        ("America/New_York", "2024-11-03 00:30"),
        ("Australia/Sydney", "2024-10-06 01:59"),
    ],
)
def test_a_change_to_or_from_summer_time(path, zone, start):
    for form in ("%Z", "%z %Z"):
        stamped(path, start, f"%Y-%m-%d %H:%M:%S {form}", zone, "20s")
        reads_as(path, rate=0.05)
    stamped(path, start, "%Y-%m-%d %H:%M:%S", zone, "20s")
    with pytest.raises(InputError, match="daylight saving"):
        read_recording(path)
    series = pd.Series(A, pd.date_range(start, periods=400, freq="20s", tz=zone))
    for samples in (
        series,
        series.to_frame("x"),
        series.reset_index(name="x"),
        xr.DataArray(series),
    ):
        reads_as(samples, rate=0.05)


def test_an_hour_that_is_kept_as_a_gap_is_warned_of(path):
    stamped(path, "2024-03-31 01:59", "%Y-%m-%d %H:%M:%S", "Europe/Berlin", "1s")
    with pytest.warns(DetectorWarning, match="daylight saving"):
        assert np.isnan(all_of(path, gaps=True)).sum() == 3600
