"""With a speed, results are in seconds and hertz. Without one, nothing is."""

import csv
import json
import re

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure

import detector
from detector._cli import main
from detector._files.scenario import as_toml
from detector._scenario.bank import bank_of
from tests.scenario.examples import tiny

SPEED = 400
REAL = {"speed": SPEED, "alert.onset": "50 ms", "duration": "0.2 s"}
BARE = {"alert.onset": 20, "duration": 80}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return detector.run(tiny(REAL), folder), folder


def printed(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, words)))
    assert stop.value.code == 0
    return "".join(capsys.readouterr())


def text_of(page):
    return re.sub(r'src="[^"]*"', "", page.read_text("utf-8"))


def test_units_give_the_wire_of_the_numbers_that_they_stand_for(stored):
    (run, _), bare = stored, detector.run(tiny(BARE))
    np.testing.assert_array_equal(run.wire, bare.wire)
    assert run.alerts[0].onset_seconds == pytest.approx(0.05, abs=1.5 / SPEED)
    assert (bare.alerts[0].onset_seconds, bare.alerts[0].end_seconds) == (None, None)
    assert "onset_seconds" not in bare.to_dataframe()
    assert "speed" not in as_toml(bare.scenario, with_defaults=True)


def test_a_run_is_stored_and_drawn_in_seconds(stored):
    run, folder = stored
    again, (alert,) = detector.load_run(folder), run.alerts
    assert (again.scenario, again.alerts[0].end_seconds) == (run.scenario, alert.end / SPEED)
    header, row = csv.reader((folder / "alerts.csv").read_text().splitlines())
    assert (header[-2:], float(row[-2])) == (["onset_seconds", "end_seconds"], alert.onset / SPEED)
    assert soundfile.info(folder / "wire.wav").duration == pytest.approx(0.2)
    page = text_of(folder / "report.html")
    assert all(part in page for part in ("Onset (s)", "Tone (Hz)", "1.44 an hour", "in real time"))
    assert not re.search("[τω]", page)
    ax = detector.plots.spectrogram(again, ax=Figure().add_subplot())
    assert ax.get_xlim() == pytest.approx((0, 0.2))
    decibels, top = ax.images[0].get_array(), ax.images[0].get_extent()[3]
    hertz = decibels.max(axis=1).argmax() / (len(decibels) - 1) * top
    tone = detector.theory.tone(bank_of(run.scenario).chains[0])
    assert hertz == pytest.approx(tone * SPEED / (2 * np.pi), rel=0.1)


def test_the_whole_of_a_recording_is_played_when_a_run_is_repeated_at_another_speed():
    tap = {"alert.shape": "file", "alert.path": np.sin(np.arange(80.0)), "alert.rate": 4000}
    first = detector.run(tiny({"speed": SPEED, "alert.onset": "0.1 s"} | tap))
    second = detector.run(detector.load_scenario(first.scenario, {"speed": 2 * SPEED}))
    assert (first.scenario.alert[0].duration, second.scenario.alert[0].duration) == (8, 16)
    assert second.scenario.duration == 2 * first.scenario.duration


def test_a_recording_is_analysed_and_exported_at_the_speed_of_its_scenario(stored, tmp_path):
    run, folder = stored
    assert detector.export_audio(folder, tmp_path / "own.wav")["speed"] == SPEED
    soundfile.write(tmp_path / "foreign.wav", *soundfile.read(tmp_path / "own.wav"))
    for wire in (tmp_path / "foreign.wav", run.wire.values, folder):
        (alert,) = detector.analyze(wire, run.scenario).alerts
        assert alert.onset_seconds == pytest.approx(0.05, abs=1.5 / SPEED)
    with pytest.warns(detector.DetectorWarning, match="not in real time"):
        detector.export_audio(tiny({"speed": 1e6}), tmp_path / "ultrasound.wav")


def test_the_commands_speak_in_seconds_only_with_a_speed(stored, tmp_path, capsys):
    run, folder = stored
    assert "Onset (s)" in printed(capsys, "analyze", folder, "--labels", tmp_path / "l.txt")
    assert float((tmp_path / "l.txt").read_text().split()[0]) == pytest.approx(0.05, abs=0.004)
    document = json.loads(printed(capsys, "analyze", folder, "--json").splitlines()[0])
    assert document["false_alarms_per_hour"] == pytest.approx(1e-6 * SPEED * 3600)

    np.save(tmp_path / "w.npy", run.wire.values)
    (tmp_path / "s.toml").write_text(as_toml(tiny()))
    command = ("analyze", tmp_path / "w.npy", "--scenario", tmp_path / "s.toml")
    said = printed(capsys, *command, "--out", tmp_path).replace(str(tmp_path), "")
    said += (tmp_path / "alerts.csv").read_text() + text_of(tmp_path / "report.html")
    assert not re.search(r"(?i)seconds|\(s\)|\d s\b|Hz|hour", said)
    assert "4,000 Hz" in printed(capsys, *command, "--rate", "4 kHz", "--speed", SPEED)
