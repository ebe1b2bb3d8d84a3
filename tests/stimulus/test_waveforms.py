import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from detector import Chain, simulate, theory
from tests.stimulus.probe import LEAK, received

P_VALUE = 1e-5
QUIET = Chain(volume=math.inf)
SHAPES = ["uniform", "gaussian", "pulse", "sine", "chirp"]


@pytest.mark.parametrize(
    ("shape", "law"), [("uniform", stats.uniform(-1, 2)), ("gaussian", stats.norm())]
)
def test_a_random_burst_holds_independent_draws_for_its_duration(shape, law):
    alert = {"shape": shape, "onset": 0.5, "amplitude": 1e-3}
    u = received([alert], 2, 0.05, trials=3000)[0, :, 0] / 1e-3
    assert_allclose(np.delete(u, slice(10, 30), axis=1), 0, atol=1e-6)
    draws = u[:, 10:30:2]
    assert_allclose(u[:, 11:30:2], draws, atol=1e-6)
    assert stats.kstest(draws.ravel(), law.cdf).pvalue > P_VALUE
    for pair in ((draws[1:], draws[:-1]), (draws[:, 1:], draws[:, :-1])):
        assert stats.pearsonr(*map(np.ravel, pair)).pvalue > P_VALUE


def test_the_last_draw_is_cut_short_at_the_end():
    u = received([{"onset": 0, "amplitude": 1, "hold": 0.3, "duration": 0.7}], 1, 0.1)[0, 0, 0]
    assert_allclose(u, np.repeat([u[0], u[3], u[6], 0], [3, 3, 1, 3]), atol=1e-6)
    assert np.abs(np.diff(u[[0, 3, 6, 7]])).min() > 1e-5


@pytest.mark.parametrize("hold", [0.1, 0.037, 0.002])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_burst_is_the_same_at_any_step_and_sample_interval(shape, hold):
    alerts = [{"shape": shape, "onset": 0.513, "duration": 0.83, "hold": hold, "amplitude": 1e-9}]
    fine = simulate(QUIET, 15, sample_interval=0.01, step=0.002, alerts=alerts).dx[0, -1]
    for interval, step in [(0.05, None), (0.1, 0.013), (0.37, None)]:
        found = simulate(QUIET, 15, sample_interval=interval, step=step, alerts=alerts).dx[0, -1]
        expected = fine.values[:: round(interval / 0.01)]
        assert_allclose(found, expected, rtol=0, atol=0.01 * np.abs(fine.values).max())


@pytest.mark.parametrize(("onset", "duration"), [(0, 1), (0.512, 0.777), (0.51, 0.003)])
def test_a_pulse_may_start_and_end_between_samples(onset, duration):
    alert = {"shape": "pulse", "onset": onset, "duration": duration, "amplitude": -0.1}
    x = simulate(LEAK, 3, alerts=[alert], precision="float64").dx[0, 0]
    since_onset, since_end = (np.maximum(x.time.values - at, 0) for at in (onset, onset + duration))
    assert_allclose(x, -0.1 * (np.exp(-since_end) - np.exp(-since_onset)), rtol=1e-6, atol=0)


@pytest.mark.parametrize(
    ("keys", "phase"),
    [
        ({"shape": "sine", "omega": 7}, lambda t: 7 * t),
        ({"shape": "chirp", "omega": 2, "omega_end": 10}, lambda t: 2 * t + t**2),
        ({"shape": "chirp", "omega": 10, "omega_end": 2}, lambda t: 10 * t - t**2),
    ],
)
def test_sines_and_chirps_have_their_phase_from_the_onset(keys, phase):
    u = received([keys | {"onset": 1, "duration": 4, "amplitude": 0.1}], 6, 0.002)[0, 0, 0]
    since = (np.arange(len(u)) + 0.5) * 0.002 - 1
    expected = 0.1 * np.sin(phase(since)) * ((since > 0) & (since < 4))
    # They are staircases, half of whose step of 0.1 radians is the most that they can be off.
    assert_allclose(u, expected, atol=0.1 * 0.05)
    assert u @ expected / (expected @ expected) == pytest.approx(1, abs=0.002)


def test_a_sine_is_by_default_at_the_tone_of_its_line():
    alert = {"shape": "sine", "onset": 0, "duration": 3, "amplitude": 1e-9}
    by_default, named = (
        simulate(QUIET, 5, alerts=[alert | keys]) for keys in ({}, {"omega": theory.tone(QUIET)})
    )
    assert by_default.equals(named)


@pytest.mark.parametrize(("species", "hit"), [("x", [1, 0]), ("y", [0, 1]), ("both", [1, 1])])
def test_a_burst_reaches_only_its_node_and_species(species, hit):
    alert = {"shape": "pulse", "onset": 0, "amplitude": 0.1, "node": 18, "species": species}
    chain = Chain(r=1e-12, D=0, nodes=20, volume=math.inf)
    u = received([alert], 1, 0.5, chain=chain, trials=9)
    expected = 0.1 * np.outer(hit, np.arange(1, 21) == 18)[:, None, :, None]
    assert_allclose(u, np.broadcast_to(expected, u.shape), atol=1e-7)


def test_bursts_at_once_add_up_and_draw_apart():
    burst = {"onset": 0, "amplitude": 0.1}
    pulse = {"shape": "pulse", "onset": 0.5, "amplitude": 0.2}
    first, pair, with_pulse = (
        received(alerts, 1, 0.1, trials=1000)[0, :, 0]
        for alerts in ([burst], [burst, burst], [burst, pulse])
    )
    assert_allclose(with_pulse, first + np.repeat([0, 0.2], 5), atol=1e-7)
    assert stats.pearsonr(first.ravel(), (pair - first).ravel()).pvalue > P_VALUE


def test_a_burst_leaves_the_noise_as_it_was():
    chain, alerts = Chain(nodes=3, volume=1e18), [{"onset": 1, "amplitude": 1e-7}]
    added = simulate(chain, 8, alerts=alerts, step=0.01).dx - simulate(chain, 8, step=0.01).dx
    alone = simulate(Chain(nodes=3, volume=math.inf), 8, alerts=alerts, step=0.01).dx
    assert_allclose(added, alone, rtol=0, atol=1e-4 * np.abs(alone.values).max())
