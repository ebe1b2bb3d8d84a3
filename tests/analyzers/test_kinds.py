"""The other analyzers, users' own, and what all of them accept."""

import itertools
import re
import signal
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import RidgeClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import detector
from detector._cli import main

SMALL = {"line": [{"name": "high", "D": 8}, {"name": "low", "D": 16}], "bank.nodes": 5}


def loudest_tone(records):
    time = 0.1 * np.arange(records.shape[1])
    return np.abs(records @ np.exp(1j * np.outer(time, [10.3, 7.5]))) * 1e9


def saturating(records):
    """Ranks the lines in any window, but is 1 for the best once that is a little above quiet."""
    scores = loudest_tone(records)
    return scores / scores.max(axis=1, keepdims=True).clip(170)


def false_alarms(small, expected):
    """On as much quiet wire as should give that many."""
    length = expected / small.scenario.analyzer.false_alarm_rate
    return len(small.analyzer.detect(small.wire(0, [0], [1.0], length)))


@pytest.mark.parametrize(
    "kind",
    ["peak", "likelihood", "learned", RidgeClassifier(), loudest_tone],
    ids=lambda kind: getattr(kind, "__name__", str(kind)),
)
def test_every_kind_names_the_line_and_keeps_quiet_on_silence(rig, at_least, kind):
    small = rig(SMALL, kind)
    records, truth = small.records(3e-6, 400)
    assert np.mean(small.analyzer.classify(records) == truth) >= at_least(0.99, 400)
    assert small.share_found_once(3e-6, 80, gap=70, within=3) >= at_least(0.95, 80)
    assert small.analyzer.detect(np.zeros(3000)) == []


def test_a_score_with_a_ceiling_alerts_and_tells_its_true_rate(rig, at_least):
    with pytest.warns(detector.DetectorWarning, match="cannot be held") as warned:
        small = rig(SMALL, saturating)
    factor = float(re.search(r"about (\S+) times", str(warned[0].message))[1])
    assert factor > 1.5
    assert abs(false_alarms(small, 100 / factor) - 100) < 3.3 * np.sqrt(100 + 100**2 / 200)
    assert small.share_found_once(3e-6, 80, gap=70, within=3) >= at_least(0.9, 80)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This analyzer cannot be held")
@pytest.mark.parametrize("kind", [SVC(), DecisionTreeClassifier(max_depth=8)], ids=str)
def test_a_classifier_with_bounded_scores_alerts(rig, at_least, kind):
    small = rig(SMALL, kind)
    assert named(small, 3e-6, 80) >= at_least(0.97, 80)


def named(bank, amplitude, count):
    """The share of bursts on a wire that have an alert on their line, and about on time."""
    lines, onsets = np.arange(count) % len(bank.names), 20.37 + 70 * np.arange(count)
    alerts = bank.analyzer.detect(bank.wire(amplitude, lines, onsets, 70 * count + 20))
    return np.mean(
        [
            any(alert.line == name and abs(alert.onset - onset) < 5 for alert in alerts)
            for name, onset in zip(bank.names[lines], onsets, strict=True)
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "accuracies"),
    [
        ("learned", {5e-8: 0.38, 1e-7: 0.69, 1e-6: 0.993, 1e-3: 0.998, 1e-1: 0.99}),
        ("peak", {5e-8: 0.332, 1e-7: 0.617, 1e-6: 0.989, 1e-3: 0.994, 1e-2: 0.853}),
    ],
)
def test_forced_choice_is_as_accurate_as_the_manual_says(rig, at_least, kind, accuracies):
    standard = rig(kind=kind)
    for amplitude, accuracy in accuracies.items():
        records, truth = standard.records(amplitude, 4000)
        assert np.mean(standard.analyzer.classify(records) == truth) >= at_least(accuracy, 4000)


@pytest.mark.slow
@pytest.mark.parametrize("amplitude", [1e-3, 1e-2, 1e-1])
def test_a_saturating_burst_is_named_by_its_whole_ring_and_only_once(rig, at_least, amplitude):
    standard = rig(kind="learned")
    assert standard.share_found_once(amplitude, 320, gap=70, within=5) >= at_least(0.94, 320)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["peak", "learned", loudest_tone])
