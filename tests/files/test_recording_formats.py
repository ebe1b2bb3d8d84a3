"""Instruments' own formats, each written here by the library that reads it."""

import datetime
import pickle
import sys
import warnings
import zipfile
from contextlib import suppress

import h5py
import numpy as np
import psutil
import pytest
import scipy.io

from detector import DetectorWarning, InputError
from detector._files.recording import open_recording, read_recording, series

with warnings.catch_warnings(action="ignore"):  # they use what their own libraries deprecate
    import edfio
    import nptdms
    import obspy
    import openpyxl
    import wfdb

RATE = 100
A, B = np.random.default_rng(0).integers(-999, 999, (2, 400)).astype(np.int32)
TIMES = np.arange(400) / RATE


def trace(values, channel="A", start=0):
    header = {"station": "ST", "channel": channel, "sampling_rate": RATE, "starttime": start}
    return obspy.Trace(values.copy(), header)


def miniseed(path, traces=None):
    stream = obspy.Stream(traces or [trace(A), trace(B, "B")])
    stream.write(str(path), "MSEED", reclen=512)


def edf(path, kind=edfio.Edf, signal=edfio.EdfSignal, rate_of_b=RATE, **options):
    ranges = {"physical_range": (-1000, 1000), "digital_range": (-2000, 2000)}
    slow = B[:: RATE // rate_of_b].astype(float)
    signals = [
        signal(A * 1.0, RATE, label="A", **ranges),
        signal(slow, rate_of_b, label="B", **ranges),
    ]
    kind(signals, **options).write(path)


def tdms(path):
    with nptdms.TdmsWriter(str(path)) as writer:
        for part in (slice(150), slice(150, None)):
            writer.write_segment(
                [
                    nptdms.ChannelObject("Run", name, values[part], {"wf_increment": 1 / RATE})
                    for name, values in (("A", A), ("B", B))
                ]
            )


def hdf5(path, **options):
    with h5py.File(path, "w", **options) as file:
        file["run/A"], file["run/B"], file["limits"] = A, B, [-5, 5]
        file["run"].attrs["sample_rate"] = RATE


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **(arrays or {"fs": RATE, "A": A, "B": B}))


