"""The whitener, the templates and the scan, against dense linear algebra and the simulation."""

import numpy as np
import pytest
from scipy import linalg, stats

import detector
from detector._analyzers.background.expected import autocovariance
from detector._analyzers.background.whitening import Whitener, coloured
from detector._analyzers.channel import Channel
from detector._analyzers.scoring.scan import Scanner
from detector._analyzers.scoring.templates import make_templates
from detector._base.random import Stream
from detector._readout.wire import simulate_readout
from detector._scenario.bank import bank_of
from detector._stimulus.waveforms import Hits, Pieces, place


def channel_of(**overrides):
    lines = [{"name": "a", "D": 8}, {"name": "b", "D": 14}]
    scenario = {"line": lines, "bank": {"nodes": 4}, "readout": {"noise": 1e-10}}
    return Channel(bank_of(detector.load_scenario(scenario, overrides)), (1, 2))


@pytest.mark.parametrize("length", [40, 151, 400])
def test_whitening_inverts_the_covariance(length):
    lags = autocovariance(channel_of())
    whitener = Whitener(lags, shorten=False)
    matrix = whitener.whiten(np.eye(length)).T
    np.testing.assert_allclose(
        whitener.transposed(np.eye(length)), matrix, atol=1e-9 * matrix.max()
    )
    covariance = np.linalg.inv(matrix.T @ matrix)
    known = min(length, len(lags))
    for start in (0, length - known):
        block = covariance[start : start + known, start : start + known]
        np.testing.assert_allclose(block, linalg.toeplitz(lags[:known]), atol=1e-7 * lags[0])


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"readout.sample_interval": 0.025},
        {"readout.sample_interval": 0.4},
        {"bank.volume": 1e5},
    ],
    ids=["plain", "pooled", "aliased", "saturating"],
)
def test_the_simulated_background_whitens_to_one(overrides):
    channel = channel_of(**overrides)
    whitener = Whitener(autocovariance(channel))
    wires = simulate_readout(channel.bank, Stream(0, 99), range(400), 300 * channel.pooling)
    white = whitener.whiten(channel.pooled(wires[:, 0]))
    # 0.1 dB is the kernel's own tolerance.
    for part in (white[:, :20], white[:, 20:]):
        assert part.var() == pytest.approx(1, abs=4 * np.sqrt(2 / part.size) + 0.023)
    assert abs((white[:, 1:] * white[:, :-1]).mean()) < 4 / np.sqrt(white.size) + 0.023


def test_coloured_noise_whitens_back():
    whitener = Whitener(autocovariance(channel_of()))
    white = np.random.default_rng(0).standard_normal((2, 1000))
    again = whitener.whiten(coloured(whitener, white))
    np.testing.assert_allclose(again[:, whitener.order :], white[:, whitener.order :], atol=1e-6)


@pytest.mark.parametrize("interval", [0.1, 0.025])
def test_templates_hold_a_simulated_burst_and_its_energy(interval):
    channel = channel_of(**{"bank.volume": "inf", "readout.sample_interval": interval})
    whitener = Whitener(autocovariance(channel))
    templates, count, hold = make_templates(channel, whitener), 10, 0.1
    for site, (line, node) in enumerate(channel.sites):
        hits = Hits(*(np.full(count, value) for value in (line, node, 0.0, 1e-8)))
        drives = place(Pieces(np.eye(count), hold, 1.0), hits, "x")
        samples = templates.shapes.shape[-1] * channel.pooling
        wire = simulate_readout(channel.bank, Stream(0), range(count), samples, drives)[:, 0]
        quiet = simulate_readout(channel.bank, Stream(0), range(count), samples)[:, 0]
        bursts = whitener.whiten(channel.pooled(wire - quiet))
        basis = linalg.orth(whitener.whiten(templates.shapes[site]).T)
        assert np.sum((bursts @ basis) ** 2) > 0.999 * np.sum(bursts**2)
        expected = np.exp(templates.log_gains[site]) * 1e-16 * hold
        assert np.sum(bursts**2) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("length", [90, 321])
def test_odds_equal_the_ratio_of_two_gaussian_densities(length):
    channel = channel_of()
    whitener = Whitener(autocovariance(channel))
    templates, energy = make_templates(channel, whitener), 30.0
    steady, count = whitener.steady(templates.shapes), len(channel.sites)
    scanner = Scanner(channel, steady[:, :, None], np.zeros(count), np.full((count, 1), energy))
    white = np.random.default_rng(0).standard_normal((1, length))
    odds = scanner.log_odds(white[:, None])[0]
    for step in (0, 1, len(odds) // 2, len(odds) - 13, len(odds) - 1):
        for site, rows in enumerate(steady):
            shapes = np.pad(rows, ((0, 0), (step * scanner.stride, length)))[:, :length]
            with_burst = stats.multivariate_normal(cov=np.eye(length) + energy * shapes.T @ shapes)
            expected = with_burst.logpdf(white[0]) - stats.norm.logpdf(white[0]).sum()
            assert odds[step, site] == pytest.approx(expected, abs=2e-3)
