"""The arguments and the result of `simulate`."""

import math

import numpy as np
import pytest

from detector import Chain, DetectorWarning, InputError, simulate

BURST = {"onset": 1, "amplitude": 1e-6}


def test_traces_are_labelled_by_trial_node_and_time():
    traces = simulate(Chain(nodes=3), duration=2, trials=4, sample_interval=0.25)
    assert traces.dx.dims == traces.dy.dims == ("trial", "node", "time")
    assert traces.dx.shape == (4, 3, 8)
    assert traces.node.values.tolist() == [1, 2, 3]
    np.testing.assert_allclose(traces.time, np.arange(0, 2, 0.25))
    assert simulate(Chain(nodes=3), 1, record="End").node.values.tolist() == [3]


@pytest.mark.parametrize(("duration", "samples"), [(0.3, 3), (0.1 + 0.2, 3), (0.31, 4), (1e-9, 1)])
def test_samples_lie_before_the_duration(duration, samples):
    assert simulate(Chain(), duration, sample_interval=0.1).sizes["time"] == samples


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chain": "north"}, "chain must be a detector.Chain"),
        ({"duration": 0}, "duration must be"),
        ({"duration": math.nan}, "duration must be"),
        ({"duration": 1e300}, "limit is .* Shorten the duration"),
        ({"trials": 0}, "trials must be"),
        ({"trials": 2.5}, "trials must be"),
        ({"trials": 10**10}, "GB of memory.*fewer trials"),
        ({"seed": -1}, "seed must be"),
        ({"seed": None}, "seed must be"),
        ({"method": "langvin"}, "Did you mean 'langevin'"),
        ({"record": "last"}, "record cannot be"),
        ({"precision": "half"}, "precision cannot be"),
        ({"sample_interval": -1}, "sample_interval must be"),
        ({"sample_interval": 1e300}, "years"),
        ({"threads": 0}, "threads must be"),
        ({"step": 0}, "step must be"),
        ({"step": 1e-18}, "years"),
        ({"step": 1e-320}, "years"),
        ({"chain": Chain(r=1e300)}, "years"),
        ({"chain": Chain(gamma=[1, 1e-300])}, "years"),
        ({"chain": Chain(volume=math.inf), "method": "gillespie"}, "langevin"),
        ({"alerts": [BURST | {"node": 9}]}, r"alert\.1\.node"),
        ({"alerts": [BURST, BURST | {"onset": 100}]}, r"alert\.2\.onset"),
        ({"alerts": [BURST | {"amplitude": 1e6}]}, "minus missing"),
        ({"alerts": [BURST | {"shap": "sine"}]}, "Did you mean 'shape'"),
        ({"alerts": [BURST | {"hold": 1e-15}]}, "lengthen its hold"),
        ({"alerts": [{"onset": 1}]}, "amplitude"),
        ({"alerts": [3]}, r"alert\.1"),
    ],
    ids=str,
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"chain": Chain()} | options)


def test_a_volume_too_small_for_the_equations_is_flagged_and_stays_finite():
    with pytest.warns(DetectorWarning, match="gillespie"):
        traces = simulate(Chain(volume=2), 50, 16)
    assert np.isfinite(traces.dx).all()


@pytest.mark.parametrize(
    "chain", [Chain(D=40), Chain(r=1e-200, D=0), Chain(nodes=300), Chain(volume=1e300)], ids=repr
)
def test_unusual_chains_stay_between_none_and_all(chain):
    deviations = simulate(chain, 20).dx.values
    assert 0 < np.abs(deviations).max() < 0.5
