"""Finding alerts in recordings: the product's own exports, and those made elsewhere."""

import tracemalloc

import numpy as np
import pytest
import soundfile
import soxr
from scipy import stats

import detector
from detector._files.recording import open_recording
from detector._jobs import recorded_wire
from detector._scenario.bank import bank_of
from tests.scenario.examples import tiny

SPEED, RATE, FALSE_ALARM_RATE = 500, 44100, 1e-3


def standard_run(onsets, duration, seed=0):
    bursts = [
        {"line": "ABCDEFGH"[(number + seed) % 8], "onset": onset, "amplitude": 1e-6}
        for number, onset in enumerate(onsets)
    ]
    changes = {"alert": bursts, "duration": duration, "seed": seed, "readout.record": "end"}
    return detector.run(detector.load_scenario("standard", changes))


def foreign(path, wire, peak=0.5, silence=0):
    """Record as a stranger would: inverted, offset, at 44.1 kHz and 16 bits, and without tags."""
    sound = soxr.resample(np.asarray(wire) / np.abs(wire).max().item(), 10 * SPEED, RATE)
    soundfile.write(path, np.pad((0.1 - peak * sound).clip(-1, 1), silence), RATE, "PCM_16")
    return path


def restored(path, scenario="standard", speed=SPEED):
    source, bank = open_recording(path), bank_of(detector.load_scenario(scenario))
    return recorded_wire.restored("it", source, recorded_wire.extent_of(source), speed, bank)


def found(alerts, run):
    return sum(
        any(alert.line == burst.line and abs(alert.onset - burst.onset) < 1.5 for alert in alerts)
        for burst in run.scenario.alert
    )


def most_false_alarms(duration):
    return stats.poisson.isf(1e-3, 2 * FALSE_ALARM_RATE * duration)


@pytest.fixture(scope="module")
def demo():
    return detector.run("demo")


@pytest.fixture(scope="module")
def quiet():
    return standard_run([], 6000)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("s.wav", None), ("s.wav", "pcm16"), ("s.wav", "float"), ("s.flac", None), ("s.ogg", None)],
)
def test_own_exports_give_the_alerts_of_the_run(demo, tmp_path, name, encoding):
    detector.export_audio(demo, tmp_path / name, encoding=encoding)
    (alert,) = detector.analyze(tmp_path / name, "demo").alerts
    assert alert.line == demo.alerts[0].line
    assert alert.onset == pytest.approx(demo.alerts[0].onset, abs=0.2)


def test_a_lossy_export_keeps_what_is_faint_beside_a_loud_alert(tmp_path):
    run = detector.run("several")
    speed = detector.export_audio(run, tmp_path / "s.ogg")["speed"]
    wire = restored(tmp_path / "s.ogg", "several", speed)
    before_bursts = (np.hstack(list(wire.blocks))[0] - run.wire.values)[:200]
    assert before_bursts.std() < wire.bank.sensor_noise < run.wire.values[:200].std() / 4


@pytest.mark.parametrize("gap", [30, 80])
def test_a_foreign_recording_loses_at_most_two_points(tmp_path, gap):
    run = standard_run(10 + gap * np.arange(100), 100 * gap + 20)
    analysis = detector.analyze(foreign(tmp_path / "f.wav", run.wire), "standard", speed=SPEED)
    assert found(analysis.alerts, run) >= found(run.alerts, run) - 2 > 90


def test_short_recordings_raise_no_alerts_at_their_edges_and_need_no_new_analyzer(
    quiet, tmp_path, monkeypatch
):
    noises, with_noise = set(), recorded_wire._with_noise

    def noting(*arguments):
        noises.add(with_noise(*arguments).sensor_noise)
        return with_noise(*arguments)

    monkeypatch.setattr(recorded_wire, "_with_noise", noting)
    paths = (foreign(tmp_path / "f.wav", part) for part in quiet.wire.values.reshape(-1, 400)[:40])
    alerts = sum(len(detector.analyze(path, "standard", speed=SPEED).alerts) for path in paths)
    assert alerts <= most_false_alarms(40 * 40)
    assert noises == {1e-11}


def test_a_long_quiet_recording_keeps_the_false_alarm_rate(quiet, tmp_path):
    path = foreign(tmp_path / "f.wav", quiet.wire)
    assert len(detector.analyze(path, "standard", speed=SPEED).alerts) <= most_false_alarms(6000)


