"""Finding alerts in recordings: the product's own exports, and those made elsewhere."""

import dataclasses
import json
import math
import pickle
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import soundfile
import soxr
from scipy import stats

import detector
from detector._jobs import analyzers
from detector._report import highlight
from detector._scenario.units import figure
from tests.scenario.examples import tiny

SPEED, RATE, FALSE_ALARM_RATE = 500, 44100, 1e-3


def standard_run(onsets, duration, seed=0, **more):
    bursts = [
        {"line": "ABCDEFGH"[(number + seed) % 8], "onset": onset, "amplitude": 1e-6}
        for number, onset in enumerate(onsets)
    ]
    changes = {"alert": bursts, "duration": duration, "seed": seed, "readout.record": "end"}
    return detector.run(detector.load_scenario("standard", changes | more))


def foreign(path, wire, peak=0.5, silence=0):
    """Record as a stranger would: inverted, offset, at 44.1 kHz and 16 bits, and without tags."""
    sound = soxr.resample(np.asarray(wire) / np.abs(wire).max().item(), 10 * SPEED, RATE)
    soundfile.write(path, np.pad((0.1 - peak * sound).clip(-1, 1), silence), RATE, "PCM_16")
    return path


def found(alerts, run):
    return sum(
        any(alert.line == burst.line and abs(alert.onset - burst.onset) < 1.5 for alert in alerts)
        for burst in run.scenario.alert
    )


def kinds(analysis):
    return {finding.kind: finding for finding in analysis.findings}


def most_false_alarms(duration):
    return stats.poisson.isf(1e-3, 2 * FALSE_ALARM_RATE * duration)


@pytest.fixture(scope="module")
def demo():
    return detector.run("demo")


@pytest.fixture(scope="module")
def quiet():
    return standard_run([], 6000)


@pytest.fixture(scope="module")
def busy():
    return standard_run(40 + 60 * np.arange(16), 1000)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("s.wav", None), ("s.wav", "pcm16"), ("s.wav", "float"), ("s.flac", None), ("s.ogg", None)],
)
def test_own_exports_give_the_alerts_of_the_run(demo, tmp_path, name, encoding):
    detector.export_audio(demo, tmp_path / name, encoding=encoding)
    (alert,) = detector.analyze(tmp_path / name, "demo").alerts
    assert alert.line == demo.alerts[0].line
    assert abs(round(alert.onset - demo.alerts[0].onset, 3)) <= 0.2


def test_a_lossy_export_keeps_what_is_faint_beside_a_loud_alert(tmp_path):
    run = detector.run("several")
    detector.export_audio(run, tmp_path / "s.ogg")
    assert found(detector.analyze(tmp_path / "s.ogg", "several").alerts, run) == len(run.alerts)


@pytest.mark.filterwarnings("ignore::detector.DetectorWarning")
@pytest.mark.slow
def test_seven_lossy_channels_give_no_confident_false_alert(tmp_path):
    lines = [{"name": name, "D": 6 + 2 * number} for number, name in enumerate("ABCDEFG")]
    for seed in range(4):
        changes = {
            "line": lines,
            "readout.mode": "separate",
            "seed": seed,
            "duration": 60 + 9 * seed,
        }
        run = detector.run(detector.load_scenario("demo", changes))
        detector.export_audio(run, tmp_path / "s.ogg", overwrite=True)
        alerts = detector.analyze(tmp_path / "s.ogg", run.scenario).alerts
        assert [alert.line for alert in alerts if alert.confidence > 0.9] == ["C"]


@pytest.mark.parametrize("gap", [30, 80])
@pytest.mark.slow
def test_a_foreign_recording_loses_at_most_two_points(tmp_path, gap):
    run = standard_run(10 + gap * np.arange(100), 100 * gap + 20)
    analysis = detector.analyze(foreign(tmp_path / "f.wav", run.wire), "standard", speed=SPEED)
    assert found(analysis.alerts, run) >= found(run.alerts, run) - 2 > 90


def test_short_recordings_raise_no_alerts_at_their_edges(quiet, tmp_path):
    paths = (foreign(tmp_path / "f.wav", part) for part in quiet.wire.values.reshape(-1, 400)[:40])
    alerts = sum(len(detector.analyze(path, "standard", speed=SPEED).alerts) for path in paths)
    assert alerts <= most_false_alarms(40 * 40)


