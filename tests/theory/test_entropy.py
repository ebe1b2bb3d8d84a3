import numpy as np
import pytest
import xarray as xr

from detector import Chain, InputError, theory


def as_traces(deviations):
    """[sample, node, species] as `simulate` would return it."""
    dx, dy = deviations.T[:, None]
    return xr.Dataset(
        {"dx": (("trial", "node", "time"), dx), "dy": (("trial", "node", "time"), dy)}
    )


def test_one_node_produces_r_squared_over_eight():
    assert theory.entropy_production(Chain(r=30, nodes=1)) == pytest.approx(30**2 / 8)


def test_each_length_is_a_chain_of_its_own():
    gamma = [1, 2, 2, 0.5]
    expected = [theory.entropy_production(Chain(gamma=gamma[:n])) for n in (1, 2, 3, 4)]
    np.testing.assert_allclose(theory.entropy_production_by_length(Chain(gamma=gamma)), expected)


def test_the_nonlinear_estimate_meets_the_linear_one_at_large_volume():
    chain = Chain(volume=1e18, gamma=[1, 2, 2, 0.5])
    # Points with exactly the stationary covariance leave no sampling error.
    root = np.linalg.cholesky(theory.covariance(chain)).T * np.sqrt(8)
    zeta = np.concatenate([root, -root]).reshape(16, 4, 2)
    traces = as_traces(zeta / np.sqrt(chain.volume * np.array(chain.gamma))[:, None])
    measured = theory.measured_entropy_production(chain, traces)
    assert measured == pytest.approx(theory.entropy_production(chain), rel=1e-9)


def test_a_process_in_detailed_balance_produces_none():
    # As r → 0 each population is a diffusion in one variable, whose density is known. Treating
    # its diffusion as constant would give about 0.1 here.
    chain = Chain(r=1e-12, nodes=1, volume=20)
    dx = np.linspace(-0.9, 2, 20_001)
    density = np.cumsum(np.exp((2 * chain.volume - 1) * np.log1p(dx) - 2 * chain.volume * dx))
    quantiles = np.interp(np.arange(0.5, 1e6) / 1e6, density / density[-1], dx + np.diff(dx)[0] / 2)
    traces = as_traces(np.repeat(quantiles, 2).reshape(-1, 1, 2))
    assert theory.measured_entropy_production(chain, traces) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("chain", "traces", "message"),
    [
        (Chain(), as_traces(np.zeros((5, 1, 2))), 'record="all"'),
        (Chain(), np.zeros(3), "must hold dx and dy"),
        (Chain(nodes=1, volume=np.inf), as_traces(np.zeros((5, 1, 2))), "finite volume"),
        (Chain(nodes=1, volume=10), as_traces(np.array([[[-0.5, 0.5]]])), "runs out of agents"),
    ],
)
def test_unfit_traces_are_refused(chain, traces, message):
    with pytest.raises(InputError, match=message):
        theory.measured_entropy_production(chain, traces)


def test_a_result_lost_to_rounding_is_refused():
    with pytest.raises(InputError, match="lost to rounding"):
        theory.entropy_production(Chain(D=25.16 - 1e-8, nodes=3))
