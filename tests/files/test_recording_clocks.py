"""Uneven times are evened out, and real gaps are refused or passed on as NaN."""

import numpy as np
import pytest
import soundfile

from detector import DetectorWarning, InputError
from detector._files.recording import open_recording, read_recording, series

RANDOM = np.random.default_rng(0)
EVEN = np.arange(1000) / 250
NOISE = np.round(RANDOM.normal(size=1000), 4)
ARRIVALS = np.ceil((np.arange(1000) + 0.5) / 10) * 0.04
HICCUP = np.where((ARRIVALS > 1) & (ARRIVALS < 1.5), 1.5, ARRIVALS)
CLOCKS = {
    "even": EVEN,
    "rounded": np.round(EVEN, 2),
    "bunched": np.round(ARRIVALS + np.repeat(RANDOM.uniform(0, 0.004, 100), 10), 3),
    "bunched, with fine stamps": ARRIVALS + 2e-5 * (np.arange(1000) % 10),
    "bunched, with a hiccup": HICCUP,
    "a coarse system clock": np.ceil(EVEN * 64) / 64,
}
STATED = "%Sample Rate = 250 Hz\n"
# Without a stated rate, fine stamps in bunches may as well be short bursts with gaps between.
CASES = [(name, STATED) for name in CLOCKS] + [(name, "") for name in CLOCKS if "fine" not in name]


@pytest.fixture
def write(tmp_path):
    def write(times, values, header="time (s),x\n"):
        body = "".join(f"{t},{x}\n" for t, x in zip(times, values, strict=True))
        (tmp_path / "a.csv").write_text(header + body)
        return tmp_path / "a.csv"

    return write


def with_gaps(path, **options):
    source = open_recording(path, gaps=True, **options)
    samples = np.concatenate(list(source.blocks()))[:, 0]
    assert len(samples) == source.length
    return samples, source


@pytest.mark.parametrize(("name", "stated"), CASES)
def test_late_stamps_leave_the_samples_as_they_are(write, name, stated):
    recording = read_recording(write(CLOCKS[name], NOISE, stated + "time (s),x\n"))
    np.testing.assert_array_equal(recording.samples, NOISE)
    assert recording.rate == pytest.approx(250, rel=1e-9 if stated else 5e-3)
    assert ("bunches" in recording.description) == (name not in ("even", "rounded"))


@pytest.mark.parametrize(("name", "stated"), CASES)
def test_a_real_gap_is_refused_or_left_open(write, monkeypatch, name, stated):
    monkeypatch.setattr(series, "BLOCK_VALUES", 64)
    kept = np.r_[:600, 700:1000]
    path = write(CLOCKS[name][kept], NOISE[kept], stated + "time (s),x\n")
    with pytest.raises(InputError, match=f"row {602 + bool(stated)}: there is a gap in time"):
        read_recording(path)
    samples, source = with_gaps(path)
    np.testing.assert_array_equal(samples[kept], NOISE[kept])
    assert np.flatnonzero(np.isnan(samples)).tolist() == list(range(600, 700))
    assert source.description.endswith("with 1 gap (100 missing samples)")


def test_each_lost_row_is_a_gap(write):
    kept = np.flatnonzero(np.arange(1000) % 97 != 50)
    samples, source = with_gaps(write(EVEN[kept], NOISE[kept]))
    np.testing.assert_array_equal(samples[kept], NOISE[kept])
    assert (source.rate, source.length, np.isnan(samples).sum()) == (250, 1000, 10)


def test_a_given_rate_keeps_a_gap_only_if_it_fits_the_clock(write):
    kept = np.r_[:600, 700:1000]
    path = write(4 * kept, NOISE[kept], "timer,x\n")
    np.testing.assert_array_equal(with_gaps(path, rate=250)[0][kept], NOISE[kept])
    with pytest.warns(DetectorWarning, match="gap.*evenly spaced"):
        np.testing.assert_array_equal(with_gaps(path, rate=7)[0], NOISE[kept])


def test_row_numbers_show_a_gap(write):
    kept = np.r_[:600, 603:1000]
    path = write(kept % 256, NOISE[kept], STATED)
    with pytest.raises(InputError, match="row 602: there is a gap"):
        read_recording(path)
    np.testing.assert_array_equal(with_gaps(path)[0][kept], NOISE[kept])


