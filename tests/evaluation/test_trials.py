"""Trials of every kind, and what their results may not depend on."""

import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sklearn.ensemble import ExtraTreesClassifier

import detector
from detector._evaluation import plan, wires
from detector._evaluation.plan import Kind
from detector._jobs.evaluation_points import points_of
from tests.evaluation.small import scenario

KNOCK = Path(__file__).parents[2] / "data" / "knock.wav"


@pytest.mark.parametrize(
    "changes",
    [
        {"evaluate__shape": "pulse"},
        {"evaluate__shape": "gaussian", "evaluate__species": "y"},
        {"evaluate__shape": "chirp"},
        {"evaluate__shape": "file", "evaluate__path": KNOCK},
        {"readout__mode": "separate"},
        {"bank__volume": math.inf, "evaluate__amplitudes": [0, 1e-25]},
    ],
    ids=lambda changes: str(next(iter(changes.values()))),
)
def test_a_loud_burst_is_found_and_none_is_not(changes):
    found = detector.evaluate(scenario(**{"evaluate__amplitudes": [0, 1e-2]} | changes))
    quiet, loud = found.isel(amplitude=0), found.isel(amplitude=1)
    assert quiet.detection_rate < 0.5 < loud.detection_rate
    assert loud.accuracy_ci.sel(bound="low") > 0.5
    assert bool(loud.reference_accuracy.isnull()) == ("evaluate__shape" in changes)
    assert ("at speed" in found.attrs.get("notes", "")) == ("evaluate__path" in changes)


def test_exact_simulation_is_evaluated():
    bank = {"method": "gillespie", "volume": 2000, "nodes": 2}
    asked = scenario(bank=bank, evaluate={"trials": 4, "shape": "sine", "amplitudes": [1]})
    with pytest.warns(detector.DetectorWarning, match="saturate"):
        found = detector.evaluate(asked)
    assert found.confusion.sum("named").values.tolist() == [[2, 2]]


def test_the_quiet_wire_of_a_vast_volume_does_not_underflow(monkeypatch):
    precisions, simulate = set(), wires.read_out

    def spy(bank, ends, *rest):
        precisions.add(ends[0].dtype.name)
        return simulate(bank, ends, *rest)

    monkeypatch.setattr(wires, "read_out", spy)
    found = detector.evaluate(scenario(bank__volume=1e50, evaluate__amplitudes=None))
    assert precisions == {"float64"}
    assert found.amplitude_90.notnull()  # the default amplitudes follow the volume


def test_results_do_not_depend_on_the_workers_or_on_other_amplitudes(monkeypatch):
    monkeypatch.setattr(plan, "_SAMPLES_A_TASK", 2000)
    kinds = ["peak", "likelihood"]
    asked = scenario(analyzer__nodes=[1, 2])
    one, many = (detector.evaluate(asked, analyzers=kinds, workers=n) for n in (1, 5))
    xr.testing.assert_identical(one, many)
    alone = detector.evaluate(scenario(analyzer__nodes=[1, 2], evaluate__amplitudes=[1e-4]))
    xr.testing.assert_equal(alone.roc_detection, one.roc_detection[[1]].sel(analyzer="peak"))


def test_analyzers_are_compared_on_the_same_trials():
    forest = ExtraTreesClassifier(3, max_depth=4)  # unseeded, and without a truth value
    found = detector.evaluate(scenario(), analyzers=["peak", forest, forest])
    names = found.analyzer.values.tolist()
    assert names == ["peak", "ExtraTreesClassifier 1", "ExtraTreesClassifier 2"]
    assert np.array_equal(*found.roc_detection.transpose("analyzer", ...)[1:])
    assert (found.accuracy_ci.sel(bound="low")[-1] > 0.5).all()
    assert forest.random_state is None


@pytest.mark.slow
def test_memory_does_not_grow_with_the_trials(monkeypatch):
    monkeypatch.setattr(plan, "_SAMPLES_A_TASK", 2**13)

    def peak(count):
        tracemalloc.start()
        try:
            detector.evaluate(scenario(evaluate__amplitudes=[1e-4]), trials=count, workers=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    detector.evaluate(scenario(), trials=1)
    assert peak(1600) < 1.2 * peak(160)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"evaluate__window": 11}, "window is 11, which ends before"),
        ({"evaluate__nodes": [2]}, "node 2, which analyzer.nodes leaves out"),
    ],
)
def test_trials_that_cannot_succeed_get_a_warning(changes, words):
    with pytest.warns(detector.DetectorWarning, match=words):
        detector.evaluate(scenario(**changes), trials=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"trials": 0}, "evaluate.trials"),
        ({"workers": 0}, "workers"),
        ({"analyzers": ["peek"]}, "Did you mean 'peak'"),
        ({"analyzers": ExtraTreesClassifier}, "classifier must be"),
        ({"analyzers": [lambda records: records]}, "The scorer must return"),
        ({"scheduler": 8786}, "an address or a Dask client"),
    ],
)
def test_bad_arguments_leave_no_folder(tmp_path, options, words):
    with pytest.raises(detector.InputError, match=words):
        detector.evaluate(scenario(), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_quiet_wire_is_no_longer_than_the_trials_need():
    asked = points_of(scenario(evaluate__trials=500), [None])[0].plan
    watches = [task for task in map(asked.task, range(asked.task_count)) if task.kind == Kind.WATCH]
    assert (len(watches), asked.trials_a_watch) == (2, 250)
