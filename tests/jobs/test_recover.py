"""Inputs that come back, against the samples that were played into the simulator."""

import dataclasses
import json
import pickle
import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
import soundfile

import detector
from detector._analyzers.monitor import Monitor
from detector._cli import main
from detector._files.scenario import as_toml
from detector._report import highlight
from detector._scenario.bank import bank_of
from tests.scenario.examples import tiny

PEAK, INTERVAL, DURATION = 1e-6, 0.1, 200
QUIET = {"bank.volume": 1e18, "bank.nodes": 6, "duration": DURATION, "readout.noise": 1e-11}
FIELD = {"line.a.position": [0], "line.b.position": [2], "field.velocity": 0.2}
# Within 0.75 of a tone, the inputs below are about 25 dB over the background. Its share of a
# correlation is thus under 0.005, and of a scale, over 7 or more independent values, about 0.02.
CORRELATION, SCALE = 0.98, 0.08


def noise(length, seed=0):
    """A sample every INTERVAL, with a peak of 1 and no mean, as a recording is played."""
    samples = np.random.default_rng(seed).normal(size=round(length / INTERVAL))
    return (samples - samples.mean()) / np.abs(samples - samples.mean()).max()


def played(samples, onset=80, amplitude=PEAK, **where):
    path = detector.Recording(samples, 400 / INTERVAL)
    form = {"shape": "file", "path": path, "speed": 400, "onset": onset, "amplitude": amplitude}
    return form | (where or {"line": "a"})


def told(*inputs, overrides=None, out=None):
    """A run whose alerts say where and when its inputs were, whatever an analyzer would find."""
    alerts = []
    for each in inputs:
        end = each["onset"] + INTERVAL * len(each["path"].samples)
        place = tuple(each.get("position", ())) or None
        line, node = each.get("line", "a"), each.get("node", 1)
        alerts.append(detector.Alert(line, node, each["onset"], 1, 40, end, place))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Monitor, "examine", lambda *_: (alerts, []))
        return detector.run(tiny(QUIET | {"alert": list(inputs)} | (overrides or {})), out)


def agreement(heard, given, line="a"):
    """The correlation and the scale of `heard` against an input, near the line's tone."""
    size, omega = 8192, 2 * np.pi * np.fft.rfftfreq(8192, INTERVAL)
    bank = bank_of(tiny(QUIET))
    near = abs(omega - detector.theory.tone(bank.chains[bank.names.index(line)])) < 0.75
    # Each piece of a played recording is held from its own time on, for a twelfth of a sample.
    delay = given["onset"] + 0.004 - float(heard.time[0])
    true = np.fft.rfft(given["amplitude"] * given["path"].samples, size)
    true, found = (true * np.exp(-1j * omega * delay))[near], np.fft.rfft(heard, size)[near]
    product = np.vdot(true, found).real
    return product / np.linalg.norm(true) / np.linalg.norm(found), product / np.vdot(
        true, true
    ).real


def assert_agrees(heard, given, line="a", scale=SCALE):
    correlation, factor = agreement(heard, given, line)
    assert correlation > CORRELATION
    assert factor == pytest.approx(1, abs=scale)
    assert abs(heard).max() < 1.5 * abs(given["amplitude"])  # nor is there much outside the band


