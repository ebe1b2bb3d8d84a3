"""What the kernel's noise adds up to, against theory and reference profiles."""

import numpy as np
import pytest

from detector import Chain, simulate, theory
from detector._base.random import Stream
from detector._simulation import ensemble
from detector._simulation.engine import Batch
from detector._stimulus.drives import NO_DRIVES

ERRORS = 4.5  # standard errors: one chance in 150,000 for each number compared


def sigma_and_error(deviations):
    """σ by node, and its relative standard error, from the scatter between trials."""
    power = np.mean(np.square(deviations.values, dtype=float), axis=2)
    mean = power.mean(axis=0)
    return np.sqrt(mean), power.std(axis=0) / mean / np.sqrt(len(power)) / 2


def linear_sigma(chain):
    return theory.sigma(chain) / np.sqrt(chain.volume * np.array(chain.gamma))


@pytest.mark.parametrize(
    "chain",
    [
        Chain(r=20, D=4, volume=1e12),
        Chain(r=20, D=9, volume=1e24),
        Chain(r=50, D=0, volume=1e10),
        Chain(r=50, D=6, volume=1e12),
        Chain(r=50, D=10, volume=1e14),
        Chain(r=50, D=20, volume=1e24),
        Chain(r=100, D=20, volume=1e18),
        Chain(r=200, D=10, volume=1e16),
        Chain(r=200, D=40, volume=1e24),
        Chain(volume=1e18, gamma=[1, 0.8, 1.3, 0.5, 2, 1, 0.7, 1.1]),
        Chain(nodes=16, volume=1e24),
        Chain(volume=1e80),
    ],
    ids=repr,
)
def test_sigma_is_within_a_tenth_of_a_decibel_of_theory_at_every_node(chain):
    sigma, error = sigma_and_error(simulate(chain, 1000, 512, sample_interval=0.5).dx)
    assert ERRORS * 20 * np.log10(1 + error.max()) < 0.1  # so that chance alone cannot fail it
    np.testing.assert_allclose(20 * np.log10(sigma / linear_sigma(chain)), 0, atol=0.1)


@pytest.mark.parametrize("case", [0, 1])
def test_the_nonlinear_profiles_are_met_within_two_per_cent(reference, case):
    case = reference["langevin"]["cases"][case]
    chain = Chain(nodes=len(case["sigma_x"]), volume=case["volume"])
    sigma, error = sigma_and_error(simulate(chain, 1000, 256, sample_interval=0.5).dx)
    assert ERRORS * error.max() < 0.01
    np.testing.assert_allclose(sigma, case["sigma_x"], rtol=0.02)


@pytest.mark.parametrize(
    "chain",
    [
        Chain(volume=1e18),
        Chain(volume=3e5, nodes=2),
        Chain(volume=1e6, nodes=12),
        Chain(volume=1e6, gamma=[1, 3, 3, 3]),
    ],
    ids=repr,
)
def test_a_run_starts_in_its_stationary_state(chain):
    traces = simulate(chain, 60, 4000, sample_interval=1)
    for deviations in (traces.dx, traces.dy):
        late, late_error = sigma_and_error(deviations[..., 40:])
        for sample in (0, 1, 3):
            early, error = sigma_and_error(deviations[..., [sample]])
            assert (np.abs(early / late - 1) < ERRORS * np.hypot(error, late_error)).all()


def test_the_spectrum_is_that_of_theory():
    chain, trials = Chain(nodes=4, volume=1e16), 1000
    ends = simulate(chain, 200, trials, record="end").dx.values[:, 0] * 1e8
    window = np.hanning(ends.shape[1])
    power = np.mean(np.abs(np.fft.rfft(ends * window)) ** 2, axis=0) * 0.05 / np.sum(window**2)
    omega = 2 * np.pi * np.fft.rfftfreq(ends.shape[1], 0.05)
    chosen = np.searchsorted(omega, np.arange(6, 13, 0.5))
    expected = theory.spectrum(chain, omega[chosen])[:, -1]
    np.testing.assert_allclose(power[chosen], expected, rtol=ERRORS / np.sqrt(trials))


def test_lines_nodes_trials_and_seeds_have_independent_noise():
    # Uncoupled nodes, sampled so seldom that each sample has forgotten the one before.
    chain, samples = Chain(r=4, D=0, nodes=3), 4000
    series = []
    for seed in (0, 1):
        streams = [Stream(seed).line(line) for line in range(3)]
        batch = Batch([chain] * 3, streams, range(3), 6.0, all_nodes=True)
        series.append(ensemble.record(batch, "langevin", NO_DRIVES, (2, samples)))
    rows = np.reshape(series, (-1, samples)).astype(float)
    correlations = np.corrcoef(rows)[np.triu_indices(len(rows), 1)] * np.sqrt(samples)
    assert np.abs(correlations).max() < 5.5  # the largest of 5,778
    assert correlations.std() == pytest.approx(1, abs=ERRORS / np.sqrt(2 * len(correlations)))
    assert len(np.unique(rows[:, 0])) == len(rows)
