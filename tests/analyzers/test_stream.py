"""Alerts from a wire that is still arriving."""

import itertools
import pickle

import numpy as np
import pytest


@pytest.fixture(scope="module")
def wire(standard):
    amplitudes = np.tile([1e-6, 1e-4, 1e-1, 1e-5], 3)
    return standard.wire(amplitudes, np.arange(12) % 8, 20.37 + 53 * np.arange(12), 720)


def streamed(analyzer, wire, size):
    """Each alert, with the time up to which the wire had been read."""
    read = 0

    def blocks():
        nonlocal read
        for start in range(0, len(wire), size):
            read = start + size
            yield wire[start:read]

    return [(alert, 0.1 * read) for alert in analyzer.stream(blocks())]


@pytest.mark.parametrize("size", [7, 1000])
def test_the_blocks_make_no_difference(standard, wire, size):
    alerts = sorted((a for a, _ in streamed(standard.analyzer, wire, size)), key=lambda a: a.onset)
    assert len(alerts) >= 12
    assert alerts == standard.analyzer.detect(wire)


def test_an_alert_comes_within_60_of_its_end(standard, wire):
    assert max(at - alert.end for alert, at in streamed(standard.analyzer, wire, 10)) <= 60


@pytest.mark.parametrize("amplitude", [1e-6, 1e-3])
def test_an_input_that_goes_on_comes_in_pieces(standard, amplitude):
    wire = standard.wire(amplitude, [2], [20.0], 700, duration=620)
    pieces = [pair for pair in streamed(standard.analyzer, wire, 10) if pair[0].snr_db > 25]
    assert {alert.line for alert, _ in pieces} == {"C"}
    assert max(at - alert.onset for alert, at in pieces) < 300
    assert sum(alert.end - alert.onset for alert, _ in pieces) == pytest.approx(620, abs=15)
    assert len(pieces) <= 4


def test_an_endless_wire_gives_alerts(standard, wire):
    alerts = itertools.islice(standard.analyzer.stream(itertools.repeat(wire)), 15)
    assert max(alert.onset for alert in alerts) > 720


def test_an_analyzer_can_be_sent_to_another_process(standard, wire):
    alerts = standard.analyzer.detect(wire[:1200])
    assert alerts and pickle.loads(pickle.dumps(standard.analyzer)).detect(wire[:1200]) == alerts
