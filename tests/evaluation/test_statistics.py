"""Every statistic, against a value worked out another way."""

import math

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

import detector
from detector._evaluation import trials
from detector._evaluation.reach import crossing
from detector._evaluation.shares import paired_interval, wilson
from detector._jobs.analyzers import blueprint_of, monitor_from
from detector._jobs.evaluation_points import points_of
from tests.evaluation.small import scenario


@pytest.mark.parametrize(
    ("right", "trials"), [(0, 1), (1, 1), (0, 50), (37, 50), (5 * 10**9, 10**10)]
)
def test_wilson_interval_is_scipys(right, trials):
    expected = stats.binomtest(right, trials).proportion_ci(method="wilson")
    # NumPy's integers, as in a tally, whose products would overflow.
    assert wilson(np.array(right), trials) == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.parametrize(
    ("amplitudes", "accuracy", "expected"),
    [
        ([1, 100], [0.8, 1.0], 10),
        ([100, 0, 1], [1.0, 0.1, 0.8], 10),
        ([1, 100, 1e4, 1e6], [0.8, 1.0, 0.5, 1.0], 10),
        ([1, 100], [0.95, 1.0], math.nan),
        ([1, 100], [0.1, 0.5], math.nan),
    ],
)
def test_the_first_crossing_is_interpolated_in_the_logarithm(amplitudes, accuracy, expected):
    assert crossing(amplitudes, np.array(accuracy)) == pytest.approx(expected, nan_ok=True)


def test_results_are_those_of_the_analyzer_on_the_same_records():
    asked = scenario(
        analyzer__kind="likelihood",
        analyzer__nodes=[1, 2],
        evaluate__amplitudes=[4e-5],
        evaluate__trials=201,
    )
    found = detector.evaluate(asked).isel(amplitude=0)
    plan, analyzer = points_of(asked, [None])[0].plan, detector.build_analyzer(asked)
    monitor = monitor_from(blueprint_of(asked, None))
    (records, *_), hits, _ = trials.simulate(plan, range(201), 4e-5)
    quiet = monitor.judge(trials.simulate(plan, range(201), 0.0)[0].records)[0]
    verdicts, raised = monitor.judge(records)
    truth, named = np.array(["high", "low"])[hits.line], analyzer.classify(records)
    right = truth == named

    assert 0 < raised.mean() < 1
    assert 0.5 < right.mean() < 1
    assert found.accuracy == metrics.accuracy_score(truth, named)
    assert (found.confusion == metrics.confusion_matrix(truth, named)).all()
    assert (found.recall == metrics.recall_score(truth, named, average=None)).all()
    assert (found.precision == metrics.precision_score(truth, named, average=None)).all()
    assert found.node_accuracy == (right & (verdicts.node == hits.node)).mean()
    assert (found.detection_rate, found.found_rate) == (raised.mean(), (raised & right).mean())
    site = (truth == "low") & (hits.node == 1)
    assert found.site_accuracy.sel(line="low", node=2) == right[site].mean()
    assert found.accuracy_by_node.sel(node=2) == right[hits.node == 1].mean()
    nodes = metrics.confusion_matrix(hits.node, verdicts.node, labels=range(3))
    assert (found.node_confusion == nodes[:2]).all()
    errors = abs(verdicts.onset - hits.onset)[raised & right]
    median = np.quantile(errors, 0.5, method="inverted_cdf")
    assert float(found.onset_error) == pytest.approx(median, abs=0.025 + 1e-9)  # half a bin
    assert found.onset_within == (errors < 1.5).mean()
    for name, scores in (("roc_detection", verdicts.score), ("roc_false_alarm", quiet.score)):
        assert (found[name] == (scores[:, None] > found.threshold.values).mean(axis=0)).all()


def test_named_analyzers_get_paired_differences():
    def always_high(records):
        return records.var(axis=1)[:, None] * [2, 1]

    asked, named = scenario(evaluate__amplitudes=[1e-4]), {"stock": "peak", "mine": always_high}
    found = detector.evaluate(asked, analyzers=named).isel(amplitude=0)
    assert found.analyzer.values.tolist() == found.versus.values.tolist() == ["stock", "mine"]
    # The scorer is right on one line's trials, so the confusion tells where the two disagree.
    (_, lost), (_, gained) = found.confusion.sel(analyzer="stock").values
    pair = found.sel(analyzer="stock", versus="mine")
    assert pair.accuracy_difference == (gained - lost) / 60
    assert (pair.accuracy_difference_ci == paired_interval(gained, lost, 60)).all()
    other = found.accuracy_difference_ci.sel(analyzer="mine", versus="stock").values
    assert other == pytest.approx(-pair.accuracy_difference_ci.values[::-1])
    with pytest.raises(detector.InputError, match="name must be"):
        detector.evaluate(asked, analyzers={1: "peak"})


def test_a_line_that_is_never_named_counts_as_zero():
    def always_high(records):
        return records.var(axis=1)[:, None] * [2, 1]

    found = detector.evaluate(scenario(), analyzers=always_high)
    assert (found.recall.values == [1, 0]).all()
    assert (found.precision.values == [0.5, 0]).all()
    assert found.amplitude_90.isnull()


def test_without_a_burst_accuracy_is_chance_and_alarms_come_at_the_rate_asked():
    trials, rate = 2000, 1e-2
    found = detector.evaluate(
        scenario(evaluate__amplitudes=[0], evaluate__trials=trials, analyzer__false_alarm_rate=rate)
    )
    assert found.accuracy.item() == pytest.approx(0.5, abs=4 * 0.5 / math.sqrt(trials))
    assert found.quiet_time == pytest.approx(trials * found.window)
    assert found.false_alarm_rate == found.false_alarms / found.quiet_time
    assert rate / 1.5 < found.false_alarm_rate < rate * 1.5  # the analyzers' promise


def test_one_trial_is_enough():
    found = detector.evaluate(scenario(), trials=1).isel(amplitude=-1)
    assert found.confusion.values.tolist() == [[1, 0], [0, 0]]
    assert found.recall.values.tolist() == [1, 0]
