"""The linear method, against a plain float64 twin, the theory and the Langevin equations."""

import math
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad_vec
from scipy.linalg import expm

import detector
from detector import Chain, simulate, theory
from detector._base.random import Stream, Use
from detector._simulation import ensemble
from detector._simulation.engine import Batch
from detector._simulation.lanes import WIDTH
from detector._simulation.linear_kernel import RUN, SPAN
from detector._stimulus.drives import DRIVE, NO_DRIVES, Drives
from tests.simulation import twin

# Amplifies a tone, shuts it out, and would amplify rounding errors in its place.
DELICATE = Chain(D=20, gamma=[1] * 7 + [30] * 3 + [1] * 5, volume=1e30)


def jacobian(chain):
    """Of the nonlinear drift, by central differences, with rows x₁, y₁, x₂, …"""

    def drift(z):
        return twin.drift(chain, 0.5 + z.reshape(-1, 2).T).T.ravel()

    steps = 2.0**-14 * np.eye(2 * chain.nodes)
    near, far = (np.array([drift(k * z) - drift(-k * z) for z in steps]).T for k in (1, 2))
    return (8 * near - far) / 12 * 2.0**14


def record(chain, interval, samples, drives=NO_DRIVES, precision="float64"):
    """z [sample, row] of one trial."""
    batch = Batch([chain], [Stream(5)], range(1), interval, True, None, precision)
    return ensemble.record(batch, "linear", drives, (2, samples))[:, 0].T.reshape(samples, -1)


@pytest.mark.parametrize(("precision", "error"), [("float64", 1e-9), ("float32", 1e-5)])
@pytest.mark.parametrize(
    ("chain", "interval"),
    [
        (Chain(volume=math.inf), 0.1),
        (Chain(D=20, nodes=14, volume=math.inf), 0.07),
        (Chain(D=0.3, nodes=6, volume=math.inf), 0.1),
        (Chain(r=30, D=15.2, gamma=[1, 0.4, 2.5], volume=math.inf), 1.3),
    ],
)
def test_drives_at_any_time_are_followed_exactly(chain, interval, precision, error):
    # The first crosses from one span into the next, and the last lies within one interval.
    rows = [
        (0, 0, 0, 0, (SPAN - 2.63) * interval, (SPAN + 5.9) * interval, 0.613 * interval, 0),
        (0, 0, 2, 1, 0, 7 * interval, 2.5 * interval, 20),
        (0, 0, 0, 1, 3.2 * interval, 3.3 * interval, 0.01 * interval, 30),
    ]
    values = np.random.default_rng(0).normal(size=40) * 1e-15
    values[20:30] *= 0.1 * min(chain.D, 1) ** 4
    times, size = np.arange(SPAN + 124) * interval, 2 * chain.nodes
    edges = [np.append(np.arange(row[4], row[5], row[6]), row[5]) for row in rows]
    state, expected, system = np.zeros(size), {0: np.zeros(size)}, np.zeros((size + 1,) * 2)
    system[:size, :size] = jacobian(chain)
    for start, stop in pairwise(np.unique(np.concatenate([times, *edges]))):
        system[:, size], middle = 0, (start + stop) / 2
        for _, _, node, species, onset, end, hold, first in rows:
            if onset < middle < end:
                system[2 * node + species, size] += values[first + int((middle - onset) / hold)]
        expected[stop] = state = expm(system * (stop - start))[:size] @ np.append(state, 1)
    expected = np.array([expected[time] for time in times])
    found = record(chain, interval, len(times), Drives(np.array(rows, DRIVE), values), precision)
    peaks = abs(expected).max(axis=0)
    assert_allclose(found / peaks, expected / peaks, atol=error)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_a_noisy_path_is_that_of_the_twin(precision):
    chain, interval = Chain(gamma=[1, 1, 1.2, 0.9, 1, 1, 1], volume=1e18), 0.1
    matrix, diffusion = jacobian(chain), 1 / np.repeat(chain.gamma, 2) ** 2 / chain.volume
    covariance, _ = quad_vec(
        lambda s: expm(matrix * s) * diffusion @ expm(matrix * s).T, 0, interval
    )
    words = Stream(5).child(Use.DYNAMICS).bits(np.arange(1), 2 * WIDTH).view(np.uint32)
    lanes = words.reshape(4, -1).T
    normals = [twin.normal_pairs(lane, 2 * chain.nodes * RUN, plain=True) for lane in lanes]
    normals = np.reshape(normals, (WIDTH, 2, chain.nodes, RUN, 2)).transpose(1, 0, 3, 2, 4)
    found = record(chain, interval, 2 * SPAN, precision=precision)
    path, transition = [found[0]], expm(matrix * interval)
    for draws in normals.reshape(2 * SPAN, -1)[:-1]:
        path.append(transition @ path[-1] + np.linalg.cholesky(covariance) @ draws)
    # The kernel's normals are good to about 1e-5.
    assert_allclose(found / found.std(axis=0), path / found.std(axis=0), atol=1e-4)


