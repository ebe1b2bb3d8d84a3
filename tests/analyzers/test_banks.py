"""`auto` on other kinds of bank. They are small, to keep training short."""

import warnings

import numpy as np
import pytest

import detector

TWO = [{"name": "high", "D": 10}, {"name": "low", "D": 18}]


def test_a_deterministic_bank_at_any_amplitude(rig, at_least):
    exact = rig({"line": TWO, "bank.volume": "inf", "readout.noise": 0})
    amplitudes = np.repeat([1e-12, 1e-1, 1e-9, 1e-3, 1e-6, 1e-1, 1e-12, 1e-4], 4)
    assert exact.share_found_once(amplitudes, 32, gap=80) >= at_least(0.97, 32)
    assert exact.analyzer.detect(np.zeros(4000)) == []
    (alert,) = exact.analyzer.detect(exact.wire(1e-12, [0], [10.0], 60))
    assert alert.confidence > 0.95


@pytest.mark.slow
def test_a_wire_without_noise_learns_no_background_from_its_rings(rig, at_least):
    exact, count = rig({"bank.volume": "inf", "readout.noise": 0}), 288
    lines, onsets = np.arange(count) % 8, 20.1 + 70 * np.arange(count)
    wire = exact.wire(
        np.resize(np.repeat([1e-12, 1e-8, 1e-4], 8), count), lines, onsets, 70 * count
    )
    with warnings.catch_warnings(action="ignore"):
        alerts, findings = exact.analyzer.examine(wire)
    assert {finding.kind for finding in findings} <= {"unexplained"}
    assert np.mean(exact.named(alerts, lines, onsets)) >= at_least(0.97, count)


@pytest.mark.slow
def test_a_bank_that_saturates_on_its_own_noise(rig, at_least):
    loud = rig({"line": TWO, "bank.volume": 1e12, "readout.noise": 1e-8})
    assert detector.theory.saturation_node(loud.bank.chains[1]) < 8
    records, truth = loud.records(1e-2, 200)
    assert np.mean(loud.analyzer.classify(records) == truth) >= at_least(0.99, 200)
    assert loud.share_found_once(1e-2, 24) >= at_least(0.97, 24)


def test_separate_channels_part_lines_of_one_tone(rig, at_least):
    twins = [{"name": "left", "D": 10}, {"name": "right", "D": 10}]
    apart = rig({"line": twins, "readout.mode": "separate"}, "likelihood")
    records, truth = apart.records(1e-6, 100)
    assert np.mean(apart.analyzer.classify(records) == truth) >= at_least(0.99, 100)
    assert apart.share_found_once(1e-6, 24) >= at_least(0.97, 24)
    with pytest.raises(detector.InputError, match=r"\[line, sample\] with 2 lines"):
        apart.analyzer.detect(records[0, 0])


def test_the_shape_of_the_ring_tells_the_node(rig, at_least):
    deep = rig({"line": [{"name": "only", "D": 8}], "analyzer.nodes": [1, 3, 5]}, "likelihood")
    for node in (1, 3, 5):
        records, _ = deep.records(3e-5, 12, node=node)
        found = [max(deep.analyzer.detect(r), key=lambda alert: alert.snr_db).node for r in records]
        assert np.mean(np.equal(found, node)) >= at_least(0.9, 12)


@pytest.mark.slow
def test_lines_tuned_by_their_volumes(rig, at_least):
    gammas = {
        "above": detector.theory.gamma_for_tone(50, 10, 16, nodes=5),
        "octaves": detector.theory.gamma_for_octaves(50, 10, (2, 2)),
        "plain": [1] * 5,
    }
    lines = [{"name": name, "D": 10, "gamma": gamma} for name, gamma in gammas.items()]
    tuned = rig({"line": lines, "readout.sample_interval": 0.05}, "likelihood")
    assert tuned.share_found_once(1e-5, 18, gap=110) >= at_least(0.97, 18)


def test_close_tones_are_told_apart_once_saturation_moves_them(rig, at_least):
    # Five neighbours of a 64-line design, among which saturation moves a pitch by a whole line.
    lines = [{"name": f"L{k}", "r": 130 - 2.45 * k, "D": 17.9 - 0.055 * k} for k in range(5)]
    close = rig({"line": lines, "readout.sample_interval": 0.05})
    records, truth = close.records(1e-3, 100, samples=600)
    assert np.mean(close.analyzer.classify(records) == truth) >= at_least(0.99, 100)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::detector.DetectorWarning")
def test_a_saturated_background_holds_over_a_long_wire(rig, at_least):
    loud = rig({"bank.volume": 1e12, "readout.noise": 1e-8})
    assert loud.share_found_once(np.repeat([1e-2, 1e-1], 72), 144, gap=70) >= at_least(0.97, 144)
