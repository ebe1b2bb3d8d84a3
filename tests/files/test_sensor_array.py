"""Each sensor gets its own channel, or its own file."""

import numpy as np
import pandas as pd
import pytest
import soundfile

import detector
from detector import DetectorWarning, InputError
from detector._files.recording.library import load_library
from detector._files.sensor_array import read_array
from detector._files.sensors import read_sensors

SOUND = np.random.default_rng(0).integers(-999, 999, (200, 3)) / 2**15


def sensors(*names, **columns):
    return read_sensors(pd.DataFrame({"name": names, "x": range(len(names)), **columns}))


def heard(array):
    feeds = [detector.read_recording(feed.path, feed.channel).samples for feed in array.feeds]
    return np.column_stack(feeds)


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "all.wav", SOUND, 8000)
    return tmp_path / "all.wav"


def test_nameless_channels_go_in_order_unless_the_table_numbers_them(wav):
    array = read_array(wav, sensors("N", "E", "S"))
    assert (array.rate, array.seconds) == (8000, 0.025)
    np.testing.assert_array_equal(heard(array), SOUND)
    for numbers in ([3, 1], [2, 0]):
        array = read_array(wav, sensors("N", "E", channel=numbers))
        np.testing.assert_array_equal(heard(array), SOUND[:, [2, 0]])
    with pytest.warns(DetectorWarning, match="not that of their numbers"):
        read_array(wav, sensors("ch2", "ch1", "ch3"))
    with pytest.raises(InputError, match="3 channels, but there are 2 sensors"):
        read_array(wav, sensors("N", "E"))


def test_named_channels_go_by_name(tmp_path):
    frame = pd.DataFrame(SOUND, columns=["Mic 10 (V)", "Mic 1 (V)", "Mic 2 (V)"])
    frame.insert(0, "time", np.arange(200) / 1000)
    frame.to_csv(path := tmp_path / "all.csv", index=False)
    for recording in (path, frame):
        array = read_array(recording, sensors("mic01", "MIC10"))
        np.testing.assert_array_equal(heard(array), SOUND[:, [1, 0]])
    with pytest.raises(InputError, match="no channel for the sensor 'mic3'"):
        read_array(path, sensors("mic1", "mic2", "mic3"))
    with pytest.warns(DetectorWarning, match="taken in order"):
        read_array(path, sensors("N", "E", "S"))


def test_a_folder_goes_by_name_or_in_natural_order(tmp_path):
    for column, name in enumerate(["Ex-1_0902.wav", "Ex-2_0901.wav", "Ex-10_0901.flac"]):
        soundfile.write(tmp_path / name, SOUND[:, column], 8000)
    for name in ("sensors.csv", "SOURCE.txt", "LICENSE", "._Ex-1_0902.wav"):
        (tmp_path / name).write_text("x\n1\n2\n")
    array = read_array(tmp_path, sensors("Ex-10", "Ex-1", "Ex-2"))
    np.testing.assert_array_equal(heard(array), SOUND[:, [2, 0, 1]])
    np.testing.assert_array_equal(heard(read_array(tmp_path, read_sensors([0, 1, 2]))), SOUND)
    with pytest.raises(InputError, match=r"3 files .*Ex-1_0902.* 4 sensors"):
        read_array(tmp_path, read_sensors([0, 1, 2, 3]))
    soundfile.write(tmp_path / "Ex-2_0901.wav", SOUND[:150, 1], 8000)
    with pytest.warns(DetectorWarning, match="start at the same instant"):
        read_array(tmp_path, sensors("Ex-1", "Ex-2"))
    soundfile.write(tmp_path / "Ex-2_0901.wav", SOUND[:, 1], 16000)
    with pytest.raises(InputError, match=r"'Ex-1' has 8,000 .* 'Ex-2' has 16,000"):
        read_array(tmp_path, sensors("Ex-1", "Ex-2"))


def test_accents_match_however_they_are_stored(tmp_path):
    for column, name in enumerate(["e\u0301glise", "parc"]):  # as macOS does
        soundfile.write(tmp_path / f"{name}.wav", SOUND[:, column], 8000)
    array = read_array(tmp_path, sensors("Parc", "\u00c9glise"))
    np.testing.assert_array_equal(heard(array), SOUND[:, [1, 0]])


def test_a_dead_channel_is_named():
    with pytest.warns(DetectorWarning, match="sensor 'E' is dead"):
        array = read_array(SOUND * [1, 0, 1] + 0.25, sensors("N", "E", "S"), rate=100)
    assert [feed.dead for feed in array.feeds] == [False, True, False]


def test_stated_starts_become_delays(tmp_path):
    obspy = load_library(None, "obspy", "")
    traces = []
    for name, start in [("AAA", 10.25), ("BBB", 10.0)]:
        header = {"station": name, "sampling_rate": 100, "starttime": obspy.UTCDateTime(start)}
        traces.append(obspy.Trace(SOUND[:, 0].copy(), header))
        rows = {"time": start + np.arange(200) / 100, "force": SOUND[:, 0]}
        pd.DataFrame(rows).to_csv(tmp_path / f"{name}.csv", index=False)
    by_file = read_array(tmp_path, sensors("BBB", "AAA"))
    obspy.Stream(traces).write(tmp_path / "all.mseed", "MSEED")
    for array in (by_file, read_array(tmp_path / "all.mseed", sensors("BBB", "AAA"))):
        assert [feed.delay for feed in array.feeds] == [0, 0.25]
