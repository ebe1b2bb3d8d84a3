"""The figures that `auto` must reach on the standard bank."""

import numpy as np
import pytest
from scipy.stats import binom, poisson

from detector._base.random import Stream
from detector._readout.wire import simulate_readout

TARGETS = {5e-8: 0.38, 1e-7: 0.69, 2e-7: 0.89, 3e-7: 0.95, 1e-6: 0.99}
TARGETS |= dict.fromkeys((1e-5, 1e-4, 1e-3, 1e-2, 1e-1), 0.99)


@pytest.mark.parametrize(("amplitude", "target"), TARGETS.items())
def test_forced_choice(standard, at_least, amplitude, target):
    count = 1600 if amplitude < 1e-6 else 400
    records, truth = standard.records(amplitude, count)
    assert np.mean(standard.analyzer.classify(records) == truth) >= at_least(target, count)


def test_each_burst_gives_one_alert_from_the_floor_to_saturation(standard, at_least):
    amplitudes = np.repeat([1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1], 8)
    count = 3 * len(amplitudes)
    assert standard.share_found_once(np.tile(amplitudes, 3), count) >= at_least(0.97, count)


@pytest.mark.parametrize(
    "form",
    [
        {"shape": "sine"},
        {"shape": "chirp"},
        {"shape": "gaussian", "duration": 0.3},
        {"duration": 3},
    ],
    ids=str,
)
def test_other_shapes(standard, at_least, form):
    found = standard.share_found_once(1e-5, 24, within=1.5 + form.get("duration", 0), **form)
    assert found >= at_least(0.97, 24)


def test_two_bursts_at_once(standard, at_least):
    pairs = [(a, b) for a in range(8) for b in range(8) if a != b]
    onsets = 20 + 60.0 * np.arange(len(pairs))
    wire = standard.wire(1e-6, np.ravel(pairs), np.repeat(onsets, 2), onsets[-1] + 40)
    alerts = standard.analyzer.detect(wire)
    both = [
        set(standard.names[list(pair)]) <= {a.line for a in alerts if abs(a.onset - onset) < 5}
        for pair, onset in zip(pairs, onsets, strict=True)
    ]
    assert np.mean(both) >= at_least(0.85, len(pairs))


@pytest.mark.parametrize("amplitude", [1e-6, 1e-2])
@pytest.mark.parametrize("onset", [0, 20])
def test_bursts_at_the_ends_of_a_record(standard, at_least, amplitude, onset):
    records, truth = standard.records(amplitude, 16, samples=300, onset=onset)
    good = [
        any(a.line == name and abs(a.onset - onset) < 1.5 for a in standard.analyzer.detect(record))
        for record, name in zip(records, truth, strict=True)
    ]
    assert np.mean(good) >= at_least(0.97, 16)


@pytest.mark.slow
def test_false_alarms_come_at_the_configured_rate_early_and_late(rig):
    rate, records, duration = 1e-2, 40, 500
    noisy = rig({"analyzer.false_alarm_rate": rate})
    wires = simulate_readout(noisy.bank, Stream(0, 99, 2), range(records), 10 * duration)[:, 0]
    onsets = np.array([alert.onset for wire in wires for alert in noisy.analyzer.detect(wire)])
    due = rate * records * duration
    assert poisson.ppf(1e-3, due / 1.5) <= len(onsets) <= poisson.isf(1e-3, due * 1.5)
    low, high = binom.interval(0.999, len(onsets), 0.1)
    assert low <= np.sum(onsets < 0.1 * duration) <= high


@pytest.mark.slow
def test_confidence_is_the_share_of_alerts_that_are_right(standard):
    count, gap = 400, 50
    lines, onsets = np.arange(count) % 8, 20.0 + gap * np.arange(count)
    alerts = standard.analyzer.detect(standard.wire(1e-7, lines, onsets, gap * count + 20))
    nearest = [np.abs(onsets - alert.onset).argmin() for alert in alerts]
    right = np.array(
        [
            alert.line == standard.names[lines[burst]] and abs(alert.onset - onsets[burst]) < 5
            for alert, burst in zip(alerts, nearest, strict=True)
        ]
    )
    confidence = np.array([alert.confidence for alert in alerts])
    for chosen in (confidence < 0.8, confidence >= 0.8):
        spread = np.sqrt(np.sum(confidence[chosen] * (1 - confidence[chosen])))
        assert chosen.sum() > 30
        assert abs(right[chosen].sum() - confidence[chosen].sum()) < 3.5 * spread
