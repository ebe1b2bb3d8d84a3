import json
import math

import numpy as np
import pytest
import xarray as xr

import detector
from detector._evaluation.grid import axes_of
from detector._evaluation.rows import rows
from detector._jobs import evaluation_analyzers as job
from detector._jobs.evaluation_points import points_of
from tests.evaluation.small import VALUES, scenario


def test_a_point_of_a_sweep_is_the_evaluation_of_that_scenario(tmp_path, monkeypatch):
    monkeypatch.setattr("detector._report.evaluation._MOST_DETAILED", 0)
    sweep = {"bank.volume": [math.inf, 1e12], "evaluate.duration": np.arange(1, 3)}
    found = detector.evaluate(scenario(sweep=sweep, evaluate__amplitudes=None), tmp_path)
    assert found.accuracy.dims == (*sweep, "amplitude")
    assert found["bank.volume"].values.tolist() == [math.inf, 1e12]
    xr.testing.assert_identical(found, detector.load_evaluation(tmp_path))

    alone = detector.evaluate(scenario(evaluate__duration=2, evaluate__amplitudes=None))
    point = found.sel({"bank.volume": 1e12, "evaluate.duration": 2}, drop=True)
    xr.testing.assert_equal(point.dropna("amplitude", subset=["accuracy"]), alone)
    listed = json.loads(json.dumps(list(rows(found)), allow_nan=False))
    assert len(listed) == found.accuracy.count()
    assert listed[0]["bank.volume"] == "inf"
    own = {"bank.volume": 1e12, "evaluate.duration": 2}
    assert listed[-alone.sizes["amplitude"] :] == [own | row for row in rows(alone)]


def test_the_number_of_designed_lines_is_swept():
    asked = scenario(sweep={"design.lines": [2, 12]}, readout__noise=1e-9)
    for count, point in zip((2, 12), points_of(asked, [None]), strict=True):
        design = points_of(detector.design(count, volume=1e12), [None])[0].plan.bank
        assert point.plan.bank.lines == design.lines
        assert point.plan.bank.sample_interval == design.sample_interval
        assert (point.plan.bank.sensor_noise, point.plan.amplitudes) == (1e-9, (2e-5, 1e-4, 1e-2))


def test_a_swept_kind_labels_its_points():
    sweep = {"analyzer.kind": ["peak", "likelihood"]}
    found = detector.evaluate(scenario(sweep=sweep, analyzer__nodes=[1, 2]))
    assert found.accuracy.dims == ("analyzer.kind", "amplitude")
    assert found.accuracy.notnull().all()
    assert all(row["analyzer"] == row["analyzer.kind"] for row in rows(found))


def test_points_keep_their_own_lines_and_nodes(tmp_path):
    renamed = [VALUES["line"][0] | {"name": "z"}, VALUES["line"][1]]
    sweep = {"line": [VALUES["line"], renamed], "evaluate.nodes": [[1], [2, 1]]}
    found = detector.evaluate(scenario(sweep=sweep, analyzer__nodes=[1, 2]))
    assert found.site_accuracy.count(["amplitude", "line", "node"]).values.tolist() == [[6, 12]] * 2
    first, *_, last = listed = list(rows(found))
    assert (first["lines"], last["lines"]) == (["high", "low"], ["low", "z"])
    assert listed[6]["confusion"] == np.flip(first["confusion"]).tolist()


@pytest.mark.parametrize(
    ("key", "options", "name", "labels"),
    [
        ("bank.nodes", [8, 6], "bank.nodes", [8, 6]),
        ("bank.volume", [10**20, "1e18", "inf"], "bank.volume", [1e20, 1e18, math.inf]),
        ("evaluate.onset", [[4, 10], 5], "evaluate.onset", ["[4, 10]", "5"]),
        ("evaluate.path", ["/a/x.wav", "/a/y.wav"], "evaluate.path", ["x.wav", "y.wav"]),
        ("evaluate.path", ["/a/x.wav", "/b/x.wav"], "evaluate.path", ["/a/x.wav", "/b/x.wav"]),
        ("line.n/s.D", [6, 7.5], "line.n_s.D", [6.0, 7.5]),
    ],
)
def test_labels(key, options, name, labels):
    assert repr(axes_of({key: options})) == repr({name: labels})


def test_keys_that_would_share_a_dimension_are_refused():
    with pytest.raises(detector.InputError, match=r"line\.a/b\.D and sweep\.line\.a_b\.D"):
        axes_of({"line.a/b.D": [6, 7], "line.a_b.D": [12, 13]})


def test_an_analyzer_is_built_once_for_each_bank(monkeypatch):
    built, build = [], job.monitor_from
    monkeypatch.setattr(job, "monitor_from", lambda plan: built.append(plan) or build(plan))
    sweep = {"seed": [1, 2], "readout.mode": ["mixed", "separate"]}
    found = detector.evaluate(scenario(sweep=sweep))
    assert len(built) == 2
    alone = detector.evaluate(scenario(seed=2))
    xr.testing.assert_equal(found.sel({"seed": 2, "readout.mode": "mixed"}, drop=True), alone)


@pytest.mark.parametrize(
    ("sweep", "options", "words"),
    [
        ({"duration": [10, 20]}, {}, "sweep.duration would change nothing"),
        ({"seed": [1, 2], "bank.D": [5, 6]}, {}, "sweep.bank.D would change nothing"),
        ({"analyzer.kind": ["peak", "auto"]}, {"analyzers": "peak"}, "would change nothing"),
        ({"evaluate.trials": [1, 2]}, {"trials": 5}, "Leave out --trials"),
        ({"tolerance.seed": [1, 2]}, {}, "tolerance.seed needs a tolerance"),
        ({"bank.r": [50, 50.0]}, {}, "lists a value twice"),
        ({"bank.step": [None, 0.01]}, {}, "lists None"),
        ({"design.lines": [2, 0]}, {}, "at design.lines = 0: design.lines must"),
        ({"bank.volme": [1, 2]}, {}, "Did you mean 'volume'"),
        ({"line.low.D": [10, 30]}, {}, "at line.low.D = 30"),
        ({"readout.sample_interval": [0.1, 5]}, {}, "sample_interval = 5: evaluate.window"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(tmp_path, sweep, options, words):
    with pytest.raises(detector.InputError, match=words):
        detector.evaluate(scenario(sweep=sweep), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
