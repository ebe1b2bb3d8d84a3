"""The kernel, path by path, against its twin and against reference pulses."""

import math

import numpy as np
import pytest

from detector import Chain, simulate
from detector._base.random import Purpose, Stream, Use
from detector._simulation.start import burn_in
from tests.simulation import twin


def pulse(amplitude, onset=0.0, duration=0.5, **more):
    return {"shape": "pulse", "amplitude": amplitude, "onset": onset, "duration": duration, **more}


def path_of(traces, trial=0):
    return np.stack([traces.dx[trial], traces.dy[trial]]).astype(float)


def worst_error(path, expected):
    """As a share of each node's own peak."""
    return (np.abs(path - expected).max(axis=(0, 2)) / np.abs(expected).max(axis=(0, 2))).max()


@pytest.mark.parametrize(
    "chain",
    [Chain(nodes=5, volume=1e12), Chain(r=20, D=6, volume=5000, gamma=[1, 0.7, 1.4])],
    ids=["linear", "nonlinear with unequal volumes"],
)
def test_the_twin_follows_the_same_path_on_the_same_noise(chain):
    step, trial, samples = 0.005, 2, 600
    options = {"trials": 3, "seed": 5, "sample_interval": step}
    double, single = (
        path_of(simulate(chain, samples * step, precision=precision, **options), trial)
        for precision in ("float64", "float32")
    )
    early = math.ceil(burn_in(chain) / step)
    words = Stream(5, Purpose.RUN).line(0).child(Use.DYNAMICS).bits([trial], 2 * chain.nodes)
    states = words.view(np.uint32).reshape(chain.nodes, 4)
    normals = np.stack([twin.normal_pairs(state, early + samples)[early:-1] for state in states], 2)
    # The two place the noise within a step differently, which shows at order (ωh)³ = 2e-4.
    for path in (double, single):
        assert worst_error(path, twin.noisy_path(chain, path[..., 0], normals, step)) < 1e-3


@pytest.mark.parametrize(
    ("chain", "pulses"),
    [
        (Chain(volume=math.inf), [pulse(0.1)]),
        (Chain(r=200, D=40, nodes=4, volume=math.inf), [pulse(1e-6, 0.013, 0.21)]),
        (Chain(r=20, D=9, volume=math.inf), [pulse(-1e-7, species="y")]),
        (Chain(r=20, D=10.2, nodes=3, volume=math.inf), [pulse(1e-4, species="both")]),
        (Chain(volume=math.inf, gamma=[1, 0.4, 2, 1.1]), [pulse(1e-3), pulse(0.02, 1.234, node=3)]),
    ],
    ids=["saturated", "fast", "slow", "overdamped", "unequal volumes"],
)
def test_pulses_at_the_default_step_are_within_a_hundredth_of_the_twin(chain, pulses):
    traces = simulate(chain, 12, alerts=pulses)
    expected = twin.pulse_response(chain, traces.time.values, pulses)
    assert worst_error(path_of(traces), expected) < 0.01


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("case", [0, 1])
def test_reference_pulses_are_met_within_a_hundredth_of_their_peak(reference, case, precision):
    case = reference["deterministic_pulse"]["cases"][case]
    traces = simulate(
        Chain(volume=math.inf), 13, alerts=[pulse(case["amplitude"])], precision=precision
    )
    found = traces.dx.sel(trial=0, node=8).sel(time=case["time"], method="nearest")
    expected = np.array(case["dx_node_8"])
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.01 * np.abs(expected).max())


def test_the_error_falls_as_the_fourth_power_of_the_step():
    chain, pulses = Chain(nodes=4, volume=math.inf), [pulse(0.02)]
    steps = 0.1 / np.array([8, 16, 32, 64])
    runs = [
        simulate(chain, 5, sample_interval=0.1, alerts=pulses, step=step, precision="float64")
        for step in steps
    ]
    expected = twin.pulse_response(chain, runs[0].time.values, pulses)
    errors = [worst_error(path_of(run), expected) for run in runs]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 4, atol=0.3)


def test_without_noise_or_input_nothing_moves():
    assert not path_of(simulate(Chain(volume=math.inf), 5)).any()


@pytest.mark.parametrize(("precision", "duration"), [("float32", 150), ("float64", 900)])
def test_a_ring_down_comes_to_rest_without_denormals(precision, duration):
    traces = simulate(Chain(volume=math.inf), duration, alerts=[pulse(1e-3)], precision=precision)
    sizes, tiny = np.abs(path_of(traces)), np.finfo(precision).smallest_normal
    assert tiny <= sizes[sizes > 0].min() < 1e15 * tiny
    assert not sizes[..., -100:].any()


@pytest.mark.parametrize("amplitude", [1e-19, 1e-60])
def test_the_faintest_inputs_give_the_same_shape(amplitude):
    faint, usual = (
        path_of(simulate(Chain(volume=math.inf), 15, alerts=[pulse(size)])) / size
        for size in (amplitude, 1e-9)
    )
    assert worst_error(faint, usual) < 1e-4
