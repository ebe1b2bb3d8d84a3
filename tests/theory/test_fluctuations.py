import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad_vec

from detector import Chain, InputError, theory
from detector.theory._quadrature import integrated_sigma


@st.composite
def stable_chains(draw):
    r = draw(st.floats(0.5, 300))
    D = draw(st.floats(0, 0.999)) * theory.critical_coupling(r)
    return Chain(r, D, gamma=[1, *draw(st.lists(st.floats(0.2, 5), max_size=9))])


@pytest.mark.parametrize("case", range(4))
def test_theory_meets_the_reference(reference, case):
    known = reference["linear_noise"]["cases"][case]
    chain = Chain(known["r"], known["D"], known["nodes"], gamma=known["gamma"])
    spectrum = theory.spectrum(chain, known["omega"])[:, -1]
    np.testing.assert_allclose(theory.sigma(chain), known["sigma_xi"], rtol=1e-9)
    np.testing.assert_allclose(spectrum, known["spectrum_xi_last_node"], rtol=1e-9)
    assert theory.entropy_production(chain) == pytest.approx(known["entropy_production"], rel=1e-9)


@settings(max_examples=60)
@given(stable_chains())
def test_covariance_solves_the_lyapunov_equation_entry_by_entry(chain):
    J, C = theory.jacobian(chain), theory.covariance(chain)
    residual = J @ C + C @ J.T + np.diag(np.repeat(1 / np.array(chain.gamma), 2))
    deviation = np.sqrt(C.diagonal())
    scale = np.outer(np.abs(J) @ deviation, deviation)
    assert (np.abs(residual) <= 1e-10 * (scale + scale.T)).all()
    np.testing.assert_array_equal(C, C.T)


@pytest.mark.parametrize(
    "chain",
    [
        Chain(D=25.15, nodes=5),
        Chain(r=400, D=60, gamma=[1, 0.3, 0.3, 4]),
        # Rounding errors of the first half would be amplified by the second.
        Chain(gamma=[1] * 30 + [2] * 30),
    ],
)
def test_variance_is_the_integral_of_the_spectrum(chain):
    variance = theory.covariance(chain).diagonal()[::2]
    ratio, _ = quad_vec(
        lambda omega: theory.spectrum(chain, omega)[0] / variance / np.pi, 0, np.inf, epsrel=1e-10
    )
    np.testing.assert_allclose(ratio, 1, rtol=1e-9)


@settings(max_examples=60)
@given(stable_chains())
def test_quadrature_agrees_with_the_recursion(chain):
    with np.errstate(divide="ignore"):
        integrated = integrated_sigma(chain)
    np.testing.assert_allclose(integrated**2, theory.covariance(chain).diagonal()[::2], rtol=1e-9)


@pytest.mark.parametrize(
    "chain",
    [
        Chain(gamma=np.linspace(1, 3, 100)),
        Chain(r=200, D=60, gamma=[1] * 40 + [0.3] * 40),
        Chain(r=1e6, D=2e5, gamma=[1] * 4 + [2] * 4),  # too narrow for a grid
    ],
)
def test_sigma_agrees_with_long_decimals_where_floats_cancel(chain):
    variance = theory.covariance(chain).diagonal()[::2]
    np.testing.assert_allclose(theory.sigma(chain) ** 2, variance, rtol=1e-9)


def test_uncoupled_nodes_are_poissonian():
    chain = Chain(D=0, gamma=[1, 3, 0.2])
    np.testing.assert_allclose(theory.covariance(chain), np.eye(6) / 2, atol=1e-15)


def test_sigma_outlasts_the_overflow_of_the_variance():
    chain = Chain(D=20, nodes=200)
    last = theory.sigma(chain)[-2:]
    # The peak narrows as 1/√n, which takes 5 log₁₀(n/(n − 1)) dB from the rate.
    expected = theory.growth_rate(chain) - 5 * np.log10(199 / 198)
    assert 20 * np.log10(last[1] / last[0]) == pytest.approx(expected, abs=1e-3)
    with pytest.raises(InputError, match=r"covariance overflows .* at node 1\d\d"):
        theory.covariance(chain)
    with pytest.raises(InputError, match=r"σ overflows .* at node 29\d"):
        theory.sigma(Chain(D=20, nodes=320))


def test_changing_a_result_does_not_change_the_next():
    for result in (theory.sigma, theory.covariance):
        result(Chain())[...] = 0
        assert result(Chain()).any()


@pytest.mark.parametrize(
    ("chain", "node"),
    [
        (Chain(volume=1e6), 5),
        (Chain(volume=100), 1),
        (Chain(volume=1e18), None),
        (Chain(volume=np.inf), None),
        (Chain(D=0, volume=1e6, gamma=[1, 1, 1e-3]), 3),
        (Chain(D=20, nodes=320, volume=1e12), 6),
    ],
)
def test_saturation_node(chain, node):
    assert theory.saturation_node(chain) == node
