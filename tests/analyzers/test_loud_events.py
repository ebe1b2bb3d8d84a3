"""Repeats and long inputs far above the noise, where a model's slightest error is itself loud."""

import numpy as np
import pytest
from scipy import stats

NEIGHBOURS = [{"name": "C", "D": 10}, {"name": "D", "D": 12}, {"name": "F", "D": 16}]
NO_NOISE = {"line": NEIGHBOURS, "bank.volume": "inf", "readout.noise": 0}


@pytest.mark.parametrize("step", [0, 1], ids=["on one line", "alternating"])
def test_trains_on_a_wire_without_noise(rig, at_least, step):
    exact, trains, bursts = rig(NO_NOISE), 6, 6  # the bursts of a train stand or fall together
    onsets = (20.37 + 120 * np.arange(trains)[:, None] + 10 * np.arange(bursts)).ravel()
    lines = step * (np.arange(len(onsets)) % 2)
    alerts = exact.analyzer.detect(exact.wire(1e-8, lines, onsets, onsets[-1] + 40))
    assert np.mean(exact.named(alerts, lines, onsets)) >= at_least(0.97, trains)


@pytest.mark.slow
@pytest.mark.xfail(reason="Without noise, the two often pass for one coloured sound.")
def test_a_burst_inside_a_long_input_on_a_wire_without_noise(rig, at_least):
    exact, onsets = rig(NO_NOISE), 20.37 + 90 * np.arange(12)
    first, second = np.zeros(len(onsets), int), np.full(len(onsets), 2)
    wire = exact.wire(5e-9, first, onsets, 1100, duration=20)
    alerts = exact.analyzer.detect(wire + exact.wire(2e-8, second, onsets + 10, 1100))
    assert np.mean(exact.named(alerts, first, onsets)) >= at_least(0.95, len(onsets))
    assert np.mean(exact.named(alerts, second, onsets + 10)) >= at_least(0.95, len(onsets))


@pytest.mark.parametrize("duration", [1, 30])
def test_what_the_templates_of_short_chains_miss_is_no_alert(rig, duration):
    short, count, gap = rig({"bank.nodes": 4}), 24, duration + 50
    lines, onsets = 1 + np.arange(count) % 3, 20.37 + gap * np.arange(count)
    alerts = short.analyzer.detect(short.wire(3e-5, lines, onsets, gap * count, duration=duration))
    strays = sum(alert.line != short.names[lines[int(alert.onset // gap)]] for alert in alerts)
    assert strays <= stats.poisson.isf(1e-3, 1e-3 * gap * count)


@pytest.mark.parametrize(("amplitude", "gap"), [(1e-4, 20), (1e-3, 23)])
def test_the_dips_of_a_loud_train_are_no_change_of_gain(standard, amplitude, gap):
    onsets = 20.37 + gap * np.arange(60)
    wire = standard.wire(amplitude, np.full(len(onsets), 4), onsets, onsets[-1] + 40)
    assert standard.analyzer.examine(wire)[1] == []


@pytest.mark.parametrize("amplitude", [1e-5, 1e-3, 1e-2])
def test_a_saturated_line_on_its_own_channel_is_not_learned_as_background(rig, amplitude):
    alone = rig({"line": [{"name": "G", "D": 18}]})
    alerts, findings = alone.analyzer.examine(
        alone.wire(amplitude, [0], [220.0], 400, duration=100)
    )
    strongest = max(alerts, key=lambda alert: alert.snr_db)
    assert findings == []
    assert (strongest.onset, strongest.end) == pytest.approx((220, 320), abs=10)
