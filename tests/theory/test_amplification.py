import numpy as np
import pytest

from detector import Chain, theory


@pytest.mark.parametrize("D", [3, 10, 24.9, 25.1])
def test_growth_rate_is_the_peak_gain_from_node_to_node(D):
    chain = Chain(D=D, nodes=3)
    response = np.abs(theory.transfer(chain, np.arange(0, 13, 1e-3)))
    peak = 20 * np.log10(response[:, 2] / response[:, 1]).max()
    assert theory.growth_rate(chain) == pytest.approx(peak, abs=1e-4)


@pytest.mark.parametrize("r", [4.5, 6, 7, 50, 1000])
def test_the_exact_domain_starts_at_unit_gain(r):
    start, end = theory.amplification_domain(r)
    assert theory.growth_rate(Chain(r, start)) == pytest.approx(0, abs=1e-12)
    assert end == r / 2


@pytest.mark.parametrize("r", [10, 50, 200])
def test_the_papers_domain_starts_where_its_lambda_is_one(r):
    D, _ = theory.amplification_domain(r, "paper")
    above = -2 * D**3 * r**3 + D**2 * r**4 + 80 * D**2 * r**2
    below = 128 * D**2 * r**2 - 128 * D * r**3 - 2048 * D * r + 32 * r**4 + 1024 * r**2 + 8192
    assert above / below == pytest.approx(1)


def test_known_boundaries():
    assert theory.amplification_domain(50)[0] == pytest.approx(3.69, abs=0.005)
    assert theory.amplification_domain(50, "paper")[0] == pytest.approx(5.00, abs=0.005)
    assert theory.amplification_domain(3.9) is None
    assert theory.amplification_domain(2, "paper") is None


def test_regimes_follow_each_other_as_the_coupling_grows():
    found = [theory.regime(Chain(D=D)) for D in (0, 3.6, 3.7, 24.9, 25, 25.2)]
    assert found == ["attenuating"] * 2 + ["amplifying"] * 2 + ["overdamped", "unstable"]
