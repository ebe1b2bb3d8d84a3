"""The running bank, without the web."""

import io
import time
import zipfile
from contextlib import closing
from unittest import mock

import numpy as np
import pytest
import soundfile

import detector
from detector import InputError
from detector._play import analyst, files, running
from detector._play.running import RunningBank
from detector._play.sound import RATE
from detector._play.view import View
from tests.scenario.examples import ROUGH, placed, tiny

MEDIUM = {"field": {"spreading": 1, "echo": 1, "reverberation": 9, "ambient": 1e-6}}
HIT = {"line": "b", "amplitude": 1e-3}


@pytest.fixture
def unheard(monkeypatch):
    """Banks without an analyzer, whose process takes a second to start."""
    idle = {"reports": [], "trouble": "", "progress": None, "blocks_behind": 0, "findings": []}
    monkeypatch.setattr(running, "Analyst", lambda *_: mock.Mock(**idle))


def steps(bank, count):
    for _ in range(count):
        bank.step()


def judged(bank):
    """The verdicts, once none is awaited. The bank stands still meanwhile."""
    bank.is_paused, deadline = True, time.monotonic() + 120
    while any(row.verdict == "waiting" for row in bank.board.rows):
        assert time.monotonic() < deadline and not bank.analyst.trouble
        time.sleep(0.02)
        bank.step()
    bank.is_paused = False
    return [row.verdict for row in bank.board.rows]


def as_wav(samples, rate=8000):
    soundfile.write(content := io.BytesIO(), samples, rate, format="WAV")
    return content.getvalue()


def test_verdicts_through_builds_and_knobs(monkeypatch):
    with closing(RunningBank(tiny())) as bank:
        assert bank.analyst.progress
        steps(bank, 50)
        bank.strike(HIT)  # as a rule, before the analyzer is ready
        steps(bank, 200)
        bank.strike({"line": "a", "amplitude": 1e-9})
        steps(bank, 200)
        assert judged(bank) == ["right", "missed"]
        assert bank.board.rows[0].alert.onset == pytest.approx(15, abs=2)

        bank.strike({"line": "a", "amplitude": 1e-9})
        bank.turn("D", 4, "b")  # now the higher tone, which the old analyzer would call a
        steps(bank, 50)
        bank.strike(HIT)
        steps(bank, 200)
        assert judged(bank) == ["right", "missed", "unjudged", "right"]
        assert bank.board.counts == {"right": 2, "wrong": 0, "missed": 1, "false": 0}

        monkeypatch.setattr(analyst, "MOST_WAITING", 300)
        bank.turn("D", 16, "b")
        bank.strike(HIT)
        steps(bank, 350)  # faster than it can be heard, so its start is given up
        bank.strike(HIT)
        steps(bank, 200)
        assert judged(bank)[4:] == ["unjudged", "right"]


@pytest.mark.parametrize(
    ("scenario", "target"),
    [
        (tiny(), {"line": "b", "node": 2}),
        (tiny({"bank.method": "linear", "readout.mode": "separate"}), {"line": "a"}),
        (placed(ROUGH | MEDIUM | {"readout.noise": 1e-7, "speed": 400}), {"position": [1.5]}),
    ],
)
def test_the_kept_scenario_gives_the_same_wire(unheard, scenario, target, tmp_path):
    bank = RunningBank(scenario)
    knock = np.append(np.zeros(300), np.sin(np.arange(400) / 2) * np.linspace(1, 0, 400))
    bank.recording = files.recording_from(as_wav(knock), "../a knock.wav", False)
    for shape, pace in (("uniform", 15), ("file", 3.3), ("gaussian", 200)):
        steps(bank, 7)
        bank.strike(target | {"amplitude": 1e-4, "shape": shape})
        bank.set_pace(pace)
    bank.play_own_alerts()
    steps(bank, 15)
    name, content = files.scenario_file(bank)
    assert name == "played.zip"
    zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path)
    run = detector.run(detector.load_scenario(tmp_path / "played.toml", {"duration": bank.time}))
    assert len(run.scenario.alert) == 4
    wire = np.hstack(bank.wire)
    np.testing.assert_allclose(wire, np.atleast_2d(run.wire), atol=1e-4 * np.abs(wire).max())


def test_quiet_levels_are_those_of_the_theory(unheard):
    bank, powers = RunningBank(tiny()), []
    bank.set_pace(bank.rig.fastest)
    for _ in range(300):
        bank.step()
        powers.append(bank._power)
    # Some 2,700 time units hold 500 or more independent powers, and y is not quite as large as x.
    np.testing.assert_allclose(np.sqrt(np.mean(powers, axis=0)), bank.rig.quiet, rtol=0.15)


