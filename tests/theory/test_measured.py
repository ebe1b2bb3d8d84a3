import numpy as np
import pytest
import xarray as xr

from detector import Chain, InputError
from detector.theory._measured import measured_gain, measured_sigma, measured_spectrum

CHAIN = Chain(volume=100, gamma=[1, 4])
INTERVAL = 0.25


def white_traces(trials, samples):
    """Independent samples of x with σ = 0.1 and 0.3, so that ξ has σ = 1 and 6."""
    dx = np.random.default_rng(0).normal(size=(trials, 2, samples)) * [[0.1], [0.3]]
    coords = {"node": [1, 2], "time": np.arange(samples) * INTERVAL}
    return xr.Dataset({"dx": (("trial", "node", "time"), dx)}, coords)


def test_sigma_is_that_of_xi_at_the_recorded_nodes():
    traces, error = white_traces(4, 5000), 1 / np.sqrt(2 * 20_000)
    np.testing.assert_allclose(measured_sigma(CHAIN, traces), [1, 6], rtol=4 * error)
    np.testing.assert_allclose(measured_sigma(CHAIN, traces.sel(node=2)), [6], rtol=4 * error)


def test_white_noise_has_its_variance_times_the_interval_up_to_nyquist():
    omega, power = measured_spectrum(CHAIN, white_traces(4, 10_000))
    assert omega[-1] == pytest.approx(np.pi / INTERVAL, rel=0.01)
    error = np.sqrt(2 * 1.1 / 40_000)  # overlapping windows waste under a tenth of the samples
    np.testing.assert_allclose(power.mean(axis=0), np.array([1, 36]) * INTERVAL, rtol=4 * error)


def test_the_gain_comes_with_its_standard_error():
    trials, samples = 800, 100
    gain, error = measured_gain(CHAIN, white_traces(trials, samples))
    expected = 10 / np.log(10) * np.sqrt(4 / (trials * samples))
    assert gain[1] == pytest.approx(20 * np.log10(6), abs=4 * expected)
    assert error[1] == pytest.approx(expected, rel=4 / np.sqrt(2 * trials))


@pytest.mark.parametrize("kept", [slice(5), [*range(30), 35], slice(None, None, -1)])
def test_a_spectrum_needs_enough_even_samples(kept):
    with pytest.raises(InputError, match="evenly spaced"):
        measured_spectrum(CHAIN, white_traces(1, 50).isel(time=kept))