def test_false_alarms_come_at_the_set_rate(rig, kind):
    # The calibration's own count, of over 500, adds to the scatter.
    found = false_alarms(rig(SMALL | {"analyzer.false_alarm_rate": 4e-3}, kind), 300)
    assert abs(found - 300) < 3.3 * np.sqrt(300 + 300**2 / 500)


def test_a_window_is_scored_about_once_however_the_wire_is_cut(rig):
    windows = []
    small = rig(SMALL, lambda records: windows.append(records.shape) or loudest_tone(records))
    wire = small.wire(3e-6, np.arange(20) % 2, 24.9 + 63.0 * np.arange(20), 1300)
    windows.clear()
    whole = small.analyzer.detect(wire)
    assert len(whole) >= 18
    assert sum(count * width for count, width in windows) < 1.5 * 8 * len(wire)
    assert small.analyzer.detect(iter(np.array_split(wire, 97))) == whole


@pytest.mark.parametrize("kind", ["learned", "networks:network"])
def test_ctrl_c_in_training_ends_the_command_and_caches_nothing(tmp_path, monkeypatch, kind):
    backprop, calls = MLPClassifier._backprop, itertools.count()

    def interrupted(*arguments):
        if next(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return backprop(*arguments)

    monkeypatch.setattr(MLPClassifier, "_backprop", interrupted)
    monkeypatch.setitem(sys.modules, "networks", SimpleNamespace(network=MLPClassifier()))
    monkeypatch.setenv("DETECTOR_CACHE", str(tmp_path / "cache"))
    smaller = ["--set", "bank.nodes=3", "--force"]
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(SystemExit) as stop:
            main(["run", "demo", "--out", str(tmp_path), "--analyzer", kind, *smaller])
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (stop.value.code, next(calls)) == (130, 4)
    assert not list(tmp_path.rglob("*.npz"))


@pytest.mark.slow
def test_the_likelihood_receiver_beats_the_peak_on_faint_bursts(rig):
    rigs = [rig(kind=kind) for kind in ("likelihood", "peak")]
    records, truth = rigs[0].records(1e-7, 1600)
    ours, theirs = (each.analyzer.classify(records) == truth for each in rigs)
    assert np.sum(ours) - np.sum(theirs) > 3 * np.sqrt(np.sum(ours != theirs))


def test_blocks_of_any_size_give_the_same_alerts(standard):
    wire = standard.wire(1e-6, np.arange(8), 24.9 + 50.0 * np.arange(8), 470)
    edges = [0, 1, 1, 700, 701, 3333, len(wire)]
    whole = standard.analyzer.detect(wire)
    assert len(whole) >= 8
    assert standard.analyzer.detect(wire[a:b] for a, b in itertools.pairwise(edges)) == whole


@pytest.mark.parametrize("samples", [0, 1, 2, 30])
def test_a_wire_too_short_for_a_burst_has_no_alert(standard, samples):
    assert standard.analyzer.detect(np.zeros(samples)) == []


@pytest.mark.parametrize(
    ("wire", "cause"),
    [
        ([0.0, 0.0, np.inf], "inf at sample 2"),
        (np.zeros((3, 50)), r"shape \(3, 50\)"),
        ("wire.wav", "real numbers"),
        ([[0.0], [0.0, 0.0]], "rows of one length"),
    ],
)
def test_a_bad_wire_is_refused(standard, wire, cause):
    with pytest.raises(detector.InputError, match=cause):
        standard.analyzer.detect(wire)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("likelyhood", "Did you mean 'likelihood'"),
        (StandardScaler(), "predict_proba"),
        (RidgeClassifier, "such as LogisticRegression"),
        (3, "not by 3"),
        (lambda records: records[:, 0], r"must return \[record, line\]"),
        (lambda records: np.full((len(records), 2), np.nan), "NaN"),
    ],
)
def test_a_bad_choice_is_refused(rig, kind, cause):
    with pytest.raises(detector.InputError, match=cause):
        rig(SMALL, kind)
