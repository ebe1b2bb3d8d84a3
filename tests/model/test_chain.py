import math

import numpy as np
import pytest

from detector import Chain, InputError


def test_the_length_is_that_of_gamma_unless_given():
    assert Chain().gamma == (1,) * 8
    assert Chain(gamma=np.array([1, 2, 0.5])).nodes == 3


def test_equal_chains_are_one_key_and_show_how_to_build_them():
    chain = Chain(r=20, D=4, volume=1e6, gamma=[1, 2])
    assert chain in {Chain(20.0, 4, np.int64(2), 10**6, (1.0, 2.0))}
    assert repr(chain) == "Chain(r=20, D=4, nodes=2, volume=1e+06, gamma=[1.0, 2.0])"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r": 0}, "r must be a finite number above 0"),
        ({"r": math.inf}, "r must be"),
        ({"r": "50"}, "r must be"),
        ({"D": -1}, "D must be a finite number of 0 or more"),
        ({"D": math.nan}, "D must be"),
        ({"nodes": 0}, "nodes must be a whole number"),
        ({"nodes": 2.5}, "nodes must be"),
        ({"nodes": True}, "nodes must be"),
        ({"nodes": 10**9}, "nodes must be .* to 1,000"),
        ({"volume": 0}, "volume must be"),
        ({"volume": -math.inf}, "volume must be"),
        ({"volume": math.nan}, "volume must be"),
        ({"gamma": 2}, "gamma must be a list"),
        ({"gamma": [1, 0]}, "gamma must be"),
        ({"gamma": [2, 1]}, "starts with 1, not 2"),
        ({"gamma": [1, 2], "nodes": 3}, "2 values, but nodes is 3"),
    ],
    ids=str,
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Chain(**options)
