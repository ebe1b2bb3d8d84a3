import subprocess
import sys

import numpy as np
import pytest

from detector import Chain, InputError, theory


def drift(chain, zeta):
    """The paper's deterministic equations, written for ζ = √γ (x − 1/2)."""
    gamma = np.array(chain.gamma)
    x, y = zeta.reshape(-1, 2).T / np.sqrt(gamma)
    heard = np.append(0, -chain.D * np.diff(x - y))
    excess = np.tanh(np.array([heard - chain.r * y, heard + chain.r * x]) / 2) / 2
    return ((excess - [x, y]) / np.sqrt(gamma)).T.ravel()


def test_jacobian_is_the_derivative_of_the_drift():
    chain = Chain(r=40, D=7, gamma=[1, 0.5, 3, 2])
    columns = [drift(chain, 1e-9 * unit) / 1e-9 for unit in np.eye(8)]
    np.testing.assert_allclose(theory.jacobian(chain), np.transpose(columns), atol=1e-12)


@pytest.mark.parametrize("D", [0, 10, 25.1, 30])
def test_eigenvalues_match_a_dense_solver_on_a_short_chain(D):
    chain = Chain(D=D, gamma=[1, 2, 0.7])
    dense = np.linalg.eigvals(theory.jacobian(chain))
    np.testing.assert_allclose(np.poly(theory.eigenvalues(chain)), np.poly(dense), rtol=1e-8)


def test_a_long_chain_is_stable_up_to_the_critical_coupling():
    assert theory.critical_coupling(50) == 25.16
    assert theory.eigenvalues(Chain(nodes=40)).real.max() == -1
    assert theory.is_stable(Chain(D=25.159, nodes=40))
    assert not theory.is_stable(Chain(D=25.16, nodes=40))
    assert theory.is_stable(Chain(D=100, nodes=1))


def test_ringing_frequencies():
    assert theory.omega0(Chain()) == 12.5
    assert theory.omega1(Chain()) == pytest.approx(93.75**0.5)
    assert theory.omega1(Chain(D=25.1)) == 0


@pytest.mark.parametrize(
    "result",
    [
        theory.sigma,
        theory.covariance,
        theory.tone,
        theory.growth_rate,
        theory.saturation_node,
        theory.entropy_production,
        lambda chain: theory.spectrum(chain, [1]),
        lambda chain: theory.transfer(chain, [1]),
    ],
)
def test_an_unstable_chain_has_no_stationary_results(result):
    with pytest.raises(InputError, match=r"unstable.*D_c = 25\.16"):
        result(Chain(D=26))


def test_importing_the_theory_is_light():
    code = "import sys, detector.theory; print({'scipy', 'numba', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
