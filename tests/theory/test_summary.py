import json

import pytest

from detector import Chain, theory


def test_summary_of_the_papers_chain():
    found = theory.summary(Chain(volume=1e6))
    assert found["growth_rate_db"] == pytest.approx(10.18, abs=0.005)
    assert found["sigma"] == theory.sigma(Chain()).tolist()
    assert (found["regime"], found["stable"], found["saturation_node"]) == ("amplifying", True, 5)


@pytest.mark.parametrize(
    ("chain", "absent"),
    [
        (Chain(volume=1e6, nodes=1), {"omega1", "growth_rate_db", "saturation_node"}),
        (Chain(D=0), {"growth_rate_db", "saturation_node"}),
        (Chain(D=20, nodes=320), {"entropy_production"}),
        (
            Chain(D=30),
            {"omega1", "tone", "growth_rate_db", "sigma", "saturation_node", "entropy_production"},
        ),
    ],
)
def test_what_does_not_exist_is_null_in_strict_json(chain, absent):
    found = json.loads(json.dumps(theory.summary(chain), allow_nan=False))
    assert {key for key, value in found.items() if value is None} == absent
