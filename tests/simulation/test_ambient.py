"""White noise on the input of every line."""

import math

import numpy as np
import pytest

import detector
from detector._analyzers.background.expected import autocovariance
from detector._analyzers.build import channels_of
from detector._base.random import Purpose, Stream
from detector._readout.wire import batch_of, simulate_readout
from detector._scenario.bank import bank_of, cautions
from detector._simulation import ensemble
from detector._stimulus.drives import NO_DRIVES
from detector._stimulus.waveforms import Hits, Pieces, place

STREAM = Stream(5, Purpose.RUN)
LINES = [
    {"name": "A", "D": 9, "nodes": 5, "position": 0},
    {"name": "B", "D": 15, "links": [[1, 3], [3, 2]], "output": 2, "position": 1},
]


def bank_with(ambient=1e-8, mode="separate", **keys):
    values = {"line": LINES, "bank": keys, "field": {"ambient": ambient}, "readout": {"mode": mode}}
    return bank_of(detector.load_scenario(values))


@pytest.mark.parametrize(("method", "volume"), [("langevin", math.inf), ("linear", 1e18)])
def test_it_is_stationary_from_the_start_and_as_theory_says(method, volume):
    bank = bank_with(method=method, volume=volume)
    wire = simulate_readout(bank, STREAM, range(2048), 4)
    expected = [line.weight * line.deviation for line in bank.lines]
    assert bank.has_background
    assert wire[..., 0].std(axis=0) == pytest.approx(expected, rel=4 / math.sqrt(2 * 2048))
    assert abs(np.corrcoef(wire[..., 0].T)[0, 1]) < 4 / math.sqrt(2048)


def test_it_is_a_gaussian_burst_that_never_ends():
    bank = bank_with(volume=math.inf)
    burst = {"shape": "gaussian", "onset": 0, "duration": 200, "amplitude": 1e-8}
    dx = detector.simulate(bank.chains[0], 200, 32, record="end", alerts=[burst]).dx
    # About 32 × 170 / 3 values are independent, which gives an error of 1.7%.
    assert float(dx.sel(time=slice(30, None)).std()) == pytest.approx(bank.lines[0].deviation, 0.07)


def test_the_analyzer_expects_it():
    bank = bank_with(mode="mixed")
    wire = simulate_readout(bank, STREAM, range(64), 2000)[:, 0]
    expected = autocovariance(channels_of(bank, None)[0])
    measured = np.array([np.mean(wire[:, lag:] * wire[:, : 2000 - lag]) for lag in range(8)])
    assert measured / expected[0] == pytest.approx(expected[:8] / expected[0], abs=0.06)


@pytest.mark.parametrize("method", ["langevin", "linear"])
def test_chunks_and_threads_do_not_change_it_and_a_burst_keeps_its_time(method, monkeypatch):
    def ends(bank, drives, threads=1):
        return ensemble.record(batch_of(bank, STREAM, range(3)), method, drives, (1, 300), threads)

    hits = Hits(np.array([0, 1, 1]), np.zeros(3, int), np.array([2.03, 9, 21]), np.full(3, 1e-7))
    drives, bank = place(Pieces(np.ones((3, 1)), 0.3, 0.3), hits, "x"), bank_with(volume=math.inf)
    whole, alone = ends(bank, drives), ends(bank_with(0, volume=math.inf), drives)
    assert np.abs(whole - ends(bank, NO_DRIVES) - alone).max() < 1e-4 * np.abs(alone).max()
    monkeypatch.setattr(ensemble, "_STEPS_A_CALL", 900)
    monkeypatch.setattr(ensemble, "_FEWEST_CELLS", 1)
    assert np.array_equal(ends(bank, drives, threads=2), whole)


def test_noise_that_saturates_a_line_is_named():
    assert any("on the ambient noise" in caution for caution in cautions(bank_with(0.1)))
    assert not any("saturate" in caution for caution in cautions(bank_with()))
