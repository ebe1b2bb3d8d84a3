"""Thresholds for scores that are bounded, tied or saturating, against their known distributions."""

import numpy as np
import pytest
from scipy.special import expit

from detector import DetectorWarning
from detector._analyzers.training.calibration import Calibration

SEARCHED, PEAKS = 1e5, 5000
# Evidence on a quiet wire is exponential, and a score is a rising function of it.
QUIET = -np.log((np.arange(PEAKS) + 0.5) / PEAKS)
CLEAR = np.geomspace(30, 1e6, 800)
SCORES = {
    "unbounded": lambda evidence: evidence,
    "a probability": lambda evidence: expit(evidence - 4),
    "saturating": lambda evidence: np.tanh(evidence / 3),
    "steep": lambda evidence: evidence**6,
    "tiny": lambda evidence: 1e-20 * np.tanh(evidence / 3),
}


def threshold_for(score, rate):
    blank = Calibration(*[np.empty(0)] * len(Calibration._fields))
    known = blank._replace(peaks=score(QUIET), searched=np.array(SEARCHED), clear=score(CLEAR))
    return known.threshold(rate)


def true_rate(score, threshold):
    evidence = np.linspace(0, 40, 40_001)
    return PEAKS / SEARCHED * np.exp(-evidence[score(evidence) > threshold].min())


@pytest.mark.parametrize("count", [10, 30, 100, 1000])
@pytest.mark.parametrize("name", SCORES)
def test_a_rate_that_can_be_counted_is_met_whatever_the_scale_of_the_score(name, count):
    threshold = threshold_for(SCORES[name], count / SEARCHED)
    assert np.all(SCORES[name](CLEAR) > threshold)
    expected = true_rate(SCORES[name], threshold) * SEARCHED
    assert abs(expected - count) < 3 * np.sqrt(count)


def test_an_exponential_tail_is_followed_beyond_the_last_peak():
    threshold = threshold_for(SCORES["unbounded"], 1e-9)
    assert true_rate(SCORES["unbounded"], threshold) == pytest.approx(1e-9, rel=0.1)


@pytest.mark.parametrize("name", ["a probability", "saturating", "tiny"])
def test_a_bounded_tail_is_not_followed_past_its_bound(name):
    with pytest.warns(DetectorWarning, match="up to 1e.04 times"):
        threshold = threshold_for(SCORES[name], 1e-9)
    assert np.all(SCORES[name](CLEAR) > threshold)
    assert true_rate(SCORES[name], threshold) < 1 / SEARCHED


@pytest.mark.parametrize("top", [5.0, 0.0, -1.0])
def test_bursts_pass_a_ceiling_that_a_quiet_wire_reaches_too(top):
    def clipped(evidence):
        return np.minimum(evidence, 5) - 5 + top

    with pytest.warns(DetectorWarning, match="about 3.4 times"):  # 5000 exp(-5) over 10
        threshold = threshold_for(clipped, 10 / SEARCHED)
    assert np.all(clipped(CLEAR) > threshold)
    assert threshold_for(clipped, 200 / SEARCHED) == pytest.approx(clipped(np.log(25)), abs=0.01)


def test_bursts_pass_on_a_plateau_below_the_highest_quiet_peaks():
    def tree(evidence):  # a small leaf is surer of itself than the one that holds the bursts
        return np.select([evidence > 6, evidence > 4], [6.0, 20.0], -3.0)

    with pytest.warns(DetectorWarning, match="about 9.2 times"):  # 5000 exp(-4) over 10
        assert -3 <= threshold_for(tree, 10 / SEARCHED) < 6


@pytest.mark.parametrize("rate", [1e-4, 1e-3, 1e-2])
def test_a_yes_or_no_that_is_seldom_wrong_needs_no_warning(rate):
    assert 0 <= threshold_for(lambda evidence: 1.0 * (evidence > 7), rate) < 1


def test_a_score_that_hears_nothing_is_warned_of_and_stays_silent():
    with pytest.warns(DetectorWarning, match="hardly ever alert"):
        assert threshold_for(np.zeros_like, 1e-3) >= 0
