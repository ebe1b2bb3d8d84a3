"""The generator inside the kernel."""

import numba
import numpy as np
import pytest
from scipy import stats

from detector._base.random import Stream
from detector._simulation.lanes import WIDTH, store
from detector._simulation.noise import STATE_WORDS, next_normals, next_quick_normals, next_words
from tests.simulation import twin

ERRORS, P_VALUE = 4.5, 1e-5


@numba.njit
def fill_words(states, out):
    for row in range(len(out)):
        store(out, row, next_words(states, 0))


@numba.njit
def fill_normals(states, out, quick):
    for row in range(len(out)):
        first, second = next_quick_normals(states, 0) if quick else next_normals(states, 0)
        store(out, 2 * row, first)
        store(out, 2 * row + 1, second)


def seeded():
    """[word, lane], with neighbouring trials in neighbouring lanes."""
    return Stream(0).bits(np.arange(WIDTH), STATE_WORDS // 2).view(np.uint32).T.copy()


def draw(states, count, quick=False):
    out = np.empty((count, 2, WIDTH), np.float32)
    fill_normals(states, out, quick)
    return out


@pytest.fixture(scope="module", params=[False, True], ids=["++", "+"])
def quick(request):
    return request.param


@pytest.fixture(scope="module")
def normals(quick):
    return draw(seeded(), 2**16, quick).astype(float)


def test_the_words_are_those_of_xoshiro128_plus_plus():
    states = seeded()
    states[:, 0] = 1, 2, 3, 4
    expected = [np.fromiter(twin.xoshiro128pp(state), np.uint32, 1000) for state in states.T]
    words = np.empty((1000, WIDTH), np.uint32)
    fill_words(states, words)
    np.testing.assert_array_equal(words.T, expected)
    assert words[:4, 0].tolist() == [641, 1573767, 3222811527, 3517856514]


def test_the_normals_are_those_of_box_and_muller(quick):
    expected = np.stack([twin.normal_pairs(state, 2000, quick) for state in seeded().T], axis=2)
    np.testing.assert_allclose(draw(seeded(), 2000, quick), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize(("word", "radius"), [(0, np.sqrt(64 * np.log(2))), (2**32 - 1, 0)])
def test_the_extreme_words_give_the_ends_of_the_range(word, radius):
    states = seeded()
    states[0], states[3] = 0, word  # rotating all zeros or all ones leaves them as they are
    np.testing.assert_allclose(np.hypot(*draw(states, 1)[0]), radius, atol=1e-3)


def test_the_distribution_is_normal(normals):
    values = normals.ravel()
    assert stats.kstest(values, "norm").pvalue > P_VALUE
    for power, mean, variance in [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)]:
        assert abs(np.mean(values**power) - mean) < ERRORS * np.sqrt(variance / len(values))


def test_both_tails_are_normal_out_to_five_sigma(quick):
    states, limits, rounds, count = seeded(), np.array([3, 3.5, 4, 4.5, 5]), 100, 2**15
    blocks = (draw(states, count, quick) for _ in range(rounds))
    far = np.concatenate([block[np.abs(block) > limits[0]] for block in blocks])
    expected = rounds * count * 2 * WIDTH * stats.norm.sf(limits)
    lowest, highest = stats.poisson.interval(1 - P_VALUE, expected)
    for sign in (1, -1):
        found = (sign * far[:, None] > limits).sum(axis=0)
        assert ((lowest <= found) & (found <= highest)).all()


@pytest.mark.parametrize("power", [1, 2])
def test_lanes_pairs_and_successive_draws_are_uncorrelated(normals, power):
    series = normals.reshape(len(normals), -1) ** power
    lagged = np.hstack([np.roll(series, lag, axis=0) for lag in range(4)])
    scores = np.corrcoef(lagged.T)[np.triu_indices(lagged.shape[1], 1)] * np.sqrt(len(series))
    assert np.abs(scores).max() < stats.norm.isf(P_VALUE / len(scores))