@pytest.mark.parametrize(
    ("given", "overrides"),
    [
        (played(noise(30)), {}),
        (played(noise(1.5)), {}),
        (played(noise(30), amplitude=-PEAK), {}),
        (played(noise(30), line="b"), {}),
        (played(noise(30), amplitude=1e-5, line="a", node=3), {}),
        (played(noise(1.5), amplitude=1e-3, line="a", node=6), {}),
        (played(noise(30), position=[0.7]), FIELD),
        (played(noise(30), position=[0.7]), FIELD | {"readout.mode": "separate"}),
        (played(noise(30), line="b"), {"readout.mode": "separate"}),
        (played(noise(30), amplitude=1e-12), {"bank.volume": np.inf, "readout.noise": 0}),
        (played(noise(170), onset=0), {}),
    ],
)
def test_the_input_comes_back_in_its_own_units(given, overrides):
    run = told(given, overrides=overrides)
    heard = detector.recover(run, run.alerts[0])
    assert heard.dims == ("time",)
    assert_agrees(heard, given, run.alerts[0].line)


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "hum", "omega": 2.5, "level": 100, "harmonics": 2},
        {"kind": "hum", "omega": 8, "level": 20},
        {"kind": "drift", "level": 1000},
        {"kind": "click", "level": 100, "rate": 0.1},
        {"kind": "gap", "onset": 100, "duration": 0.4},
        {"kind": "gap", "onset": 100, "duration": 2},
        {"kind": "clip", "level": 40},
    ],
    ids=lambda fault: fault["kind"],
)
def test_faults_do_not_wreck_it(fault):
    given = played(noise(60))
    run = told(given, overrides={"fault": [fault]})
    assert (run.wire != told(given).wire).any()
    assert_agrees(detector.recover(run, run.alerts[0]), given)


def test_a_louder_input_on_another_line_is_kept_out():
    faint, loud = played(noise(30)), played(noise(30, 1), amplitude=10 * PEAK, line="b")
    run = told(faint, loud)
    assert_agrees(detector.recover(run, run.alerts[0]), faint)
    assert_agrees(detector.recover(run, run.alerts[1]), loud, "b")


def test_a_changed_copy_of_an_alert_does_not_compete_with_it():
    given = played(noise(30), position=[0.7])
    run = told(given, overrides=FIELD)
    assert_agrees(
        detector.recover(run, dataclasses.replace(run.alerts[0], position=(0.701,))), given
    )


def test_saturation_is_warned_of_and_reported(tmp_path):
    run = told(played(noise(30), amplitude=0.03), out=tmp_path)
    with pytest.warns(detector.DetectorWarning, match="Line a saturated"):
        detector.recover(run, run.alerts[0])
    assert "Line a saturated" in (tmp_path / "report.html").read_text("utf-8")


def test_a_tone_that_the_readout_cannot_carry_is_warned_of():
    with warnings.catch_warnings(action="ignore"):
        run = told(played(noise(30)), overrides={"readout.sample_interval": 0.4})
    with pytest.warns(detector.DetectorWarning, match="Nyquist"):
        detector.recover(run, run.alerts[0])


@pytest.mark.filterwarnings("ignore:.*(gap|bank|noise):detector.DetectorWarning")
def test_a_recorders_gain_offset_and_gaps_are_undone():
    given = played(noise(30))
    run = told(given, overrides={"duration": 600})
    volts = 3e6 * run.wire.values + 2.5
    volts[1000:1010] = np.nan
    found = detector.analyze(detector.Recording(volts, 5000), run.scenario, speed=500)
    heard = detector.recover(pickle.loads(pickle.dumps(found)), run.alerts[0])
    # The gain rests on some 300 independent values of the background, which give it to 4%.
    assert_agrees(heard, given, scale=0.15)


def test_a_recording_that_is_too_long_to_keep_is_read_again(tmp_path, monkeypatch):
    given = played(noise(30))
    run = told(given, out=tmp_path)
    whole = detector.recover(detector.analyze(tmp_path / "wire.wav", run.scenario), run.alerts[0])
    assert_agrees(whole, given)
    monkeypatch.setattr(highlight.Highlight, "add", keeping_little(highlight.Highlight.add))
    monkeypatch.setattr(highlight, "MOST_VALUES", 200)
    monkeypatch.chdir(tmp_path)
    found = detector.analyze("wire.wav", run.scenario)
    assert found._shown.is_part
    monkeypatch.chdir("..")
    np.testing.assert_array_equal(detector.recover(found, run.alerts[0]), whole)
    (tmp_path / "wire.wav").unlink()
    with pytest.raises(detector.InputError, match="There is no"):
        detector.recover(found, run.alerts[0])


