"""The sparse engines, against theory, the chains' kernels and a plain twin."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

import detector
from detector import Chain, InputError, Network, theory
from detector._simulation import ensemble
from detector._simulation.settling import settling_time

LINKS = [[1, 2], [2, 3], [3, 1, 0.5], [3, 4, -0.4], [5, 4]]
MIXED = Network(LINKS, D=6, volume=1e18, gamma=[1, 1.2, 0.9, 1, 2], output=4)
RING = Network([[1, 2], [2, 3], [3, 1]], D=3.6, volume=1e18)
PULSE = {"shape": "pulse", "onset": 0.53, "duration": 0.4, "node": 2}


def plain_response(net, amplitude, times):
    weights = np.zeros((net.nodes, net.nodes))
    for source, target, weight in net.links:
        weights[target - 1, source - 1] = weight

    def drift(_, flat, push):
        x, y = state = flat.reshape(2, -1)
        heard = net.D * (weights @ (x - y) - weights.sum(axis=1) * (x - y))
        rates = (expit([heard - net.r * (y - 0.5), heard + net.r * (x - 0.5)]) - state) / net.gamma
        rates[0, 1] += push
        return rates.ravel()

    options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-14}
    start = solve_ivp(drift, (0.53, 0.93), [0.5] * 2 * net.nodes, args=[amplitude], **options)
    path = solve_ivp(drift, (0.93, 10), start.y[:, -1], t_eval=times, args=[0], **options)
    return path.y[: net.nodes] - 0.5


@pytest.mark.parametrize(
    ("method", "amplitude", "tolerance"), [("langevin", 0.3, 1e-3), ("linear", 1e-5, 2e-5)]
)
def test_a_pulse_follows_the_equations(method, amplitude, tolerance):
    net, alerts = dataclasses.replace(MIXED, volume=math.inf), [PULSE | {"amplitude": amplitude}]
    dx = detector.simulate(net, 8, method=method, alerts=alerts).dx[0].sel(time=slice(1, None))
    expected = plain_response(net, amplitude, dx.time.values)
    assert np.abs(dx.values - expected).max() < tolerance * np.abs(expected).max()


@pytest.mark.parametrize("method", ["langevin", "linear"])
@pytest.mark.parametrize("net", [MIXED, RING], ids=["mixed", "ring"])
def test_the_noise_is_that_of_theory_from_the_start(net, method):
    dx = detector.simulate(net, 20, 4096, method=method, sample_interval=0.2).dx.values
    ratios = dx.astype(float) ** 2 * (1e18 * np.array(net.gamma) / theory.sigma(net) ** 2)[:, None]
    for by_trial in (ratios[..., 0], ratios.mean(axis=2)):
        assert (np.abs(by_trial.mean(axis=0) - 1) < 4 * by_trial.std(axis=0) / 64).all()


@pytest.mark.parametrize(("method", "volume"), [("langevin", 1e5), ("gillespie", 300)])
def test_a_chain_given_as_links_has_the_same_path(method, volume):
    chain = Chain(nodes=3, volume=volume, gamma=[1, 1, 2])
    net = Network(chain.links, volume=volume, gamma=chain.gamma)
    first, second = (detector.simulate(c, 3, 2, method=method).dx.values for c in (chain, net))
    assert second == pytest.approx(first, abs=1e-3 * float(first.std()))


def test_agents_follow_the_links():
    net = Network([[2, 3], [2, 1, -0.5], [3, 1, 1.5], [1, 2, 0.1]], r=20, D=5, volume=1e6)
    alerts = [PULSE | {"amplitude": 0.3}]
    dx = detector.simulate(net, 3, method="gillespie", alerts=alerts).dx[0].sel(time=slice(1, None))
    noise = theory.sigma(net)[:, None] / 1e3
    expected = plain_response(net, 0.3, dx.time.values)
    assert (np.abs(dx.values - expected) < 5 * noise).all()
    assert (np.abs(expected) > 20 * noise).any(axis=1).all()


@pytest.mark.parametrize(
    ("method", "volume"), [("langevin", 1e6), ("linear", 1e18), ("gillespie", 50)]
)
def test_chunks_threads_and_taps_do_not_change_a_trial(method, volume, monkeypatch):
    def simulated(trials, **keys):
        net, alerts = dataclasses.replace(MIXED, volume=volume), [PULSE | {"amplitude": 1e-4}]
        return detector.simulate(net, 8, trials, method=method, alerts=alerts, **keys).dx

    whole = simulated(40, threads=1).sel(node=[4], trial=[0, 1, 2])
    monkeypatch.setattr(ensemble, "_STEPS_A_CALL", 999)
    assert simulated(3, record="end", threads=2).identical(whole)


@pytest.mark.parametrize("net", [MIXED, RING, Network([[1, 2], [2, 3], [3, 4], [4, 3, 0.1]])])
def test_a_disturbance_has_faded_by_the_settling_time(net):
    growth = theory.transient_growth(net, np.linspace(0, settling_time(net), 20))
    assert 1e-8 < growth[-1] / growth.max() < 3e-3


def test_the_linear_method_refuses_an_unstable_network():
    with pytest.raises(InputError, match=r"D_c = 4\.03"):
        detector.simulate(dataclasses.replace(RING, D=5), method="linear")