@pytest.mark.parametrize(
    ("chain", "interval"),
    [
        (Chain(volume=1e18), 0.1),
        (Chain(nodes=40, volume=1e50), 0.1),
        (Chain(D=5, nodes=110, volume=1e40), 0.5),
        (Chain(D=8, gamma=[1, 2, 0.5, 3], volume=1e12), 7),
        (DELICATE, 1),
    ],
    ids=str,
)
def test_every_node_has_the_theorys_variance_from_the_first_sample_on(chain, interval):
    trials, duration = 1500, min(3 * sum(chain.gamma), 150)
    traces = simulate(chain, duration, trials, method="linear", sample_interval=interval)
    sigma = theory.sigma(chain) / np.sqrt(chain.volume * np.array(chain.gamma))
    moments = np.linspace(0, traces.sizes["time"] - 1, 4).astype(int)
    variances = np.mean((traces.dx.values[..., moments] / sigma[:, None]) ** 2, axis=0)
    assert_allclose(variances, 1, atol=4.5 * math.sqrt(2 / trials))


def test_a_run_is_that_of_the_langevin_equations_while_they_are_linear():
    values = {
        "bank": {"nodes": 4, "volume": math.inf},
        "line": [{"name": "a", "D": 8}, {"name": "b", "D": 16}],
        "alert": [{"line": "b", "onset": 3.03, "amplitude": 1e-6}],
        "analyzer": {"kind": "peak", "nodes": [1]},
    }
    langevin = detector.run(values)
    linear = detector.run(detector.load_scenario(values, {"bank.method": "linear"}))
    assert_allclose(linear.wire, langevin.wire, atol=2e-3 * float(abs(langevin.wire).max()))
    assert [alert.line for alert in linear.alerts] == ["b"]
    loud = detector.load_scenario(values, {"bank.method": "linear", "alert.amplitude": 0.1})
    with pytest.warns(detector.DetectorWarning, match="linear range"):
        detector.run(loud)


def test_leaving_the_linear_range_is_warned_of_even_where_nothing_is_recorded():
    def end(amplitude, duration):
        alert = {"onset": 2, "amplitude": amplitude, "shape": "pulse"}
        chain = Chain(D=0.5, volume=1e18)
        return simulate(chain, duration, method="linear", record="end", alerts=alert).dx.values

    end(0.05, 10)  # reaches 0.007; a warning would be an error
    before = end(1, 2.04)
    with pytest.warns(detector.DetectorWarning, match=r"linear range.* 0\.014.*langevin"):
        loud = end(1, 10)
    assert abs(loud).max() < 1e-4
    assert_array_equal(before, loud[..., :41])


@pytest.mark.parametrize(
    ("chain", "interval", "words"),
    [
        (Chain(D=26), 0.1, "unstable.*langevin"),
        (Chain(nodes=100), 0.1, "overflows"),
        (Chain(), 1e4, "sample_interval"),
    ],
)
def test_what_it_cannot_follow_is_refused(chain, interval, words):
    with pytest.raises(detector.InputError, match=words):
        simulate(chain, 10 * interval, method="linear", sample_interval=interval)
