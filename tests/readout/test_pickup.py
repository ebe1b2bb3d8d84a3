"""White noise on each line's output, before its weight."""

import dataclasses
import math

import numpy as np
import pytest

import detector
from detector import theory
from detector._analyzers.background.expected import autocovariance
from detector._analyzers.build import channels_of
from detector._base.random import Purpose, Stream
from detector._readout.wire import simulate_readout
from detector._scenario.bank import bank_of
from detector._scenario.design.sensitivity import sensitivity

LINES = [{"name": "A", "D": 8, "nodes": 3}, {"name": "B", "D": 14, "nodes": 5}]


def bank_with(lines=LINES, volume=1e18, **readout):
    values = {"line": lines, "bank": {"volume": volume, "method": "linear"}, "readout": readout}
    return bank_of(detector.load_scenario(values))


def quiet(bank):
    return simulate_readout(bank, Stream(3, Purpose.RUN), range(32), 2000)


@pytest.mark.parametrize(
    ("mode", "expected"), [("mixed", [13]), ("separate", [153**0.5, 160**0.5])]
)
def test_pickup_passes_through_the_weights(mode, expected):
    lines = [LINES[0] | {"weight": 3}, LINES[1] | {"weight": -4}]
    wire = quiet(bank_with(lines, math.inf, pickup=1, noise=12, mode=mode))
    assert wire.std(axis=(0, 2)) == pytest.approx(expected, rel=4 / math.sqrt(2 * 64000))


def test_default_weights_give_each_line_the_same_background():
    # The pickup drowns the short line, and the long one is well above it.
    wire = quiet(bank_with(pickup=2e-8, mode="separate"))
    assert wire.std(axis=(0, 2)) == pytest.approx([1e-9, 1e-9], rel=0.05)


def test_the_analyzer_expects_the_background_that_there_is():
    bank = bank_with(pickup=2e-8)
    wire, expected = quiet(bank)[:, 0], autocovariance(channels_of(bank, None)[0])
    measured = [np.mean(wire**2), np.mean(wire[:, 1:] * wire[:, :-1])]
    assert np.array(measured) * 1e18 == pytest.approx(expected[:2] * 1e18, abs=0.1)


def test_calibration_does_not_count_the_pickup_twice():
    drawn = {"line": LINES[1:], "duration": 3000, "readout": {"pickup": 2e-8}}
    wire = detector.run(drawn, analyzer="peak").wire
    fitted = detector.calibrate(wire, drawn)
    assert fitted.readout.noise == 0
    assert fitted.readout.pickup == pytest.approx(2e-8, rel=0.15)


def test_design_takes_the_shortest_lines_that_clear_it():
    lengths = []
    for pickup in (1e-10, 1e-8, 1e-6):
        bank = bank_of(detector.design(4, pickup=pickup))
        lengths.append(bank.chains[0].nodes)
        sigmas = np.array([theory.sigma(chain)[-2:] for chain in bank.chains]) * 1e-9
        assert sigmas[:, 1].min() > 6 * pickup
        assert lengths[-1] == 3 or sigmas[:, 0].min() < 6 * pickup
        assert sensitivity(bank) < 1.12 * sensitivity(dataclasses.replace(bank, pickup=0))
    assert lengths == [3, 7, 11]
    with pytest.raises(detector.InputError, match="too near saturation"):
        detector.design(4, pickup=1e-2)