def test_jittered_times_are_resampled_on_each_side_of_a_gap(write):
    times = (EVEN + RANDOM.uniform(-0.3, 0.3, 1000) / 250)[np.r_[:600, 700:1000]]
    samples, source = with_gaps(write(times, np.sin(40 * times)))
    grid = times[0] + np.arange(source.length) / source.rate
    known = ~np.isnan(samples)
    assert np.flatnonzero(~known)[[0, -1]] == pytest.approx([600, 699], abs=1)
    np.testing.assert_allclose(samples[known], np.sin(40 * grid[known]), atol=0.002)


@pytest.mark.parametrize("header", ["time,V(out)\n", "time,x\n", ""])
@pytest.mark.parametrize(
    "steps",
    [
        np.repeat([1, 2, 8, 0.5, 4], [60, 60, 80, 40, 80]),
        np.tile([*2.0 ** np.arange(-6, 3), *[8] * 5], 20),
        np.r_[np.ones(300), np.geomspace(1, 8, 20)],
        RANDOM.exponential(2, 300),
    ],
    ids=["levels", "restarts", "a slow tail", "random"],
)
def test_a_varying_step_is_resampled_at_the_mean_rate(write, header, steps):
    times = 1e-6 * np.append(0, np.cumsum(steps))
    recording = read_recording(write(times, np.sin(2e4 * times), header))
    assert recording.rate == pytest.approx(len(steps) / times[-1])
    assert "resampled" in recording.description
    grid = np.arange(len(times)) / recording.rate
    np.testing.assert_allclose(recording.samples, np.sin(2e4 * grid), atol=0.01)


def test_a_solvers_long_step_is_no_gap_and_does_not_ring(write):
    times = np.r_[
        np.arange(30) * 1e-9, 1e-3 + np.arange(30) * 1e-9, 2e-3 + np.arange(30) * 1e-9, 3e-3
    ]
    edge = np.linspace(0, 1, 30)
    samples = read_recording(write(times, np.r_[edge, 1 - edge, edge, 1], "time,V(n001)\n")).samples
    np.testing.assert_allclose(samples[1:30], 1)
    np.testing.assert_allclose(samples[31:60], 0, atol=1e-12)


def test_a_pause_in_a_scattered_clock_is_a_gap(write):
    times = np.cumsum(RANDOM.exponential(0.004, 1000)) + 2 * (np.arange(1000) >= 500)
    samples, source = with_gaps(write(times, NOISE))
    assert np.isnan(samples).sum() / source.rate == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("name", ["a.csv", "a.txt", "a.wav", "a.npy", "a.npz"])
def test_missing_samples_are_gaps_in_any_format(tmp_path, write, name):
    values = np.where(np.isin(np.arange(1000), [0, 7, 8]), np.nan, NOISE)
    write(EVEN, ["", *values[1:]])
    (tmp_path / "a.txt").write_text("NPTS=1000\n" + ("{} {} {} {}\n" * 250).format(*values))
    soundfile.write(tmp_path / "a.wav", values, 250, "DOUBLE")
    np.save(tmp_path / "a.npy", values)
    np.savez(tmp_path / "a.npz", x=values)
    samples, source = with_gaps(tmp_path / name, fallback_rate=250)
    np.testing.assert_array_equal(samples, values)
    assert "2 gaps (3 missing samples)" in source.description
    with pytest.raises(InputError, match="missing"):
        read_recording(tmp_path / name, rate=250)


def test_a_missing_value_among_jittered_times_stays_missing(write):
    times = EVEN + RANDOM.uniform(-0.3, 0.3, 1000) / 250
    samples, _ = with_gaps(write(times, np.where(np.arange(1000) == 500, np.nan, NOISE)))
    assert {500} <= set(np.flatnonzero(np.isnan(samples))) <= {499, 500, 501}


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        (EVEN[:3], [1.5, "inf", 2.5], "not a finite number"),
        (EVEN[:3], [1.5, "oops", 2.5], "not a finite number"),
        (EVEN[:3], ["NaN"] * 3, "every sample is missing"),
        ([*EVEN[:20], 1e9], NOISE[:21], "the limit is"),
    ],
)
def test_gaps_excuse_no_other_fault(write, times, values, message):
    with pytest.raises(InputError, match=message):
        with_gaps(write(times, values))


def test_an_array_with_uneven_times_is_resampled(tmp_path):
    times = np.cumsum(np.repeat([1e-3, 4e-3], 200))
    np.save(tmp_path / "a.npy", np.column_stack([times, np.sin(9 * times)]))
    recording = read_recording(tmp_path / "a.npy")
    grid = times[0] + np.arange(400) / recording.rate
    np.testing.assert_allclose(recording.samples, np.sin(9 * grid), atol=1e-3)
