"""Text as instruments write it: wrapped series, stated rates, spare clocks and non-waveforms."""

import gzip

import numpy as np
import pytest

from detector import DetectorWarning, InputError
from detector._files.recording import lines, open_recording, read_recording
from tests.files.test_recording_tables import TABLES, VALUES, commas, rows

COUNTS = np.random.default_rng(1).integers(-900, 900, 48)
SLIST = (
    "TIMESERIES ZZ_DEMO__{code}_D, {n} samples, 50 sps, 2021-03-04T05:06:{second:09.6f}, SLIST\n"
)
HEADERS = {
    "SLIST": SLIST.format(code="HHZ", n="{n}", second=7),
    "pasted": SLIST.format(code="HHZ", n="{n}", second=7).replace(" ", "\u00a0"),
    "in colour": "\x1b[32mNPTS=\x1b[0m{n}, DT=0.02\n",
    "Seismic Handler": "DELTA: 2.000000e-02\nLENGTH: {n}\nCOMP: Z\nSTART:  4-MAR-2021_05:06:07.0\n",
    "K-NET": "Origin Time  2021/03/04 05:06:00\nSampling Freq(Hz) 50Hz\n"
    "Duration Time(s)  {seconds}\nScale Factor      2000(gal)/8388608\nMemo.  \n",
    "PEER": "A RECORD\n{n}    0.0200    NPTS, DT\n",
    "count in words": "Ground motion\n {n} points of accel data equally spaced at .020 sec\n",
    "count in a comment": "# Number of samples: {n}\n# fs = 50\n",
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.txt"


@pytest.fixture
def read(path):
    def read(text, **options):
        path.write_text(text, encoding="utf-8")
        return read_recording(path, **options)

    return read


def wrap(values, width=6, separator=" "):
    return "".join(
        separator.join(map(str, values[start : start + width])) + "\n"
        for start in range(0, len(values), width)
    )


@pytest.mark.parametrize("header", HEADERS.values(), ids=HEADERS)
@pytest.mark.parametrize(("count", "width"), [(48, 6), (45, 6), (47, 2)])
def test_a_wrapped_series_is_read_whole_and_in_order(read, header, count, width):
    recording = read(header.format(n=count, seconds=count / 50) + wrap(COUNTS[:count], width))
    assert (recording.samples.tolist(), recording.rate) == (COUNTS[:count].tolist(), 50)


@pytest.mark.parametrize(
    "body", [wrap(VALUES, 5, ","), wrap(VALUES, 5, "\t"), commas(wrap(VALUES))]
)
def test_wrapped_values_may_be_parted_in_any_way(read, body):
    assert read("NPTS=40, DT=0.01\n" + body).samples.tolist() == VALUES.tolist()


@pytest.mark.parametrize("name", ["SLIST", "Seismic Handler", "K-NET", "PEER"])
@pytest.mark.parametrize("stated", [42, 54])
def test_a_stated_count_is_checked(read, name, stated):
    with pytest.raises(InputError, match=f"holds 48 values, but its header says {stated}"):
        read(HEADERS[name].format(n=stated, seconds=stated / 50) + wrap(COUNTS))


def test_a_stated_count_of_rows_is_checked(read):
    with pytest.warns(DetectorWarning, match="40 rows, but its header says 50"):
        read("NPTS=50, DT=0.01\n" + rows("{x}"))


def test_without_a_count_a_series_shows_by_running_on(read):
    wave = np.round(np.sin(np.arange(403) / 9), 4)
    with pytest.warns(DetectorWarning, match="one series wrapped"):
        assert read("fs = 50\n" + wrap(wave, 8)).samples.tolist() == wave.tolist()


@pytest.mark.parametrize(
    "header",
    ["Samples: 40\n", "Samples: 120\nx y z\n", "Samples: 120\nChannels: 3\n", "NPTS=40\n", ""],
)
def test_columns_are_not_taken_for_a_wrapped_series(read, header):
    recording = read("fs = 100\n" + header + rows("{x} {x} {x}"))
    assert recording.samples.tolist() == VALUES.tolist()


@pytest.mark.parametrize("channel", [2, "HHN", "ZZ.DEMO..HHN"])
def test_channel_chooses_among_wrapped_traces(read, channel):
    text = SLIST.format(code="HHZ", n=8, second=0) + wrap(COUNTS[:8])
    text += SLIST.format(code="HHN", n=40, second=0) + wrap(COUNTS[8:])
    assert read(text).samples.tolist() == COUNTS[:8].tolist()
    assert read(text, channel=channel).samples.tolist() == COUNTS[8:].tolist()


def test_segments_of_a_wrapped_trace_are_joined(read, path):
    first = SLIST.format(code="HHZ", n=10, second=0) + wrap(COUNTS[:10])
    whole = first + SLIST.format(code="HHZ", n=38, second=0.2) + wrap(COUNTS[10:])
    assert read(whole).samples.tolist() == COUNTS.tolist()
    with pytest.raises(InputError, match=r"gap in time of 0\.1 s"):
        read(whole.replace("00.200000", "00.300000"))
    assert open_recording(path, gaps=True).length == 53


SPELLINGS = {
    "rate before its unit": "48 samples, 100 sps, 2021-03-04T05:06:07\n" + rows("{x}"),
    "rate before a long unit": "Run 7 at 0.1 kSa/s, 12 bits\n" + rows("{x}"),
    "interval after a channel": "Sample Interval,CH1:0.0100 CH2:0.0100\n" + rows("{x}"),
    "rate after a channel": "Sample rate for channel 1: 100 Hz\n" + rows("{x}"),
    "rate with a bare prefix": "Sample rate: 0.1k\n" + rows("{x}"),
    "interval called a rate": "Sampling rate: 10 ms\n" + rows("{x}"),
    "date after the name": "Recorded at 2021-03-04 05:06\nfs: 100\n" + rows("{x}"),
    "time after the name": "Recorded at 12:30\nfs: 100\n" + rows("{x}"),
    "value below its name": "X,CH1,Start,Increment,\nSequence,Volt,-1.2e-04,1.0e-02,\n"
    + rows("{i},{x},"),
    "interval beside the name": "CH1V,t0 = -0.2s, tInc = 1e-02,\n" + rows("{x},,"),
    "many comments": "# a remark\r\n" * 80 + "# " + "1," * 99 + "\nfs=100\n" + rows("{x}"),
    "delta": "DELTA: 1.0e-02\n" + rows("{x}"),
    "defined columns": 'MIN=0\t-5\nDEF="Zeit" t / ms\t"Kraft" F / N\n' + commas(rows("{ms}\t{x}")),
    "defined in µs": 'DEF="Zeit" t / &ms\t"Kraft" F / N\n' + commas(rows("{ms}000\t{x}")),
    "unit after a slash": "t / ms;F / N\n" + rows("{ms};{x}"),
    "two unnamed clocks": rows("1700000000{ms:03}000000,{s},{x},1"),
    "a clock after a timestamp": rows("{at:%H:%M:%S.%f},5{ms:03},{x}"),
    "a clock with an odd name": "time,uptick,x\n" + rows("{s},5{ms:03},{x}"),
    "a counter after the time": "time,packet,x\n" + rows("{s},{i},{x}"),
    "a counter before an unnamed time": rows("{i},{s},{x}"),
    "rate before its name": "100 Hz sampling rate, 16 bit\n" + rows("{x}"),
    "rate after another number": "Sample rate: 1 channel, 100 Hz\n" + rows("{x}"),
    "unit on a line of its own": "Time unit: ms\ntime,x\n" + rows("{ms},{x}"),
    "a device's number first": rows("33,walking,{s},{x},1"),
    "a counter of packets": "fs=100\nSample Index,x\n"
    + "".join(f"{i // 2},{x}\n" for i, x in enumerate(VALUES)),
    "a counter in twos": "fs=100\n" + "".join(f"{2 * i % 32},{x}\n" for i, x in enumerate(VALUES)),
    "a counter that starts again": "fs=100\n"
    + "".join(f"{i % 8},{x}\n" for i, x in enumerate(VALUES)),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_the_signal_and_its_rate_are_found(read, path, text):
    recording = read(text)
    assert recording.samples.tolist() == VALUES.tolist()
    assert recording.rate == pytest.approx(100, rel=1e-6)
    first = next(open_recording(path, all_channels=True).blocks())[:, 0]
    assert first.tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("name", "channel"),
    [("value below its name", "CH1"), ("defined columns", "Kraft"), ("defined columns", "F")],
)
def test_columns_answer_to_their_instruments_names(read, name, channel):
    assert read(SPELLINGS[name], channel=channel).samples.tolist() == VALUES.tolist()


def test_a_ramp_is_still_a_signal_if_it_is_asked_for_alone_or_has_a_unit(read):
    ramp = list(range(40))
    assert read(SPELLINGS["a counter after the time"], channel="packet").samples.tolist() == ramp
    assert read("time,x\n" + rows("{s},{i}")).samples.tolist() == ramp
    assert read("time,travel (mm),x\n" + rows("{s},{i},{x}")).samples.tolist() == ramp


@pytest.mark.parametrize("header", ["time,a,b\n", ""])
def test_a_signal_that_only_rises_is_no_clock(read, header):
    charge = np.round(5 - 5 * np.exp(-np.arange(40) / 90), 4)
    assert read(header + rows("{s},{x},1", charge)).samples.tolist() == charge.tolist()


def test_a_second_clock_may_jitter(read):
    late = np.arange(40) / 100 + 7 + VALUES / 2000
    text = "".join(f"{i / 100},{late[i]},{x},1\n" for i, x in enumerate(VALUES))
    assert read(text, channel=1).samples.tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("template", "remedy"),
    [
        ("{ms}", "100 for milliseconds"),
        ("{ms}000", "100 for microseconds"),
        ("5{i:03}", "1000 for"),
    ],
)
def test_implausible_seconds_are_warned_of(read, template, remedy):
    text = "timer,x\n" + rows(template + ",{x}")
    with pytest.warns(DetectorWarning, match=f"'timer' has no unit.*{remedy}"):
        read(text)
    assert read(text, rate=100).samples.tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Sample Rate: 8000 Hz. Sample values on dB scale.\n-2.6\n-14.4\n", "dB scale.*linear"),
        ("Left and right channels on alternate lines.\nfs=8\n.1\n.2\n", "alternate lines"),
        ("Time [s],Channel 0\n0,0\n0.9,1\n0.91,0\n0.93,1\n0.94,0\n2,0\n", "logic analyser"),
        ("$timescale 1 ns $end\n#0\n0!\n#20\n1!\n", "logic analyser"),
        ("Frequency (Hz)\tLevel (dB)\n" + rows("{ms}\t{x}"), "spectrum"),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("rate", [None, 100])
