"""Faults and tolerances reach the wire, and never the analyzer."""

import numpy as np
import pytest
import xarray as xr

import detector
from detector._evaluation import trials
from detector._jobs import evaluation_analyzers
from detector._jobs.evaluation_points import points_of
from detector._jobs.staging import stage
from detector._report.evaluation import evaluation_page
from detector._report.results import build_tables
from detector._scenario.bank import bank_of
from tests.evaluation import stand_in
from tests.evaluation.small import scenario

HUM = {"kind": "hum", "omega": 0.6, "level": 3}


def test_the_build_is_that_of_a_run_and_it_is_what_rings():
    asked = scenario(tolerance={"r": 0.2, "seed": 4}, bank__volume="inf", evaluate__shape="pulse")
    plan = points_of(asked, [None])[0].plan
    assert plan.built == stage(asked, bank_of(asked)).built != plan.bank
    wires, hits, _ = trials.simulate(plan, range(1), 1e-4)
    pulse = {"onset": hits.onset[0], "amplitude": 1e-4, "shape": "pulse"}
    alone = detector.simulate(plan.built.chains[0], plan.window, sample_interval=0.1, alerts=pulse)
    end = plan.built.lines[0].weight * alone.dx[0, -1].values
    np.testing.assert_allclose(wires.records[0, 0], end, atol=1e-6 * abs(end).max())


def test_trials_watches_and_events_all_have_the_faults(monkeypatch):
    seen = []
    stand_in.use(monkeypatch, lambda wire: seen.append(wire[0]) or [])
    gap = {"kind": "gap", "onset": 2, "duration": 30}
    found = detector.evaluate(scenario(fault=[gap], evaluate__spacing=5))
    assert len(seen) == 4
    assert all(np.flatnonzero(wire == 0).tolist() == list(range(20, 320)) for wire in seen)
    # The gap hides every burst from the analyzer. The reference is given the clean wire.
    assert found.accuracy_ci[-1, 0] < 0.5
    assert found.reference_accuracy.equals(detector.evaluate(scenario()).reference_accuracy)


def test_builds_and_faults_share_an_analyzer_that_knows_only_the_tolerances(monkeypatch):
    told, build = [], evaluation_analyzers.monitor_from
    monkeypatch.setattr(evaluation_analyzers, "monitor_from", lambda b: told.append(b) or build(b))
    sweep = {"tolerance.D": [0, 0.2], "tolerance.seed": [1, 2], "fault.1.level": [0, 30]}
    asked = scenario(fault=[HUM], sweep=sweep, evaluate__amplitudes=[1e-4])
    found = detector.evaluate(asked, trials=8)
    assert [b.bank for b in told] == [bank_of(scenario(tolerance__D=size)) for size in (0, 0.2)]
    drawn, built = found.roc_detection
    xr.testing.assert_equal(drawn[0].variable, drawn[1].variable)
    assert not np.array_equal(built[0], built[1])
    assert not np.array_equal(built[0, 0], built[0, 1])
    assert "notes" not in found.attrs


def test_many_builds_are_summed_up_by_their_mean_and_their_worst(monkeypatch):
    monkeypatch.setattr("detector._report.evaluation._MOST_DETAILED", 0)
    sweep = {"tolerance.seed": [1, 2, 3], "evaluate.amplitudes": [[1e-4], [2e-4]]}
    asked = scenario(tolerance__D=0.2, sweep=sweep, evaluate__trials=30)
    found = detector.evaluate(asked)
    each = found.accuracy.values[:, 1, 1]
    assert each.min() < each.max()
    _, (table, _) = build_tables(found)
    assert table.rows == [("0.0002", f"{each.mean():.3f}", f"{each.min():.3f}")]
    page = evaluation_page(found, asked)
    assert table.title in page
    assert "over 3 builds. Bars run from the worst" in page


def test_one_build_is_called_that():
    found = detector.evaluate(scenario(tolerance__D=0.2), trials=2)
    assert "one build of the bank, with tolerance.seed = 3" in found.notes


def test_a_fault_that_no_trial_has_is_warned_of():
    with pytest.warns(detector.DetectorWarning, match="fault.1 comes at 500"):
        detector.evaluate(scenario(fault=[{"kind": "gain", "onset": 500, "factor": 2}]), trials=2)


def test_the_linear_method_says_from_which_amplitude_it_fails():
    asked = scenario(bank__method="linear", evaluate__amplitudes=[1, 1e-4, 0.1])
    with pytest.warns(detector.DetectorWarning, match="linear range at amplitude 0.1,"):
        assert "linear range" in detector.evaluate(asked).notes
