from datetime import datetime, timedelta

import numpy as np
import pytest

from detector import DetectorWarning, InputError
from detector._files.recording import open_recording, read_recording

VALUES = np.round(np.random.default_rng(0).normal(size=40), 4)


def rows(template, values=VALUES):
    """A row at 100 Hz for each value, from just before a midnight."""
    start = datetime(2024, 2, 1, 23, 59, 59, 800_000)
    return "".join(
        template.format(i=i, s=i / 100, ms=10 * i, x=x, at=start + timedelta(milliseconds=10 * i))
        + "\n"
        for i, x in enumerate(values)
    )


def commas(text):
    return text.replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_recording(tmp_path / "a.csv", **options)

    return read


TABLES = {
    "no header": rows("{s},{x}"),
    "title, comments and empty rows": "Run 7, hall 2\n\n# by hand\ntime,x\n"
    + rows("{s},{x}\n,\n# ok"),
    "quotes": '"Time (s)","a, b"\n' + rows('"{s}","{x}"'),
    "line breaks in names": '"Time\n(ms)","Force\n(N)"\n' + rows("{ms},{x}"),
    "line breaks in notes": "t,x,note\n" + rows('{s},{x},"door\nshut"'),
    "ditto and inch marks": "t,x,note\n" + rows('{s},{x},"\n# a 2" pipe'),
    "units row": "X,CH1,\nms,Volt,\n" + rows("{ms},{x},"),
    "microseconds": "t [µs]\tx\n" + rows("{ms}000\t{x}"),
    "unit in the name": "time_ms,x\n" + rows("{ms},{x}"),
    "unit joined to the name": "timems,x\n" + rows("{ms},{x}"),
    "unit with a capital": "time_mS,x\n" + rows("{ms},{x}"),
    "unit in a phrase": "Time (ms since start),x\n" + rows("{ms},{x}"),
    "timestamps named t": "t,x\n" + rows("{at:%Y-%m-%dT%H:%M:%S.%f},{x}"),
    "rate in a sentence": "Recorded at 100 Hz\nx\n" + rows("{x}"),
    "spaces": "# Time (ms)  Ground motion (g)\n" + rows("  {ms:5}  {x:9}"),
    "semicolons": "Zeit;Wert\n" + commas(rows("{s};{x}")),
    "tabs and decimal commas": commas(rows("{s}\t{x}")),
    "spaces and decimal commas": commas(rows("{s} {x}")),
    "quoted decimal commas": "t,x\n" + commas(rows('"{s}";"{x}"')).replace(";", ","),
    "one column of decimal commas": "Sample rate: 0,1 kHz\nx\n" + commas(rows("{x}")),
    "typographic minus": rows("{s},{x}").replace("-", "−"),
    "row numbers": ",time,x\n" + rows("{i},{s},{x}"),
    "time last, after a label": "site,x,time\n" + rows("north,{x},{s}"),
    "ISO timestamps": "when,x\n" + rows("{at:%Y-%m-%dT%H:%M:%S.%f}+02:00,{x}"),
    "day first": rows("{at:%d/%m/%Y %H:%M:%S.%f};{x}"),
    "month first": rows("{at:%m/%d/%Y %I:%M:%S.%f %p},{x}"),
    "date and time apart": rows("{at:%Y-%m-%d} {at:%H:%M:%S.%f} {x}"),
    "time of day": rows("{at:%H:%M:%S.%f},{x}"),
    "Unix milliseconds": "timestamp,x\n" + rows("1700000000{ms:03},{x}"),
    "unit told by the rate": "fs = 100\ntime,x\n" + rows("{ms},{x}"),
    "stated rate": "# Heart rate: 72\n# Sampling Rate (Hz):= 100.00\n" + rows("{x}"),
    "stated rate and row numbers": "Sample rate,100,100\nn,x\n" + rows("{i},{x}"),
    "stated interval": "Samples\t40\t40\nDelta_X\t0.01\t0.01\nX\tF\tG\tNote\n" + rows("\t{x}\t1"),
    "interval in ms": "Sample interval: 10 ms\n" + rows("{x}"),
    "settings beside the data": "Points,40" + rows(",,{s},{x},").replace("\n", "\n,")[:-1],
    "repeated header": "t,x\n" + rows("{s},{x}").replace("\n0.2,", "\nt,x\n0.2,"),
    "wrapped": "NPTS= 40, DT= .0100 SEC\n" + (("{:11.4E}" * 5 + "\n") * 8).format(*VALUES),
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_every_spelling_gives_the_same_recording(read, text):
    recording = read(text)
    np.testing.assert_array_equal(recording.samples, VALUES)
    assert recording.rate == pytest.approx(100, rel=1e-9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman"])
def test_encodings(read, encoding):
    assert read(TABLES["microseconds"].replace("\n", "\r\n"), encoding).rate == 100


def test_smc_is_one_series_and_must_be_whole(read):
    header = ["2 CORRECTED ACCELEROGRAM", *"*" * 10, *[f"{-32768:10}" * 8] * 6]
    header += [f"{1.7e38:15.7E}{200:15.7E}"] * 10 + ["| a comment"]
    header[13] = f"{3:10}{-32768:10}"
    text = "\n".join(header) + "\n 1.5000E+0-2.2500E-1\n"
    recording = read(text + "-3.0000E+0\n")
    assert (recording.samples.tolist(), recording.rate) == ([1.5, -0.225, -3], 200)
    with pytest.raises(InputError, match="holds 2 values, but its header says 3"):
        read(text)


@pytest.mark.parametrize("channel", [2, "2", "Speed [m/s]", "speed"])
def test_a_channel_is_a_name_or_a_number_among_the_data(read, channel):
    recording = read("Time [s],Force,Speed [m/s]\n" + rows("{s},0,{x}"), channel=channel)
    np.testing.assert_array_equal(recording.samples, VALUES)
    assert recording.description == "column 'Speed [m/s]' at 100 Hz (from column 'Time [s]')"


def test_all_channels_and_the_order_of_rates(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("t,a,b\n" + rows("{s},{x},7"))
    source = open_recording(path, all_channels=True, fallback_rate=3)
    np.testing.assert_array_equal(next(source.blocks()), np.column_stack([VALUES, [7] * 40]))
    assert (source.rate, open_recording(path, rate=5).rate) == (100, 5)


@pytest.mark.parametrize("name", ["", "speed m/s,y\n", "T,y\n"])
def test_slowly_rising_data_are_not_taken_for_time(read, name):
    wave = np.sin(np.arange(2000) / 300)
    np.testing.assert_array_equal(read(name + rows("{x},0", wave), rate=1).samples, wave)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('t,x\n0,"1,234.5"\n1,"987"\n2,"2,000"\n', [1234.5, 987, 2000]),
        ("t;x\n0,0;1.234\n0,5;987\n1,0;2.000\n", [1234, 987, 2000]),
        ("t;x\n0;1,234\n1;2,000\n", [1.234, 2]),
        ("t,x\n0,5\n1,25\n2,125\n", [5, 25, 125]),
    ],
)
def test_commas_are_read_as_the_table_shows(read, text, expected):
    assert read(text).samples.tolist() == expected


def timed(times, values):
    return "time,x\n" + "".join(f"{t},{x}\n" for t, x in zip(times, values, strict=True))


@pytest.mark.parametrize(("rate", "digits"), [(300, 3), (750, 3), (44100, 4), (25, 0)])
def test_times_printed_with_few_digits_are_even(read, rate, digits):
    values = np.sin(np.arange(3000))
    recording = read(timed(np.round(np.arange(3000) / rate, digits), values))
    np.testing.assert_array_equal(recording.samples, values)
    assert recording.rate == pytest.approx(rate, rel=1e-4)


def test_spreadsheet_dates_count_in_days(read):
    assert read(timed(45323.5 + np.arange(40) / 86400, VALUES)).rate == pytest.approx(1)


@pytest.mark.parametrize(("jitter", "resampled"), [(0.03, False), (0.3, True)])
def test_only_material_jitter_is_resampled(read, jitter, resampled):
    times = (np.arange(500) + np.random.default_rng(0).uniform(-jitter, jitter, 500)) / 100
    values = np.sin(40 * times)
    recording = read(timed(times, values))
    even = np.sin(40 * (times[0] + np.arange(500) / recording.rate))
    assert ("resampled" in recording.description) == resampled
    assert recording.rate == pytest.approx(100, rel=0.002)
    np.testing.assert_allclose(recording.samples, even if resampled else values, atol=0.002)


def with_row(row, text, separator=","):
    lines = ("t,x,y\n" + rows("{s},{x},1")).replace(",", separator).splitlines()
    lines[row - 1 : row] = [text] if text else []
    return "\n".join(lines)


FAULTS = [
    (with_row(22, ""), "row 22: there is a gap in time of 0.02"),
    (with_row(22, "0.19,1,1"), "row 22: the time repeats"),
    (with_row(22, "0.1,1,1"), "row 22: the time runs backwards"),
    (with_row(22, ",1,1"), "row 22: the time is missing"),
    (with_row(2, "about 0,1,1"), "row 2: the time is missing or unreadable"),
    (with_row(2, "0,,1"), "row 2: a value is missing in column 'x'"),
    (with_row(2, "0,oops,1"), "row 2: column 'x' holds 'oops'"),
    (with_row(41, "0.39,NaN,1"), "row 41: a value is missing"),
    (with_row(9, "0.07,1e999,1"), "row 9: .* not a finite number"),
    (with_row(9, "0.07,1_0,1"), "row 9: .* not a finite number"),
    (with_row(9, "0.07,1,5,1"), "row 9: the row has an extra value"),
    (with_row(9, "0.07 1", " "), "row 9: the row is missing a value"),
    (with_row(41, "0.39,-1."), "row 41: the row is missing a value"),
    ("t,x,y\n" + rows("{s},{x} V,1"), "row 2: column 'x' holds"),
    ("t,x,y\n" + rows("{s},NaN,1"), "row 2: a value is missing"),
    ('fs=1\n1.5\n""\n2.5\n', "row 3: a value is missing"),
    ("fs=1\n1.5\n#N/A\n2.5\n", "row 3: a value is missing"),
    ("t\tx\n0\t1,234\n1\t2,345\n", "row 2: .*decimals or thousands"),
    ("3,25\n1,5\n2,75\n", "row 1: .*decimal comma, or two columns"),
    (rows("{x}"), "no sample rate. Give `rate`"),
    (rows("{i},{x}"), "no sample rate. Give `rate`"),
    ("# fs=1\n" + ",".join(map(str, VALUES)), "row 2: .*along the row.*Transpose"),
    ("time,x\n", "empty"),
    ("Dear reader,\nthis is a letter.\n", "not a recording"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_are_named_with_their_row(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_fault_in_another_column_does_not_matter(read):
    assert len(read(with_row(9, "0.07,1,NaN")).samples) == 40


@pytest.mark.parametrize(
    ("text", "options", "length", "message"),
    [
        (with_row(22, ""), {"rate": 100}, 39, "row 22: there is a gap.*evenly spaced"),
        (with_row(41, "Total,3,39"), {}, 39, "row 41 .* ends the table"),
        ("1.5\n2.5\n\n3.5\n", {"rate": 1}, 3, "row 3 holds no value"),
        ("fs = 30 Hz\nt (s),x\n" + rows("{s},{x}"), {}, 40, "two rates. Using 100 Hz"),
    ],
    ids=range(4),
)
def test_what_is_passed_over_is_flagged(read, text, options, length, message):
    with pytest.warns(DetectorWarning, match=message):
        assert len(read(text, **options).samples) == length


def test_a_long_table_is_read_to_its_end(read):
    values = np.append(np.zeros(40_000), 0.5)
    text = "t;x\n" + commas("".join(f"{i};{x:g}\n" for i, x in enumerate(values)))
    np.testing.assert_array_equal(read(text).samples, values)
