"""Intervals hold the truth as often as they say, and are told in words that are true."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from detector._evaluation.reach import crossing, crossing_interval
from detector._evaluation.shares import paired_interval, poisson_interval, wilson
from detector._evaluation.tally import FINE
from detector._report.results import _between, _distance

REPEATS = 1000
ERROR = 3 * math.sqrt(0.95 * 0.05 / REPEATS)


def accuracy(amplitude):
    """Of an energy detector that picks one of two channels, with 8 degrees of freedom."""
    return stats.f.cdf(1 + np.square(amplitude), 8, 8)


@pytest.mark.parametrize(
    ("amplitudes", "trials", "most"),
    [
        (1.2 ** np.arange(-3, 9), 400, 0.985),
        (1.2 ** np.arange(-3, 9), 50, 0.995),
        ([0.5, 1, 2, 3, 10], 200, 1),
        ([0.3, 1, 3, 10], 4000, 1),  # where a straight line is further off than sampling
    ],
)
def test_the_interval_of_amplitude_90_holds_the_true_one(amplitudes, trials, most):
    true = optimize.brentq(lambda amplitude: accuracy(amplitude) - 0.9, 0.1, 10)
    counts = np.random.default_rng(1).binomial(
        trials, accuracy(amplitudes), (REPEATS, len(amplitudes))
    )
    found = np.array([crossing(amplitudes, row / trials) for row in counts])
    low, high = np.transpose(
        [crossing_interval(amplitudes, row / trials, wilson(row, trials)) for row in counts]
    )
    assert ((low <= found) & (found <= high)).all()
    for truth in (true, crossing(amplitudes, accuracy(amplitudes))):
        assert 0.95 - ERROR < np.mean((low < truth) & (truth < high)) <= most


@pytest.mark.parametrize(("gain", "loss", "trials"), [(0.1, 0.05, 200), (0.3, 0.02, 40)])
def test_the_paired_interval_holds_the_difference(gain, loss, trials):
    draws = np.random.default_rng(2).multinomial(trials, [gain, loss, 1 - gain - loss], 20_000)
    low, high = paired_interval(draws[:, 0], draws[:, 1], trials).T
    assert 0.94 < np.mean((low < gain - loss) & (gain - loss < high)) < 0.97


def test_a_count_has_the_exact_poisson_interval_and_none_is_under_three():
    (_, none), (low, high) = poisson_interval(np.array([0, 7]))
    assert math.exp(-none) == pytest.approx(0.05)
    assert [stats.poisson.sf(6, low), stats.poisson.cdf(7, high)] == pytest.approx([0.025] * 2)


@pytest.mark.parametrize(
    ("errors", "share", "text"),
    [
        ([0.011] * 32, 0.9, "0.011 or more"),
        ([0.011] * 4, 0.5, "too few trials"),
        ([0.011] * 40 + [0.5] * 3, 0.9, "0.011–0.5"),
    ],
)
def test_too_few_sources_leave_an_interval_open_and_are_not_called_missed(errors, share, text):
    counts = np.bincount(FINE.bin_of(np.array(errors)), minlength=FINE.size)
    assert _between(*FINE.interval(counts, share), _distance) == text