def test_silence_around_a_recording_only_delays_its_alerts(demo, tmp_path):
    path = foreign(tmp_path / "f.wav", demo.wire, silence=RATE)
    (alert,) = detector.analyze(path, "demo", speed=SPEED).alerts
    assert (alert.line, alert.onset) == ("C", pytest.approx(SPEED + 20, abs=0.2))


def test_the_noise_of_a_recorder_is_measured(quiet, tmp_path):
    wire = quiet.wire.values + np.random.default_rng(0).normal(0, 2e-10, quiet.wire.size)
    # It is rounded up to the next half decade.
    assert restored(foreign(tmp_path / "f.wav", wire)).bank.sensor_noise == 10**-9.5


@pytest.mark.parametrize("speed", [400, 650])
def test_a_wrong_speed_is_warned_of(quiet, tmp_path, speed):
    with pytest.warns(detector.DetectorWarning, match="does not look like this bank"):
        restored(foreign(tmp_path / "f.wav", quiet.wire), speed=speed)


def test_an_export_of_another_bank_is_warned_of(demo, tmp_path):
    speed = detector.export_audio(demo, tmp_path / "s.wav")["speed"]
    with pytest.warns(detector.DetectorWarning, match="does not look like this bank"):
        restored(tmp_path / "s.wav", tiny(), speed)


@pytest.mark.filterwarnings("ignore:The background")
def test_clipping_is_warned_of(demo, tmp_path):
    with pytest.warns(detector.DetectorWarning, match="clipped"):
        detector.analyze(foreign(tmp_path / "f.wav", demo.wire, peak=1.3), "demo", speed=SPEED)


def test_a_slow_crest_is_not_taken_for_clipping(demo, tmp_path):
    detector.export_audio(demo, tmp_path / "s.wav", speed=20, rate=192_000, encoding="float")
    soundfile.write(tmp_path / "f.wav", soundfile.read(tmp_path / "s.wav")[0] / 4, 192_000)
    assert detector.analyze(tmp_path / "f.wav", "demo", speed=20).alerts[0].line == "C"


@pytest.mark.parametrize("speed", [None, SPEED])
def test_tables_are_read_in_model_time_or_in_seconds(demo, tmp_path, speed):
    columns = np.c_[demo.wire.time / (speed or 1), 3 - 1e6 * demo.wire]
    np.savetxt(tmp_path / "w.csv", columns, delimiter=";", header="time;volts", comments="")
    (alert,) = detector.analyze(tmp_path / "w.csv", "demo", speed=speed).alerts
    assert (alert.line, alert.onset) == ("C", pytest.approx(20, abs=0.2))


@pytest.mark.parametrize("level", [0, 0.25])
def test_a_constant_recording_names_no_line(tmp_path, level):
    soundfile.write(tmp_path / "f.wav", np.full(5000, float(level)), RATE)
    with pytest.warns(detector.DetectorWarning, match="constant"):
        assert detector.analyze(tmp_path / "f.wav", "demo", speed=SPEED).alerts == []


@pytest.mark.parametrize(
    ("samples", "speed", "message"),
    [
        ([], SPEED, "empty"),
        ([0, 1, np.nan], SPEED, "row 3.*NaN"),
        ([0, 1, 0], SPEED, "spans"),
        (range(1000), None, "Give --speed"),
        (range(1000), 1e6, "carries only 22,050 Hz"),
    ],
)
def test_unusable_recordings_are_refused(tmp_path, samples, speed, message):
    soundfile.write(tmp_path / "f.wav", np.array(samples, float), RATE, "FLOAT")
    with pytest.raises(detector.InputError, match=message):
        detector.analyze(tmp_path / "f.wav", "demo", speed=speed)


def test_sound_for_the_ear_is_refused(demo, tmp_path):
    detector.export_audio(demo, tmp_path / "s.wav", mode="listen")
    with pytest.raises(detector.InputError, match="faithful"):
        detector.analyze(tmp_path / "s.wav", "demo")


def test_a_recording_is_never_held_whole(tmp_path):
    scenario = tiny({"alert": [], "duration": 3000})
    sound = detector.export_audio(scenario, tmp_path / "s.wav", speed=20, encoding="pcm16")
    detector.build_analyzer(scenario)
    tracemalloc.start()
    detector.analyze(tmp_path / "s.wav", scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * sound["seconds"] * sound["rate"] / 2
