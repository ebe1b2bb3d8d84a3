"""Bursts that bend or saturate their line."""

import numpy as np
import pytest

import detector
from detector._analyzers.background.survey import Survey


def test_line_and_node_are_named_in_a_batch_that_is_full_of_bursts(rig, at_least):
    deep, nodes = rig(scenario="deep"), 1 + np.arange(1024) // 8 % 4
    records, truth = deep.records(1e-5, len(nodes), node=nodes)
    verdicts = deep.analyzer._monitor.judge(records[:, None])[0]
    right = deep.names[verdicts.line] == truth
    assert right.mean() >= at_least(0.992, len(nodes))
    assert np.mean(right & (verdicts.node + 1 == nodes)) >= at_least(0.83, len(nodes))


@pytest.mark.slow
def test_the_tails_of_bursts_on_deep_nodes_are_no_background(rig, at_least):
    deep, batches = rig(scenario="deep"), 200
    records, _ = deep.records(1e-5, 128 * batches, 290, node=1 + np.arange(128 * batches) // 8 % 4)
    drawn = deep.analyzer._monitor.listeners[0].drawn
    heard = (Survey(drawn).hear_together(batch) for batch in np.split(records, batches))
    assert np.mean([each.background is drawn for each in heard]) >= at_least(0.99, batches)


def test_short_chains_are_named_deep_in_saturation(rig, at_least):
    short = rig({"bank.nodes": 4})
    records, truth = short.records(1e-1, 200)
    assert np.mean(short.analyzer.classify(records) == truth) >= at_least(0.96, 200)


@pytest.mark.slow
def test_the_harmonics_of_a_long_input_do_not_hide_a_burst(standard, at_least):
    onsets = 20.37 + 90 * np.arange(15)
    others = np.arange(len(onsets)) % 5
    inputs = [{"line": "H", "onset": t, "amplitude": 5e-7, "duration": 20} for t in onsets.tolist()]
    inputs += [
        {"line": str(name), "onset": onset + 10, "amplitude": 2e-6}
        for name, onset in zip(standard.names[others], onsets.tolist(), strict=True)
    ]
    alerts = detector.run(detector.load_scenario("standard", {"alert": inputs})).alerts
    assert np.mean(standard.named(alerts, others, onsets + 10)) >= at_least(0.8, len(onsets))


@pytest.mark.parametrize("amplitude", [1e-4, 1e-3, 1e-2])
def test_a_loud_input_that_goes_on_is_no_burst_on_another_line(standard, at_least, amplitude):
    lines, onsets = np.arange(16) % 4, 20.37 + 70 * np.arange(16)
    alerts = standard.analyzer.detect(standard.wire(amplitude, lines, onsets, 1150, duration=10))
    assert np.mean(standard.named(alerts, lines, onsets)) >= at_least(0.99, len(lines))


@pytest.mark.slow
def test_trains_on_the_line_that_bends_first_are_not_taken_for_long_inputs(standard, at_least):
    trains, bursts = 12, 8  # the bursts of a train stand or fall together
    onsets = (20.37 + 140 * np.arange(trains)[:, None] + 10 * np.arange(bursts)).ravel()
    lines = np.full(len(onsets), 7)
    alerts = standard.analyzer.detect(standard.wire(1e-6, lines, onsets, onsets[-1] + 40))
    assert np.mean(standard.named(alerts, lines, onsets)) >= at_least(0.95, trains)
