import math

import numpy as np
import pytest

import detector
from detector._scenario.bank import bank_of, cautions, tone_width


@pytest.mark.parametrize(
    ("lines", "volume"), [(1, 1e18), (4, 1e18), (12, 1e12), (32, 1e18), (4, 1e6), (3, math.inf)]
)
def test_lines_are_apart_matched_and_linear(lines, volume):
    scenario = detector.design(lines, volume=volume)
    bank = bank_of(scenario)
    assert (len(bank.lines), scenario.analyzer.nodes, cautions(bank)) == (lines, (1,), [])
    gains = [detector.theory.sigma(chain)[-1] for chain in bank.chains]
    assert max(gains) / min(gains) < 1.02
    assert {detector.theory.saturation_node(chain) for chain in bank.chains} == {None}
    gaps = -np.diff([detector.theory.tone(chain) for chain in bank.chains])
    assert all(gaps > 1.7 * min(map(tone_width, bank.chains)))


def test_a_few_lines_share_one_r():
    assert {chain.r for chain in bank_of(detector.design(4)).chains} == {50}


def test_the_stated_sensitivity_holds(tmp_path):
    scenario = detector.design(5, tmp_path / "bank.toml")
    assert detector.load_scenario(tmp_path / "bank.toml") == scenario
    stated = float(scenario.description.split()[-1].rstrip("."))
    tried = detector.load_scenario(scenario, {"evaluate.amplitudes": [stated / 1.5, stated * 1.5]})
    below, above = detector.evaluate(tried, trials=600, analyzers=["likelihood"]).accuracy_ci.values
    assert below[0] < 0.9 < above[1]
    assert below[1] < above[0]


@pytest.mark.parametrize(
    ("lines", "volume", "cause"),
    [
        (500, 1e18, r"Take \d+ lines or fewer"),
        (32, 1e3, "Take a --volume of 1e"),
        (0, 1e18, "lines must be"),
        (4, -1, "volume must be"),
    ],
)
def test_a_request_that_cannot_be_met_is_explained(lines, volume, cause):
    with pytest.raises(detector.InputError, match=cause):
        detector.design(lines, volume=volume)


def test_a_crowded_bank_is_short_and_hears_better_for_tuning_to_node_1():
    bank = bank_of(detector.design(80))
    assert cautions(bank) == []
    assert {chain.nodes for chain in bank.chains} == {10}
    gains = [detector.theory.sigma(chain)[-1] for chain in bank.chains]
    assert max(gains) / min(gains) < 1.02

    # Over a line's own noise, a burst on x gets at most 1/2. With equal volumes it gets under 1/4.
    for chain in bank.chains[::10]:
        tone = [detector.theory.tone(chain)]
        assert tone[0] == pytest.approx(chain.r / 4, abs=0.2)
        heard = abs(detector.theory.transfer(chain, tone)[0, -1]) ** 2
        noise = detector.theory.spectrum(chain, tone)[0, -1] / chain.gamma[-1]
        assert 0.33 < heard / noise < 0.5


@pytest.mark.slow
def test_128_lines_are_told_apart():
    scenario = detector.load_scenario(detector.design(128), {"evaluate.amplitudes": [1e-6]})
    results = detector.evaluate(scenario, trials=2048, analyzers=["likelihood"])
    assert results.reference_accuracy.item() > 0.96 - 3 * math.sqrt(0.96 * 0.04 / 2048)