def test_a_long_quiet_recording_keeps_the_false_alarm_rate(quiet, tmp_path):
    path = foreign(tmp_path / "f.wav", quiet.wire)
    assert len(detector.analyze(path, "standard", speed=SPEED).alerts) <= most_false_alarms(6000)


def test_silence_around_a_recording_is_a_gap_that_only_delays_its_alerts(demo, tmp_path):
    path = foreign(tmp_path / "f.wav", demo.wire, silence=RATE)
    analysis = detector.analyze(path, "demo", speed=SPEED)
    (alert,) = analysis.alerts
    # Onsets are tried 0.3 apart, and the silence moves that grid.
    assert (alert.line, alert.onset) == ("C", pytest.approx(SPEED + 20, abs=0.3))
    assert alert.end == pytest.approx(SPEED + 21, abs=0.3)
    assert kinds(analysis)["gap"].count == 2


@pytest.mark.parametrize("noise", [1e-10, 1e-9])
def test_a_noisy_recorder_needs_no_new_analyzer(busy, tmp_path, monkeypatch, noise):
    detector.build_analyzer("standard")
    monkeypatch.delattr(analyzers, "assemble")
    wire = busy.wire.values + np.random.default_rng(0).normal(0, noise, busy.wire.size)
    analysis = detector.analyze(foreign(tmp_path / "f.wav", wire), "standard", speed=SPEED)
    assert found(analysis.alerts, busy) >= found(busy.alerts, busy) - 1
    level = noise / np.median(np.abs(busy.wire)) * 0.6745
    assert kinds(analysis)["noise"].level == pytest.approx(level, rel=0.5)


@pytest.mark.filterwarnings("ignore:.*no line could give")
@pytest.mark.parametrize("speed", [400, 650])
def test_a_wrong_speed_is_warned_of(quiet, tmp_path, speed):
    path = foreign(tmp_path / "f.wav", quiet.wire[:5000])
    with pytest.warns(detector.DetectorWarning, match="--speed"):
        assert "mismatch" in kinds(detector.analyze(path, "standard", speed=speed))


def test_an_export_of_another_bank_is_warned_of(tmp_path):
    detector.export_audio(tiny({"alert": [], "duration": 300}), tmp_path / "s.wav")
    with pytest.warns(detector.DetectorWarning, match="--speed"):
        assert "mismatch" in kinds(detector.analyze(tmp_path / "s.wav", "demo"))


def test_clipping_is_warned_of_and_filled_in(busy, tmp_path):
    with pytest.warns(detector.DetectorWarning, match="clipped"):
        analysis = detector.analyze(
            foreign(tmp_path / "f.wav", busy.wire, 4), "standard", speed=SPEED
        )
    assert found(analysis.alerts, busy) >= found(busy.alerts, busy) - 1
    assert len(analysis.alerts) <= len(busy.alerts) + most_false_alarms(1000)


@pytest.mark.parametrize("form", ["zeros", "NaN", "mask", "rows"])
def test_gaps_are_found_where_they_are(busy, tmp_path, form):
    sound = soundfile.read(foreign(tmp_path / "f.wav", busy.wire))[0]
    time = np.arange(len(sound)) / RATE
    lost = (time * SPEED > 190) & (time * SPEED < 205)
    if form == "rows":
        np.savetxt(tmp_path / "f.csv", np.c_[time, sound][~lost], "%.9f", header="time (s) volts")
    recording = {
        "zeros": detector.Recording(np.where(lost, 0, sound), RATE),
        "NaN": detector.Recording(np.where(lost, np.nan, sound), RATE),
        "mask": detector.Recording(np.ma.masked_array(sound + lost, lost), RATE),
        "rows": tmp_path / "f.csv",
    }[form]
    analysis = detector.analyze(recording, "standard", speed=SPEED)
    gap = kinds(analysis)["gap"]
    assert (gap.onset, gap.end) == pytest.approx((190 - 1.6, 205 + 1.6), abs=0.15)
    assert gap.text.startswith(f"1 gap from {gap.onset / SPEED:.4f} to {gap.end / SPEED:.4f} s")
    assert "click" not in kinds(analysis)
    assert found(analysis.alerts, busy) >= found(busy.alerts, busy) - 1


