"""Files of each format, which every later release must open whole. Never write them again."""

import dataclasses
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import detector
from detector._jobs.signals import Selection, simulated_signal
from detector._jobs.staging import stage
from detector._scenario.bank import bank_of

HERE = Path(__file__).parent


def test_the_stored_scenario_keeps_its_meaning():
    scenario = detector.load_scenario(HERE / "scenario.toml")
    assert (scenario.seed, scenario.duration, scenario.bank.step) == (7, 30, 0.02)
    assert (scenario.line[1].name, scenario.line[1].gamma) == ("北", (1, 1.1))
    assert (scenario.alert[0].shape, scenario.alert[0].hold) == ("gaussian", 0.05)
    assert (scenario.readout.noise, scenario.analyzer.false_alarm_rate) == (1e-8, 1e-5)
    assert scenario.evaluate.amplitudes == (1e-5, 1e-4)
    assert scenario.sweep == {"readout.noise": (0, 1e-8)}


def test_the_stored_run_opens_whole():
    run = detector.load_run(HERE / "run.nc")
    assert run.alerts == [detector.Alert("north", 1, 9.8, 0.8089, 44.1)]
    weight = {"line.north.weight": 0.5525445685981294}
    assert run.scenario == detector.load_scenario(HERE / "scenario.toml", weight)
    assert run.traces["dx"].sizes == {"line": 2, "node": 3, "time": 150}
    assert run.traces["line"].values.tolist() == ["north", "北"]
    np.testing.assert_allclose(run.traces["time"], 0.2 * np.arange(150))
    sums = {name: float(abs(trace.astype(float)).sum()) for name, trace in run.traces.items()}
    assert sums == pytest.approx(
        {"wire": 1.20086055e-3, "end": 2.26334039e-3, "dx": 4.18596731e-3, "dy": 4.43434111e-3}
    )


def test_the_stored_run_can_be_analysed_and_heard(tmp_path):
    (alert,) = detector.analyze(HERE / "run.nc").alerts
    assert (alert.line, alert.onset) == ("north", pytest.approx(10, abs=1.5))
    sound = detector.export_audio(HERE / "run.nc", tmp_path / "s.wav", line="北", node=1, speed=300)
    assert sound["seconds"] == 0.1


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file.attrs.create("format_version", 4), "Upgrade"),
        (lambda file: file.attrs.pop("content"), "not a stored run"),
        (lambda file: file.pop("wire"), "lost its 'wire'"),
    ],
)
def test_a_run_that_cannot_be_read_says_why(tmp_path, damage, message):
    with h5py.File(shutil.copy(HERE / "run.nc", tmp_path), "r+") as file:
        damage(file)
    with pytest.raises(detector.InputError, match=message):
        detector.load_run(tmp_path)


def test_a_truncated_run_is_refused(tmp_path):
    (tmp_path / "run.nc").write_bytes((HERE / "run.nc").read_bytes()[:9000])
    with pytest.raises(detector.InputError, match="damaged"):
        detector.load_run(tmp_path)


def test_a_run_of_format_1_has_no_ends_places_or_findings():
    run = detector.load_run(HERE / "run.nc")
    assert (run.alerts[0].end, run.alerts[0].position, run.alerts[0].radius) == (None,) * 3
    assert run.findings == []
    assert set(run.traces) == {"wire", "end", "dx", "dy"}


def test_the_stored_run_of_format_2_opens_whole():
    run = detector.load_run(HERE / "run-2.nc")
    assert run.alerts == [
        detector.Alert("a", 1, 20.1, 0.98, 40.0, 21.25, (0.52,), 0.04),
        detector.Alert("b", 2, 40.0, 0.7, 20.0, 44.0),
    ]
    assert [(f.kind, f.end, f.level) for f in run.findings] == [("hum", 60, 2), ("gap", 52, None)]
    assert (run.scenario.tolerance.D, len(run.scenario.fault)) == (0.02, 6)
    np.testing.assert_allclose(run.scenario.alert[1].path.samples, np.sin(np.arange(40)))


def test_the_stored_run_of_format_3_opens_whole():
    run = detector.load_run(HERE / "run-3.nc")
    assert [dataclasses.astuple(alert)[:11] for alert in run.alerts] == [
        ("a", 1, 20.1, 0.98, 40.0, 21.25, (-1.5,), 0.4, {"a": 0.99, "b": 0.01}, 2e-6, True),
        ("b", 2, 40.0, 0.5, 20.0, 44.0, None, None, {"a": 0.375, "b": 0.625}, 3.5e-7, False),
    ]
    assert [finding.kind for finding in run.findings] == ["hum", "gap"]


@pytest.mark.parametrize("name", ["run.nc", "run-2.nc"])
def test_earlier_runs_have_no_chances_or_amplitude_but_give_their_input_back(name):
    run = detector.load_run(HERE / name)
    assert {(a.chances, a.amplitude, a.outside) for a in run.alerts} == {(None, None, False)}
    assert np.isfinite(detector.recover(run, run.alerts[0])).all()


@pytest.mark.parametrize("name", ["run.nc", "run-2.nc", "run-3.nc"])
@pytest.mark.filterwarnings("ignore::detector.DetectorWarning")
def test_a_stored_scenario_gives_the_same_wire_again(name):
    stored = detector.load_run(HERE / name)
    staged = stage(stored.scenario, bank_of(stored.scenario))
    with simulated_signal(staged, Selection()) as signal:
        wire = np.concatenate(list(signal.blocks())).T.squeeze()
    # Another processor may round the kernel's float32 differently.
    np.testing.assert_allclose(wire, stored.wire, atol=1e-4 * float(abs(stored.wire).max()))
