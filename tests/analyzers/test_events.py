"""Repeats, long inputs and overlaps on the standard bank."""

import numpy as np
import pytest
from scipy import stats

import detector


@pytest.mark.slow
@pytest.mark.parametrize(
    ("amplitude", "gap", "step", "target"),
    [(1e-6, 20, 0, 0.98), (1e-6, 10, 0, 0.97), (1e-6, 10, 1, 0.97), (1e-5, 23, 0, 0.97)],
    ids=["20 apart", "10 apart", "alternating", "saturating"],
)
def test_each_burst_of_a_train_is_named(standard, at_least, amplitude, gap, step, target):
    count = 112  # enough to tell 0.97 from 0.86
    # Lines G and H saturate in such trains: see test_saturation.py.
    lines = np.arange(count) * (6 - step) // count + step * (np.arange(count) % 2)
    onsets = 20.37 + gap * np.arange(count)
    alerts = standard.analyzer.detect(standard.wire(amplitude, lines, onsets, onsets[-1] + 40))
    assert np.mean(standard.named(alerts, lines, onsets)) >= at_least(target, count)
    assert len(alerts) <= count + stats.poisson.isf(1e-3, 1e-3 * onsets[-1])


@pytest.mark.slow
@pytest.mark.parametrize("duration", [10, 30])
def test_long_noise_is_one_alert_at_any_strength(standard, at_least, duration):
    amplitudes, gap = np.tile(np.repeat([1e-6, 1e-5, 1e-4, 1e-3, 1e-2], 8), 4), duration + 50
    count = len(amplitudes)
    found = standard.share_found_once(amplitudes, count, gap, within=5, duration=duration)
    assert found >= at_least(0.96, count)


@pytest.mark.slow
def test_a_long_input_has_its_end(standard, at_least):
    lines, onsets = np.arange(32) % 8, 20.37 + 80 * np.arange(32)
    alerts = standard.analyzer.detect(standard.wire(1e-6, lines, onsets, 2600, duration=30))
    ended = [
        any(alert.line == name and abs(alert.end - onset - 30) <= 2 for alert in alerts)
        for name, onset in zip(standard.names[lines], onsets, strict=True)
    ]
    assert np.mean(ended) >= at_least(0.9, len(ended))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no line could give")  # said of those that it cannot part
def test_a_burst_is_heard_inside_a_long_input_on_another_line(standard, at_least):
    count = 32
    lines, onsets = np.arange(count) % 8, 20.37 + 80 * np.arange(count)
    others = (lines + 1 + np.arange(count) % 7) % 8
    inputs = [
        {"line": str(name), "onset": onset, "amplitude": amplitude, "duration": duration}
        for hit, times, amplitude, duration in (
            (lines, onsets, 5e-7, 20),
            (others, onsets + 10, 2e-6, 1),
        )
        for name, onset in zip(standard.names[hit], times.tolist(), strict=True)
    ]
    alerts = detector.run(detector.load_scenario("standard", {"alert": inputs})).alerts
    named = standard.named(alerts, lines, onsets) + standard.named(alerts, others, onsets + 10)
    assert np.mean(named) >= at_least(0.75, len(named))


def test_a_tone_at_a_neighbours_pitch_is_not_named_with_confidence(standard):
    lines, onsets = np.array([3, 5, 3, 5]), np.array([20.0, 140, 250, 372])
    for amplitude in (1e-6, 1e-5):
        # The tone of line E, played into the lines to either side of it.
        wire = standard.wire(amplitude, lines, onsets, 470, shape="sine", omega=8.25, duration=40)
        alerts = standard.analyzer.detect(wire)
        assert alerts
        assert all(alert.confidence <= 0.5 for alert in alerts if alert.line not in "DF")


def test_a_rare_burst_has_less_confidence_when_it_is_faint(rig):
    common, rare = (rig({"analyzer.burst_rate": rate}) for rate in (1e-2, 1e-6))
    lines, onsets = np.arange(24) % 8, 20 + 50.0 * np.arange(24)
    wire = common.wire(1.5e-7, lines, onsets, 1220)
    often, seldom = ([a.confidence for a in each.analyzer.detect(wire)] for each in (common, rare))
    assert np.all(np.less_equal(seldom, often))
    assert min(seldom) < 0.1 < min(often)
