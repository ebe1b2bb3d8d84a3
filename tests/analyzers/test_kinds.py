"""The other analyzers, users' own, and what all of them accept."""

import itertools

import numpy as np
import pytest
from sklearn.linear_model import RidgeClassifier
from sklearn.preprocessing import StandardScaler

import detector

SMALL = {"line": [{"name": "high", "D": 8}, {"name": "low", "D": 16}], "bank.nodes": 5}


def loudest_tone(records):
    time = 0.1 * np.arange(records.shape[1])
    return np.abs(records @ np.exp(1j * np.outer(time, [10.3, 7.5]))) * 1e9


@pytest.mark.parametrize(
    "kind", ["peak", "likelihood", "learned", RidgeClassifier(), loudest_tone], ids=str
)
def test_every_kind_names_the_line_and_keeps_quiet_on_silence(rig, at_least, kind):
    small = rig(SMALL, kind)
    records, truth = small.records(3e-6, 100)
    assert np.mean(small.analyzer.classify(records) == truth) >= at_least(0.99, 100)
    assert small.share_found_once(3e-6, 20, gap=70, within=3) >= at_least(0.95, 20)
    assert small.analyzer.detect(np.zeros(3000)) == []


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
        ([0.0, np.nan], "nan at sample 1"),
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