def workbook(path, sheets=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    data = [["Run 3"], [], ["Time (ms)", "A", "B"], *zip(1000 * TIMES, A, B, strict=True)]
    for title, rows in (sheets or {"Notes": [["Gain", 20]], "Data": data}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def record(folder, digital=None):
    digital = np.column_stack([2 * A, 2 * B]) if digital is None else digital
    options = {"fmt": ["16"] * 2, "adc_gain": [2.0] * 2, "baseline": [0] * 2}
    with warnings.catch_warnings(action="ignore"):
        wfdb.wrsamp(
            "rec", RATE, ["mV"] * 2, ["A", "B"], d_signal=digital, write_dir=folder, **options
        )
    return folder / "rec.hea"


def matlab(path, **options):
    scipy.io.savemat(path, {"note": "text", "A": A, "B": B, "Fs": RATE}, appendmat=False, **options)


WRITERS = {
    "miniSEED": miniseed,
    "SAC": lambda path: trace(A).write(str(path), "SAC"),
    "big-endian SAC": lambda path: trace(A).write(str(path), "SAC", byteorder=">"),
    "SAC as text": lambda path: trace(A).write(str(path), "SACXY"),
    "EDF": edf,
    "BDF": lambda path: edf(path, edfio.Bdf, edfio.BdfSignal),
    "TDMS": tdms,
    "workbook": workbook,
    "MATLAB": matlab,
    "compressed MATLAB": lambda path: matlab(path, do_compression=True),
    "HDF5": hdf5,
    "HDF5 after a user block": lambda path: hdf5(path, userblock_size=512),
    "npz": npz,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no suffix [1]"


def all_of(path, **options):
    return np.concatenate(list(open_recording(path, **options).blocks()))


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_is_known_by_content_and_read_exactly(path, monkeypatch, kind):
    monkeypatch.setattr(series, "BLOCK_VALUES", 130)
    WRITERS[kind](path)
    recording = read_recording(path)
    assert (recording.samples.tolist(), recording.rate) == (A.tolist(), RATE)
    assert read_recording(path, rate=7).rate == 7
    with pytest.raises(InputError, match="no channel named 'Z'"):
        read_recording(path, "Z")
    if "SAC" not in kind:
        assert read_recording(path, "b").samples.tolist() == B.tolist()
        np.testing.assert_array_equal(all_of(path, all_channels=True), np.column_stack([A, B]))


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_refused(path, kind):
    WRITERS[kind](path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        read_recording(path)


@pytest.mark.filterwarnings("ignore::detector.DetectorWarning")
@pytest.mark.parametrize("kind", ["miniSEED", "SAC", "EDF", "BDF", "TDMS", "workbook", "npz"])
def test_damage_gives_a_result_or_a_clear_error(path, kind):
    WRITERS[kind](path)
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for place in random.integers(8, 700, 12):
        path.write_bytes(whole[:place] + random.bytes(3) + whole[place + 3 :])
        with suppress(InputError):
            assert np.isfinite(read_recording(path).samples).all()


@pytest.mark.parametrize(
    ("kind", "module"),
    [
        ("miniSEED", "obspy"),
        ("SAC", "obspy"),
        ("TDMS", "nptdms"),
        ("workbook", "openpyxl"),
        ("WFDB", "wfdb"),
    ],
)
def test_without_the_extra_the_message_gives_the_command(path, monkeypatch, kind, module):
    if kind == "WFDB":
        path = record(path.parent)
    else:
        WRITERS[kind](path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'{kind}.*pip install "tuned-detector\[instruments\]"'):
        read_recording(path)


@pytest.mark.parametrize("name", ["rec.hea", "rec.dat"])
def test_a_wfdb_record_opens_by_either_file(tmp_path, name):
    folder = tmp_path / "day [1]"
    folder.mkdir()
    record(folder)
    recording = read_recording(folder / name, "B")
    assert (recording.samples.tolist(), recording.rate) == (B.tolist(), RATE)


def test_wfdb_marks_missing_samples_and_needs_all_its_data(tmp_path):
    digital = np.column_stack([2 * A, 2 * B])
    digital[5, 0] = -32768
    header = record(tmp_path, digital)
    assert np.flatnonzero(np.isnan(all_of(header, gaps=True))).tolist() == [5]
    (tmp_path / "rec.dat").write_bytes(bytes(100))
    with pytest.raises(InputError, match="cut short"):
        read_recording(header)
    (tmp_path / "rec.dat").unlink()
    with pytest.raises(InputError, match=r"samples in rec\.dat"):
        read_recording(header)


def test_a_fast_wfdb_signal_keeps_its_own_rate(tmp_path):
    (tmp_path / "r.hea").write_text("r 1 50 200\nr.dat 16x2 1 16 0 0 0 0 A\n")
    A.astype("<i2").tofile(tmp_path / "r.dat")
    recording = read_recording(tmp_path / "r.hea")
    assert (recording.samples.tolist(), recording.rate) == (A.tolist(), RATE)


def discontinuous_edf(path):
    edf(path, annotations=[])
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(data.replace(b"+3\x14\x14", b"+5\x14\x14"))


@pytest.mark.parametrize(
    "write",
    [
        lambda path: miniseed(path, [trace(A[300:], start=5), trace(A[:300])]),
        discontinuous_edf,
        lambda path: npz(path, t=TIMES + 2 * (TIMES >= 3), x=A),
    ],
    ids=["miniSEED", "EDF+D", "npz"],
)
def test_a_gap_between_segments_is_refused_or_left_open(path, write):
    write(path)
    with pytest.raises(InputError, match="gap in time of 2"):
        read_recording(path)
    with pytest.warns(DetectorWarning, match="evenly spaced"):
        assert read_recording(path, rate=RATE).samples.tolist() == A.tolist()
    expected = np.r_[A[:300], np.full(200, np.nan), A[300:]]
    np.testing.assert_array_equal(all_of(path, gaps=True)[:, 0], expected)


def test_records_sent_twice_are_dropped_but_a_conflict_is_refused(path):
    miniseed(path, [trace(A[:300]), trace(A[200:], start=2)])
    assert read_recording(path).samples.tolist() == A.tolist()
    miniseed(path, [trace(A[:300]), trace(B[200:], start=2)])
    with pytest.raises(InputError, match="overlaps itself by 1 s"):
        read_recording(path)


def test_channels_on_different_grids_are_read_only_one_at_a_time(path):
    edf(path, rate_of_b=50)
    assert read_recording(path, 2).rate == 50
    with pytest.raises(InputError, match="cannot be read together"):
        open_recording(path, all_channels=True)
    miniseed(path, [trace(A), trace(B, "B", start=1)])
    with pytest.raises(InputError, match="cannot be read together"):
        open_recording(path, all_channels=True)


VARIABLES = {
    "times": {"t": TIMES, "x": A},
    "times with a unit": {"time_ms": 1000 * TIMES, "x": A},
    "a counter first": {"n": np.arange(400), "x": A, "dt": 0.01},
    "a rate with a unit": {"x": A, "fs_kHz": 0.1},
    "an interval": {"x": A, "sample_interval_us": 10_000},
    "a short array first": {"band": [1, 40], "x": A, "sampling_rate": RATE},
    "columns, with times": {"data": np.column_stack([TIMES, A, B])},
    "rows": {"data": np.array([A, B]), "srate": RATE},
    "two clocks": {"gyro_time": 2 * TIMES, "acc_time": TIMES, "acc": A, "gyro": B},
    "a name that only starts like a rate": {"fs_gain": 3, "fs": RATE, "x": A},
}


@pytest.mark.parametrize("arrays", VARIABLES.values(), ids=VARIABLES)
@pytest.mark.parametrize("kind", ["npz", "MATLAB", "MATLAB structure", "HDF5"])
def test_the_signal_and_its_rate_are_found_among_variables(path, kind, arrays):
    if kind == "npz":
        npz(path, **arrays)
    elif kind == "HDF5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    else:
        scipy.io.savemat(path, arrays if kind == "MATLAB" else {"s": arrays}, appendmat=False)
    recording = read_recording(path)
    assert (recording.samples.tolist(), recording.rate) == (A.tolist(), RATE)


@pytest.mark.parametrize("channel", [2, "data:2"])
def test_a_column_of_a_variable_is_chosen_by_number(path, channel):
    npz(path, **VARIABLES["columns, with times"])
    recording = read_recording(path, channel)
    assert recording.samples.tolist() == B.tolist()
    assert recording.description.startswith("data column 2 of 'data' at 100 Hz")


def test_matlab_4_is_known_by_its_suffix(tmp_path):
    matlab(tmp_path / "a.mat", format="4")
    assert read_recording(tmp_path / "a.mat", "B").samples.tolist() == B.tolist()


def test_hdf5_tables_attributes_and_groups(path):
    with h5py.File(path, "w") as file:
        file["a/table"] = np.rec.fromarrays([TIMES, A], names="time,force")
        file["b/packed"], file["c/bare"] = np.r_[-1, 2 * np.abs(B[1:])], B
        file["b/packed"].attrs.update({"scale_factor": 0.5, "_FillValue": -1, "Xspacing": 0.01})
        file["c/short"], file["d/other"], file["d/fs"] = B[:9], B, 7
    assert read_recording(path).samples.tolist() == A.tolist()
    packed = all_of(path, channel="/b/packed", gaps=True)[:, 0]
    np.testing.assert_array_equal(packed, np.r_[np.nan, np.abs(B[1:])])
    assert read_recording(path, "other").rate == 7
    with pytest.raises(InputError, match="Give `rate`"):
        read_recording(path, "c/bare")


def test_hdf5_reads_no_other_file(path, tmp_path):
    hdf5(tmp_path / "other.h5")
    A.tofile(tmp_path / "raw")
    with h5py.File(path, "w") as file:
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "run/A")
        file.create_dataset("outside", A.shape, A.dtype, external=str(tmp_path / "raw"))
    with pytest.raises(InputError, match="holds no signal"):
        read_recording(path, rate=1)


def test_tdms_may_have_a_channel_of_timestamps(path):
    stamps = np.datetime64("2024-01-01") + np.arange(400) * np.timedelta64(10_000, "us")
    with nptdms.TdmsWriter(str(path)) as writer:
        writer.write_segment(
            [nptdms.ChannelObject("g", *one) for one in (("at", stamps), ("A", A))]
        )
    recording = read_recording(path)
    assert (recording.samples.tolist(), recording.rate) == (A.tolist(), RATE)


@pytest.mark.parametrize("start", [datetime.datetime(2024, 2, 1, 23, 59, 59), datetime.timedelta()])
def test_a_workbook_has_sheets_and_dates(path, start):
    times = [start + datetime.timedelta(seconds=time) for time in TIMES]
    first, second = (list(zip(times, values, strict=True)) for values in (A, B))
    workbook(path, {"Run 1": [["at", "Force"], *first], "Run 2": [["at", "Speed"], *second]})
    recording = read_recording(path)
    assert (recording.samples.tolist(), recording.rate) == (A.tolist(), RATE)
    for channel in ("run 2", "Run 2/Speed", "Run 2/1", "Speed"):
        assert read_recording(path, channel).samples.tolist() == B.tolist()


def test_a_workbooks_cells_are_never_split(path):
    workbook(path, {"One": [["Force"], *([value] for value in A)]})
    assert read_recording(path, rate=1).samples.tolist() == A.tolist()
    workbook(path, {"One": [["Time", "Force"], *([f"{10 * i} ms", x] for i, x in enumerate(A))]})
    with pytest.raises(InputError, match="row 2: the time is missing or unreadable"):
        read_recording(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["a.npz", "a.mseed", "a.sac"])
def test_nothing_is_unpickled(tmp_path, name):
    trap = Trap(tmp_path / "sprung")
    if name == "a.npz":
        npz(tmp_path / name, x=np.array([trap, trap]))
    else:
        (tmp_path / name).write_bytes(pickle.dumps(["obspy.core.stream", trap], protocol=2))
    with pytest.raises(InputError):
        read_recording(tmp_path / name, rate=1)
    assert not trap.path.exists()


def padded_workbook(path):
    workbook(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(8 * 10**6))


def one_chunk(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", data=np.zeros(10**6), chunks=(10**6,), compression="gzip")


@pytest.mark.parametrize(
    "write",
    [
        lambda path: npz(path, x=np.zeros(10**6)),
        lambda path: scipy.io.savemat(
            path, {"s": {"x": np.zeros(10**6)}}, appendmat=False, do_compression=True
        ),
        padded_workbook,
        one_chunk,
    ],
    ids=["npz", "MATLAB", "workbook", "HDF5"],
)
def test_the_unpacked_size_counts_against_the_memory(path, monkeypatch, write):
    write(path)
    scarce = psutil.virtual_memory()._replace(available=5 * 10**6)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: scarce)
    assert path.stat().st_size < 10**5
    with pytest.raises(InputError, match="of memory"):
        open_recording(path, rate=1)
