"""Bursts at random times on continuous wires."""

import csv
import json

import numpy as np
import pytest
from scipy import stats

import detector
from detector import Alert
from detector._cli import main
from detector._evaluation import events
from detector._jobs.evaluation_points import points_of
from tests.evaluation import stand_in
from tests.evaluation.small import VALUES, scenario, written


def plan_of(asked):
    return points_of(asked, [None])[0].plan


def test_bursts_come_as_a_poisson_process_on_lines_taken_at_random():
    plan = plan_of(scenario(evaluate__spacing=3))
    _, truths = events.simulate(plan, range(2000), 1e-4)
    truths.sort(key=lambda truth: truth.onset)
    gaps = np.diff([truth.onset for truth in truths])
    assert stats.kstest(gaps, "expon", (0, 3)).pvalue > 1e-3
    lines = np.array([truth.line for truth in truths])
    assert np.mean(lines[1:] == lines[:-1]) == pytest.approx(0.5, abs=4 * 0.5 / 2000**0.5)


def test_each_burst_is_on_the_wire_where_its_truth_says():
    plan = plan_of(scenario(evaluate__spacing=200, bank__volume="inf", evaluate__shape="pulse"))
    wire, truths = events.simulate(plan, range(5, 9), 1e-4)
    for name, end in zip(plan.bank.names, wire.ends[0], strict=True):
        alerts = [
            {"onset": truth.onset, "amplitude": 1e-4, "shape": "pulse"}
            for truth in truths
            if truth.line == name
        ]
        chain = plan.bank.chains[plan.bank.names.index(name)]
        alone = detector.simulate(chain, len(end) / 10, sample_interval=0.1, alerts=alerts)
        np.testing.assert_allclose(end, alone.dx[0, -1], atol=1e-9)
        assert abs(end[-1]) < 1e-5


def test_only_an_alert_of_its_own_on_the_right_line_and_on_time_names_a_burst(monkeypatch):
    asked = scenario(evaluate__spacing=1000, evaluate__trials=6, evaluate__amplitudes=[1e-4])
    wire, truths = events.simulate(plan_of(asked), range(6), 1e-4)
    other = {"high": "low", "low": "high"}
    said = [(t.line, t.onset + late) for t, late in zip(truths, (0, -1.4, 1.6), strict=False)]
    said += [said[0], (other[truths[3].line], truths[3].onset)]
    alerts = [Alert(line, 1, onset, 1, 20) for line, onset in said]
    stand_in.use(monkeypatch, lambda seen: alerts * np.array_equal(seen, wire.records[0]))
    found = detector.evaluate(asked).isel(amplitude=0)
    assert (found.event_recall, found.event_precision) == (2 / 6, 2 / 5)
    interval = stats.binomtest(2, 5).proportion_ci(method="wilson")
    np.testing.assert_allclose(found.event_precision_ci, interval)


def test_a_recording_that_begins_with_silence_is_on_time_when_its_sound_is():
    samples = np.concatenate([np.zeros(2000), np.random.default_rng(0).normal(size=100)])
    form = {"shape": "file", "path": samples, "rate": 100, "speed": 1, "spacing": 400}
    table = form | {"trials": 12, "amplitudes": [1e-2]}
    found = detector.evaluate(scenario(evaluate=table, analyzer__kind="likelihood"))
    assert found.onset_error < 1.5
    assert found.event_recall_ci[0, 0] > 0.5


def test_every_output_has_the_events_of_each_spacing(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("detector._report.evaluation._MOST_DETAILED", 0)
    table = {"trials": 100, "amplitudes": [0, 1e-3]}
    path = written(tmp_path, evaluate=table, sweep={"evaluate.spacing": [1, 100]})
    command = ["evaluate", path, "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--json"])
    listed = json.loads(capsys.readouterr().out)["results"]
    found = detector.load_evaluation(tmp_path / "out")
    low, high = found.event_recall_ci.transpose("bound", ...).values
    assert low[1, 1] > max(high[0, 1], high[1, 0])  # loud and apart, over crowded and over silent
    with (tmp_path / "out" / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    recalls = found.event_recall.values.ravel().tolist()
    assert [row["event_recall"] for row in listed] == recalls
    assert [float(row["event_recall"]) for row in rows] == recalls
    assert list(rows[0])[-11:-9] == [f"precision {VALUES['line'][-1]['name']}", "event_recall"]
    with pytest.raises(SystemExit, match="0"):
        main(command)
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for text in (capsys.readouterr().out, page):
        assert f"{low[1, 1]:.3f}–{high[1, 1]:.3f}" in text
    assert "Event precision against the swept value" in page


def test_without_spacing_there_are_no_events_and_the_trials_are_the_same():
    plain, spaced = (detector.evaluate(scenario(evaluate__spacing=gap)) for gap in (None, 5))
    assert "event_recall" not in plain
    assert plain.equals(spaced[list(plain)])


def test_a_spacing_that_no_wire_could_hold_is_refused():
    with pytest.raises(detector.InputError, match=r"evaluate\.spacing"):
        detector.evaluate(scenario(evaluate__spacing=1e15))
