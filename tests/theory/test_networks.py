"""The theory of networks, against chains, closed forms and dense solvers where those hold."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

from detector import Chain, InputError, Network, theory

CASES = json.loads((Path(__file__).parents[2] / "data/reference.json").read_text("utf-8"))


def shuffled(chain, seed=0):
    """The chain as a network, and each node's place in it. Node 1 has the volume V₁, and stays."""
    random = np.random.default_rng(seed)
    places = np.append(0, 1 + random.permutation(chain.nodes - 1))
    links = [(places[a - 1] + 1, places[b - 1] + 1) for a, b, _ in chain.links]
    gamma = np.array(chain.gamma)[np.argsort(places)]
    net = Network(random.permutation(links), chain.r, chain.D, gamma=gamma, output=places[-1] + 1)
    return net, places


def triangle(forwards, **keys):
    ring = [(1, 2), (2, 3), (3, 1)]
    return Network([(*k, forwards) for k in ring] + [(b, a, 1 - forwards) for a, b in ring], **keys)


def random_network(seed):
    random = np.random.default_rng(seed)
    weights = random.uniform(-0.3, 1, (6, 6)) * (random.random((6, 6)) < 0.35)
    gamma = np.append(1, random.uniform(0.7, 1.5, 5)) if seed % 2 else None
    critical = theory.critical_coupling(Network(weights, gamma=gamma))
    return Network(weights, D=0.8 * critical, gamma=gamma, output=1 + seed % 6)


@pytest.mark.parametrize("case", CASES["linear_noise"]["cases"], ids=lambda case: case["nodes"])
def test_a_shuffled_chain_meets_the_reference(case):
    net, places = shuffled(Chain(case["r"], case["D"], case["nodes"], gamma=case["gamma"]))
    assert theory.sigma(net)[places] == pytest.approx(case["sigma_xi"], rel=1e-9)
    spectrum = theory.spectrum(net, case["omega"])[:, net.output - 1]
    assert spectrum == pytest.approx(case["spectrum_xi_last_node"], rel=1e-9)
    assert theory.entropy_production(net) == pytest.approx(case["entropy_production"], rel=1e-9)
    assert theory.critical_coupling(net) == pytest.approx(case["r"] / 2 + 8 / case["r"])


def test_a_tone_that_is_shut_out_costs_no_digits_of_sigma():
    chain = Chain(gamma=[1] * 20 + [4] * 20)
    net, places = shuffled(chain)
    assert theory.sigma(net)[places] == pytest.approx(theory.sigma(chain), rel=1e-9)
    with pytest.raises(InputError, match="lost to rounding"):
        theory.covariance(net)


@pytest.mark.parametrize("forwards", [0.5, 0.7, 1])
def test_a_triangle_has_the_closed_form(forwards):
    net = triangle(forwards, D=3)
    modes = np.array([0, *(-1.5 + 1j * math.sqrt(3) * (forwards - 0.5) * np.array([1, -1]))])
    roots = np.sqrt(-50 / 16 * (50 + 2 * 3 * modes) + 0j)
    gaps = np.abs(theory.eigenvalues(net)[:, None] - np.append(roots - 1, -roots - 1))
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-10


def test_a_row_with_weak_links_backwards_is_one_loop_and_still_exact():
    links = [(i, i + 1) for i in range(1, 60)] + [(i + 1, i, 1e-3) for i in range(1, 60)]
    net = Network(links, D=12)
    assert np.linalg.eigvals(theory.jacobian(net)).real.max() > 0  # which is wrong
    assert theory.eigenvalues(net).real == pytest.approx(-1)
    largest = 1.001 + 2 * math.sqrt(1e-3) * math.cos(math.pi / 60)
    assert theory.critical_coupling(net) == pytest.approx(25.16 / largest, rel=1e-9)
    omega = np.arange(0.01, 25, 0.02)
    variance = theory.spectrum(net, omega[200:700])[:, -1].sum() * 0.02 / math.pi
    assert theory.sigma(net)[-1] ** 2 == pytest.approx(variance, rel=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_small_networks_meet_the_dense_solvers(seed):
    net = random_network(seed)
    drift, gamma = theory.jacobian(net), np.repeat(net.gamma, 2)
    dense = linalg.solve_continuous_lyapunov(drift, -np.diag(1 / gamma))
    assert theory.covariance(net) == pytest.approx(dense, abs=1e-9)
    assert theory.moments(net, [300])[1][0] == pytest.approx(dense, abs=1e-6)
    resolvent = np.linalg.inv(11j * np.eye(12) - drift)
    spectrum = (np.abs(resolvent) ** 2 @ (1 / gamma))[::2]
    assert theory.spectrum(net, [11])[0] == pytest.approx(spectrum, rel=1e-9)
    response = (resolvent * np.sqrt(gamma / gamma[:, None]))[::2, 5]
    assert theory.transfer(net, [11], 3, "y")[0] == pytest.approx(response, abs=1e-12)
    omega = np.linspace(0, 25, 2501)
    peak = omega[theory.spectrum(net, omega)[:, net.output - 1].argmax()]
    assert theory.tone(net) == pytest.approx(peak, abs=0.01)
    for factor in (0.999, 1.001):
        near = Network(net.links, D=factor * net.D / 0.8, nodes=6, gamma=net.gamma)
        assert theory.is_stable(near) == (factor < 1)
        assert (np.linalg.eigvals(theory.jacobian(near)).real.max() < 0) == (factor < 1)


@pytest.mark.parametrize("circuit", [Chain(nodes=5), triangle(1, D=3), triangle(1, D=5)])
def test_transient_growth_starts_at_the_numerical_abscissa(circuit):
    start, soon, later = theory.transient_growth(circuit, [0, 1e-7, 3])
    assert start == 1
    assert (soon - 1) / 1e-7 == pytest.approx(theory.numerical_abscissa(circuit), abs=1e-4)
    assert later == pytest.approx(np.linalg.norm(linalg.expm(3 * theory.jacobian(circuit)), 2))


@pytest.mark.parametrize("result", [theory.sigma, theory.covariance, theory.tone])
def test_an_unstable_network_is_refused_with_its_critical_coupling(result):
    with pytest.raises(InputError, match=r"D_c = 4\.03"):
        result(triangle(1, D=5))


@pytest.mark.parametrize(
    "result", [theory.omega1, theory.growth_rate, theory.entropy_production_by_length]
)
def test_what_needs_a_chain_says_so(result):
    with pytest.raises(InputError, match="only makes sense for a chain"):
        result(triangle(1, D=3))


def test_a_taper_has_its_own_gain_a_node():
    taper = Chain(gamma=[1, 1.3, 1.6, 1.9, 2.2, 2.5, 2.8, 3.1])
    omega, gamma = np.linspace(0, 12, 12001)[:, None], np.array(taper.gamma[1:])
    gain = (62.5 / np.abs((1 + 1j * gamma * omega) ** 2 + 93.75)).prod(axis=1).max()
    assert theory.summary(taper)["growth_rate_db"] == pytest.approx(20 / 7 * np.log10(gain), 1e-5)
