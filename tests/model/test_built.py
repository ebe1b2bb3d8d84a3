import numpy as np
import pytest

import detector
from detector._base.random import Purpose, Stream
from detector._model.built import built
from detector._scenario.bank import bank_of, build_stream
from tests.scenario.examples import placed, tiny

STREAM = Stream(3, Purpose.BUILD)


def values(bank):
    lines = [(line.chain.D, line.chain.r, line.weight) for line in bank.lines]
    return np.array([*np.ravel(lines), bank.field.velocity])


def test_errors_have_the_stated_sizes_and_are_independent():
    sizes, builds = {"D": 0.02, "r": 0.01, "weight": 0.1, "velocity": 0.3}, 1000
    drawn = bank_of(placed({"tolerance": sizes}))
    errors = np.array([values(built(drawn, STREAM, k)) for k in range(builds)]) / values(drawn) - 1
    errors /= [0.02, 0.01, 0.1] * 2 + [0.3]
    assert np.abs(errors.mean(axis=0)).max() < 4 / np.sqrt(builds)
    # A variance is known to √((kurtosis − 1) / builds), and the widest has a kurtosis of 4.6.
    np.testing.assert_allclose(np.cov(errors.T), np.eye(7), atol=4 * np.sqrt(3.6 / builds))


def test_every_build_of_a_line_at_the_edge_has_a_tone():
    sizes = {"D": 0.5, "r": 0.5, "weight": 0.5}
    drawn = bank_of(tiny({"line.a.D": 24.9, "tolerance": sizes}))
    for line in (built(drawn, STREAM, build).lines[0] for build in range(200)):
        assert 0 < line.chain.D < line.chain.r / 2
        assert line.weight > 0


def test_without_a_tolerance_a_bank_is_its_drawing():
    drawn = bank_of(tiny())
    assert built(drawn, STREAM) == drawn


def test_the_drawn_bank_says_nothing_of_the_build_or_the_faults():
    plain = tiny({"tolerance.D": 0.02})
    other = {"tolerance.seed": 9, "seed": 4, "fault": [{"kind": "drift", "level": 3}]}
    assert bank_of(detector.load_scenario(plain, other)) == bank_of(plain)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ({"seed": 5}, {"seed": 6}, False),
        ({"seed": 5}, {"seed": 6, "tolerance.seed": 5}, True),
        ({"seed": 5}, {"seed": 5, "tolerance.seed": 0}, False),
    ],
)
def test_the_seed_of_the_build(one, other, same):
    scenarios = [tiny({"tolerance.D": 0.02} | changes) for changes in (one, other)]
    first, second = (built(bank_of(s), build_stream(s)) for s in scenarios)
    assert (first == second) == same