def test_what_is_no_waveform_is_named(read, text, message, rate):
    with pytest.raises(InputError, match=message):
        read(text, rate=rate)


def test_sampled_logic_is_a_waveform_and_levels_are_warned_of(read):
    bits = (VALUES > 0).astype(int)
    assert read("t,D0\n" + rows("{s},{x}", bits)).samples.tolist() == bits.tolist()
    with pytest.warns(DetectorWarning, match="levels in dB"):
        read("t,Level (dBA)\n" + rows("{s},{x}"))


def test_levels_in_db_are_warned_of_without_a_header(read):
    def column(values):
        return "".join(f"{value:.5f}\n" for value in values)

    sound = np.random.default_rng(0).normal(0, 0.1, 200)
    with pytest.warns(DetectorWarning, match="as levels in dB do"):
        read(column(20 * np.log10(abs(sound))), rate=8000)
    assert len(read(column(100 * sound - 80), rate=8000).samples) == 200


@pytest.mark.parametrize("name", ["semicolons", "wrapped"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_gzip_may_be_around_any_text(path, name, encoding):
    path.write_bytes(gzip.compress(TABLES[name].encode(encoding)))
    recording = read_recording(path)
    assert (recording.samples.tolist(), recording.rate) == (VALUES.tolist(), 100)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(b"1\n" * 9000), "limit"),
        (gzip.compress(TABLES["no header"].encode())[:-20], "cut short"),
        (gzip.compress(bytes(range(256))), "not text. Unpack it"),
        (gzip.compress(b""), "empty"),
    ],
    ids=range(4),
)
def test_bad_gzip_is_refused(path, monkeypatch, data, message):
    monkeypatch.setattr(lines, "MAX_TABLE_BYTES", 10_000)
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_recording(path, rate=1)
