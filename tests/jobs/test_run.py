import csv
import math
import tomllib

import numpy as np
import pytest
import xarray as xr

import detector
from detector._simulation import ensemble
from tests.scenario.examples import ODD_NAMES, renamed, tiny


def hits(run, within=1.5):
    return [(alert.line, pytest.approx(alert.onset, abs=within)) for alert in run.alerts]


@pytest.mark.parametrize("name", ["demo", "several", "file", "train", "rough"])
def test_bundled_scenarios_find_what_they_inject(name):
    run = detector.run(name)
    injected = sorted((burst.line, burst.onset) for burst in run.scenario.alert)
    # A line that is off its tone shifts an onset: over builds by 0.3 ± 0.54, and this is 3.3 σ.
    within = 2.1 if run.scenario.tolerance.D else 1.5
    assert sorted(hits(run, within), key=lambda hit: hit[0]) == injected


@pytest.mark.parametrize(
    "name", ["field", *(pytest.param(name, marks=pytest.mark.slow) for name in ("floor", "pipe"))]
)
def test_bundled_sources_are_placed_in_the_run_and_in_its_sound(name, tmp_path):
    run = detector.run(name, tmp_path)
    for alerts in (run.alerts, detector.analyze(tmp_path / "wire.wav", name).alerts):
        onsets = [source.onset for source in run.scenario.alert]
        # One such run in twenty has a false alarm, which must then be unsure.
        alerts = [alert for alert in alerts if alert.confidence > 0.5]
        assert [alert.onset for alert in alerts] == pytest.approx(onsets, abs=1.5)
        for alert, source in zip(alerts, run.scenario.alert, strict=True):
            # A normal error passes twice its 90% radius once in a thousand times, at most.
            assert math.dist(alert.position, source.position) < 2 * alert.radius


def test_a_stored_run_is_the_run_and_its_scenario_repeats_it(tmp_path):
    out = tmp_path / "résultats du jour"
    run = detector.run(tiny(), out)
    assert {p.name for p in out.iterdir()} == {"run.nc", "alerts.csv", "wire.wav", "report.html"}
    stored = detector.load_run(out)
    assert stored.alerts == run.alerts
    xr.testing.assert_identical(stored.traces, run.traces)
    with xr.open_dataset(out / "run.nc") as file:
        again = detector.run(tomllib.loads(file.attrs["scenario"]))
    xr.testing.assert_identical(again.traces, run.traces)


def test_the_wire_is_the_weighted_sum_of_ends_of_any_length():
    run = detector.run(tiny({"line.b.nodes": 3}))
    dx, (a, b) = run.traces["dx"], run.scenario.line
    ends = a.weight * dx.sel(line="a", node=4).values + b.weight * dx.sel(line="b", node=3).values
    np.testing.assert_allclose(run.wire, ends, atol=1e-6 * np.abs(ends).max())
    assert dx.sel(line="b", node=4).isnull().all()
    assert hits(run) == [("a", 20)]


def test_recording_only_the_ends_changes_nothing_else(tmp_path):
    run = detector.run(tiny({"readout.record": "end"}), tmp_path)
    assert "dx" not in run.traces
    np.testing.assert_array_equal(run.wire, detector.run(tiny()).wire)
    assert "a replay" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_separate_channels_are_stored_and_analysed_again(tmp_path):
    scenario = tiny({"readout.mode": "separate"})
    run = detector.run(scenario, tmp_path)
    assert run.wire.dims == ("line", "time")
    assert hits(run) == [("a", 20)]
    assert hits(detector.analyze(tmp_path / "wire.wav", scenario)) == [("a", 20)]
    with pytest.raises(detector.InputError, match="1 channel, and the scenario reads 2"):
        detector.analyze(tmp_path / "wire.wav", scenario, channel=1)


def test_exact_simulation_moves_in_whole_agents():
    changes = {"bank.method": "gillespie", "bank.volume": 2e4, "bank.nodes": 2}
    run = detector.run(
        tiny(changes | {"line.b.D": 14, "alert.amplitude": 3, "alert.shape": "sine"})
    )
    agents = (run.traces["dx"].values + 0.5) * 2e4
    np.testing.assert_allclose(agents, agents.round(), atol=0.01)
    assert [onset for _, onset in hits(run)] == [20]


def test_lines_tuned_by_their_volumes_are_told_apart():
    lines = [
        {"name": name, "D": 12, "gamma": detector.theory.gamma_for_tone(50, 12, omega, 4)}
        for name, omega in [("a", 14), ("b", 7)]
    ]
    assert hits(detector.run(tiny({"line": lines}))) == [("a", 20)]


@pytest.mark.parametrize("duration", [0.01, 2000])
def test_a_quiet_run_of_any_length_has_no_alert(tmp_path, duration):
    detector.run(tiny({"alert": [], "duration": duration}), tmp_path)
    assert detector.load_run(tmp_path).alerts == []
    assert "<h1>No alert</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ODD_NAMES)
def test_names_stay_text(tmp_path, name):
    detector.run(tiny(renamed(name)), tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    stored = detector.load_run(tmp_path / "out")
    assert stored.alerts[0].line == stored.traces["line"].values[0] == name
    with (tmp_path / "out" / "alerts.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["line"] == {"=1+1": "'=1+1"}.get(name, name)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert f"Line {name.replace('<', '&lt;').replace('>', '&gt;')} was hit" in page


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"duration": 1e12}, "limit is 2,000,000,000"),
        ({"duration": 1.9e8, "bank.nodes": 100, "readout.record": "all"}, "GB of memory"),
        ({"readout.sample_interval": 1e9}, "far too long"),
        ({"bank.step": 1e-9}, "bank.step"),
        ({"bank.method": "gillespie"}, "langevin"),
        ({"alert.shape": "file", "alert.path": "absent.wav"}, "alert.1.path.*absent.wav"),
        ({"sweep.bank.nodez": [1]}, "Did you mean 'nodes'"),
    ],
)
@pytest.mark.filterwarnings("ignore::detector.DetectorWarning")
def test_refusals_come_before_any_simulation(tmp_path, monkeypatch, overrides, message):
    monkeypatch.delattr(ensemble, "record")
    with pytest.raises(detector.InputError, match=message):
        detector.run(tiny(overrides), tmp_path / "out")
    assert not list(tmp_path.iterdir())