@pytest.mark.filterwarnings("ignore:.*clipped")
def test_an_export_has_the_faults_of_its_run(tmp_path):
    faults = [
        {"kind": "clip", "level": 8},
        {"kind": "gap", "onset": 130, "duration": 10},
        {"kind": "click", "onset": 200, "level": 6},
    ]
    run = standard_run([40, 100, 160], 250, fault=faults)
    detector.export_audio(run, tmp_path / "s.wav")
    analysis = detector.analyze(tmp_path / "s.wav", "standard")
    assert analysis.findings == run.findings
    assert set(kinds(analysis)) == {"clip", "gap", "click"}
    assert [alert.line for alert in analysis.alerts] == [alert.line for alert in run.alerts]


def test_a_hum_is_given_in_hertz(busy, tmp_path):
    hum = 1e-8 * np.sin(math.tau * 50 * busy.wire.time / SPEED)
    path = foreign(tmp_path / "f.wav", busy.wire + hum)
    text = kinds(detector.analyze(path, "standard", speed=SPEED))["hum"].text
    assert float(re.search(r"at (\S+) Hz", text)[1]) == pytest.approx(50, abs=2)


@pytest.mark.parametrize("amplitude", [1e-12, 1e-2])
def test_a_bank_without_background(tmp_path, amplitude):
    run = detector.run(detector.load_scenario("deterministic", {"alert.amplitude": amplitude}))
    assert detector.analyze(run).alerts == run.alerts
    for name in ("s.wav", "s.ogg"):
        detector.export_audio(run, tmp_path / name)
        alerts = detector.analyze(tmp_path / name, "deterministic").alerts
        alerts = [alert for alert in alerts if alert.confidence > 0.5 or name == "s.wav"]
        assert found(alerts, run) == len(alerts) == 1


def test_a_bank_without_background_at_an_unknown_gain(tmp_path):
    run = detector.run("deterministic")
    path = foreign(tmp_path / "f.wav", run.wire)
    with pytest.warns(detector.DetectorWarning, match="not to saturate"):
        alerts = detector.analyze(path, "deterministic", speed=SPEED).alerts
    assert found(alerts, run) == len(alerts) == 1


def test_samples_in_memory_give_the_alerts_of_the_run(demo):
    values = demo.wire.values
    for wire in (values, list(values), demo.wire, demo.wire.to_series(), demo):
        assert detector.analyze(wire, "demo").alerts == demo.alerts
    analysis = detector.analyze(detector.Recording(values, 10 * SPEED), "demo", speed=SPEED)
    assert (analysis.alerts, analysis.speed) == (demo.alerts, SPEED)


@pytest.mark.parametrize("gain", [1e-200, 1e200])
def test_no_gain_is_too_extreme(demo, gain):
    assert [alert.line for alert in detector.analyze(gain * demo.wire, "demo").alerts] == ["C"]


def test_an_analysis_is_shown_stored_and_converted(demo, tmp_path):
    wire = demo.wire.where(abs(demo.wire.time - 5) > 1)
    analysis = detector.analyze(wire, "demo", tmp_path)
    pd.testing.assert_frame_equal(analysis.to_dataframe(), pd.read_csv(tmp_path / "alerts.csv"))
    for page in (analysis._repr_html_(), (tmp_path / "report.html").read_text("utf-8")):
        for part in ("Line C was hit", "1 gap from", "<img", "<audio"):
            assert part in page
    assert pickle.loads(pickle.dumps(analysis))._repr_html_() == analysis._repr_html_()
    assert json.loads(json.dumps(dataclasses.asdict(analysis)))["alerts"][0]["line"] == "C"
    assert detector.Analysis([], None, "")._repr_html_() is None
    with pytest.raises(detector.InputError, match="exists already"):
        detector.analyze(wire, "demo", tmp_path)


def test_a_long_recording_is_shown_at_its_strongest_alert(tmp_path, monkeypatch):
    monkeypatch.setattr(highlight, "MOST_VALUES", 8000)
    bursts = [{"line": "a", "onset": 20, "amplitude": 1e-3}]
    bursts += [{"line": "b", "onset": 1500, "amplitude": 1e-2}]
    detector.export_audio(tiny({"alert": bursts, "duration": 4000}), tmp_path / "s.wav")
    analysis = detector.analyze(tmp_path / "s.wav", tiny(), tmp_path)
    start, stop = detector.plots.wire(analysis).get_xlim()
    assert 20 < start * analysis.speed < 1500 < stop * analysis.speed < 3000
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "2 alerts" in page
    assert f"show {figure(start, 5)} to {figure(stop, 5)} s only" in page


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
        ([0, 1, np.inf], SPEED, "row 3.*infinite"),
        ([np.nan] * 1000, SPEED, "every sample is missing"),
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