@pytest.mark.parametrize(
    ("knob", "value", "key"),
    [
        ("D", 25, "line.a.D"),
        ("D", "1,5", "line.a.D"),
        ("nodes", 2.5, "bank.nodes"),
        ("volume", -1, "bank.volume"),
        ("noise", float("nan"), "readout.noise"),
        ("hum", -1, "fault.1.level"),
    ],
)
def test_a_refused_value_has_the_scenarios_message_and_changes_nothing(unheard, knob, value, key):
    hum = {"fault": [{"kind": "hum", "omega": 3, "level": 1}]}
    rig = (bank := RunningBank(tiny(hum))).rig
    with pytest.raises(InputError) as expected:
        tiny(hum | {key: value})
    with pytest.raises(InputError) as refusal:
        bank.turn(knob, value, "a")
    assert str(refusal.value) == str(expected.value)
    assert bank.rig is rig


def test_knobs_reach_every_line_and_the_analyzer_is_not_told_of_the_hum(unheard):
    bank = RunningBank(tiny({"line.b.nodes": 6, "line.a.D": None, "line.a.tone": 9}))
    bank.strike(HIT | {"node": 6})
    bank.strike(HIT)
    bank.turn("hum", 1000)
    steps(bank, 200)
    spectrum = np.abs(np.fft.rfft(np.hstack(bank.wire)[0], 6283))  # in steps of 0.01
    assert spectrum.argmax() / 100 == pytest.approx(bank.rig.scenario.fault[0].omega, abs=0.02)
    assert not bank.analyst.listen.called
    for turn in (("nodes", 3), ("volume", 1e14), ("noise", 1e-9), ("D", 7, "a")):
        bank.turn(*turn)
        steps(bank, 2)
    drawn = bank.analyst.listen.call_args.args[0].bank
    assert [(c.D, c.nodes, c.volume) for c in drawn.chains] == [(7, 3, 1e14), (16, 3, 1e14)]
    assert drawn.sensor_noise == 1e-9
    assert [burst.node for burst in bank.kept_scenario().alert] == [1]


@pytest.mark.parametrize("voice", ["notes", "wire"])
def test_the_last_minute_sounds_the_struck_line(unheard, voice):
    bank = RunningBank(tiny())
    bank.set_voice(voice)
    bank.strike(HIT)
    steps(bank, 40)
    bank.is_paused = True
    steps(bank, 10)
    samples, rate = soundfile.read(io.BytesIO(files.sound_file(bank)[1]))
    assert (len(samples), rate, samples[-1]) == (41 * RATE // 50, RATE, 0)
    # The lower of two lines has the note A, and the wire sounds at ω × speed / 2π.
    tone = detector.theory.tone(bank.rig.bank.chains[1]) * bank.rig.speed / (2 * np.pi)
    hertz = np.abs(np.fft.rfft(samples, rate)).argmax()
    assert hertz == pytest.approx(440 if voice == "notes" else tone, rel=0.05)


def test_the_last_minutes_wire_can_be_analysed(unheard, tmp_path):
    bank = RunningBank(tiny())
    steps(bank, 100)
    bank.strike(HIT)
    steps(bank, 100)
    (tmp_path / "wire.wav").write_bytes(files.wire_file(bank)[1])
    (alert,) = detector.analyze(tmp_path / "wire.wav", tiny()).alerts
    assert (alert.line, alert.onset) == ("b", pytest.approx(30, abs=2))


def test_a_tab_gets_what_it_has_not_seen_and_no_more_than_it_can_show(unheard):
    bank, view = RunningBank(tiny()), View()
    steps(bank, 700)
    assert len(view.frame(bank)["columns"]) == 600
    steps(bank, 3)
    frame = view.frame(bank)
    assert frame.keys() == {"time", "nodes", "columns"}
    assert [time for time, _ in frame["columns"]] == pytest.approx([210.3, 210.6, 210.9])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "x.wav is empty"),
        (as_wav(np.zeros(99)), "x.wav is silent"),
        (b"RIFF and no more", "x.wav"),
        (b"record 1 360\nother.dat 16 200\n", "all that the page takes"),  # names another file
        (b"\x89HDF\r\n\x1a\n", "all that the page takes"),  # and so may this
    ],
    ids=["empty", "silent", "broken", "WFDB", "HDF5"],
)
def test_a_bad_recording_is_refused_under_its_own_name(content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        files.recording_from(content, "x.wav", False)
    assert "/" not in str(refusal.value)