def keeping_little(add):
    return lambda self, block: [add(self, part) for part in np.array_split(block, 20)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"line": "c"}, "no line 'c'"),
        ({"node": 7}, "node"),
        ({"position": (1.0,)}, "no place"),
        ({"onset": 500.0, "end": 501.0}, "does not lie on this wire"),
        ({"onset": -15.0, "end": -14.0}, "does not lie on this wire"),
        ({"onset": np.nan}, "does not lie on this wire"),
        ({"end": np.nan}, "does not lie on this wire"),
        ({"end": 10.0}, "does not lie on this wire"),
    ],
)
def test_an_alert_of_another_wire_is_refused(change, message):
    run = told(played(noise(3)))
    with pytest.raises(detector.InputError, match=message):
        detector.recover(run, dataclasses.replace(run.alerts[0], **change))


def test_what_has_no_input_is_refused(tmp_path):
    run, out = told(played(noise(3))), tmp_path / "s.wav"
    for call, message in [
        (lambda: detector.recover(run, run.alerts), "one alert"),
        (lambda: detector.recover("out", run.alerts[0]), "holds none"),
        (lambda: detector.export_audio(run, out, recovered=True, line="a"), "Leave out --line"),
        (lambda: detector.export_audio(run.wire, out, recovered=True), "no alerts"),
        (lambda: detector.export_audio(told(), out, recovered=True), "No alert"),
    ]:
        with pytest.raises(detector.InputError, match=message):
            call()
    assert not out.exists()


def test_the_export_has_every_input_once_at_its_own_time_and_speed(tmp_path, capsys):
    second = played(noise(20, 1), onset=140, line="b")
    halves = [played(part, 30 + 20 * n) for n, part in enumerate((noise(20, 2), noise(20, 3)))]
    first = played(np.concatenate([half["path"].samples for half in halves]), 30)
    told(*halves, second, out=tmp_path)
    flags = ["--recovered", "--rate", "8000", "--json"]
    with pytest.raises(SystemExit):
        main(["audio", str(tmp_path), "--out", str(tmp_path / "in.wav"), *flags])
    sound = json.loads(capsys.readouterr().out)
    assert (sound["speed"], sound["seconds"], sound["channels"]) == (400, DURATION / 400, 1)
    samples = soundfile.read(tmp_path / "in.wav")[0][::2] / sound["gains"][0]
    heard = detector.load_run(tmp_path).wire.copy(data=samples)
    assert_agrees(heard.sel(time=slice(0, 100)), first)
    assert_agrees(heard.sel(time=slice(100, None)), second, "b")
    assert abs(heard.sel(time=slice(90, 120))).max() < 1e-3 * PEAK


def test_a_scenario_and_an_analysis_are_exported_too(tmp_path):
    scenario = tiny({"alert.amplitude": 1e-4, "bank.volume": 1e16})
    for source in (scenario, detector.analyze(detector.run(scenario))):
        detector.export_audio(
            source, tmp_path / "in.wav", recovered=True, speed=100, overwrite=True
        )
        samples, rate = soundfile.read(tmp_path / "in.wav")
        assert 100 * np.abs(samples).argmax() / rate == pytest.approx(20.5, abs=1.5)


@pytest.mark.parametrize("where", [{"line": "b"}, {"position": [0.7]}])
def test_the_report_sets_it_beside_what_was_injected(tmp_path, where):
    told(played(noise(30), **where), overrides=FIELD, out=tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert float(re.search(r"their correlation is (\d\.\d\d)", page)[1]) > 0.9
    assert page.count("<audio") == 2
    assert "at 400 time units a second" in page


def test_the_command_recovers_without_the_slow_libraries(tmp_path):
    (tmp_path / "s.toml").write_text(as_toml(tiny()))
    detector.build_analyzer(tiny())  # which the command then finds in the cache
    script = (
        "import atexit, sys; from detector._cli import main;"
        "atexit.register(lambda: print(*sys.modules));"
        "main(['run', 's.toml', '--out', 'o', '--threads', '1'])"
    )
    loaded = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, text=True
    ).split()
    assert "detector._readout.recovery" in loaded
    assert not {"xarray", "scipy.signal"} & set(loaded)
