import numba
import numpy as np
import pytest

from detector._simulation.lanes import WIDTH, load, store
from detector._simulation.tanh import tanh_pair

SIZES = np.concatenate([np.geomspace(1e-30, 1e30, 1600), np.linspace(0, 20, 160_000)])


@numba.njit
def both_signs(values):
    plus, minus = np.empty_like(values), np.empty_like(values)
    for row in range(len(values) // WIDTH):
        lanes = load(values, row)
        first, second = tanh_pair(lanes, lanes * -1.0)
        store(plus, row, first)
        store(minus, row, second)
    return plus, minus


@pytest.mark.parametrize(("precision", "error"), [("float32", 2e-6), ("float64", 2e-15)])
def test_tanh_is_odd_and_keeps_its_relative_accuracy_at_any_size(precision, error):
    values = SIZES.astype(precision)
    plus, minus = both_signs(values)
    np.testing.assert_allclose(plus, np.tanh(values.astype(float)), rtol=error, atol=0)
    np.testing.assert_array_equal(minus, -plus)
    assert plus.max() <= 1  # or a birth rate would be negative


def test_a_lane_does_not_depend_on_its_neighbours():
    values = np.append(SIZES, np.linspace(0, 1e-3, 16_000)).astype(np.float32)
    order = np.random.default_rng(0).permutation(len(values))
    np.testing.assert_array_equal(both_signs(values[order])[0], both_signs(values)[0][order])
