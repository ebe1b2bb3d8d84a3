import numpy as np
import pytest
from scipy.integrate import solve_ivp

from detector import Chain, InputError, theory


@pytest.mark.parametrize("D", [10, 26])
def test_moments_solve_the_papers_equations(D):
    chain = Chain(D=D, gamma=[1, 2, 0.8])
    J, B = theory.jacobian(chain), np.diag(np.repeat(1 / np.array(chain.gamma), 2))

    def rates(_, flat):
        C = flat[6:].reshape(6, 6)
        return np.append(J @ flat[:6], J @ C + C @ J.T + B)

    mean, covariance, time = np.arange(6.0), np.eye(6) + 0.5, [0, 0.3, 2]
    start = np.append(mean, covariance)
    solved = solve_ivp(rates, (0, 2), start, "DOP853", time, rtol=1e-12, atol=1e-12).y.T
    means, covariances = theory.moments(chain, time, mean, covariance)
    np.testing.assert_allclose(means, solved[:, :6], rtol=1e-8)
    np.testing.assert_allclose(covariances.reshape(3, -1), solved[:, 6:], rtol=1e-8)


def test_a_long_chain_reaches_the_reference_state(reference):
    _, covariances = theory.moments(Chain(nodes=60), [200])
    expected = reference["linear_noise"]["cases"][0]["sigma_xi"]
    np.testing.assert_allclose(np.sqrt(covariances[0].diagonal()[::2]), expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("chain", "arguments", "message"),
    [
        (Chain(), {"time": [-1]}, "0 or more"),
        (Chain(), {"time": [1], "mean": [1, 2]}, r"shape \(16,\)"),
        (Chain(D=40), {"time": [1000]}, "overflows"),
        (Chain(gamma=[1] * 30 + [2] * 30), {"time": [100]}, "rounding spoils"),
    ],
)
def test_refusals(chain, arguments, message):
    with pytest.raises(InputError, match=message):
        theory.moments(chain, **arguments)
