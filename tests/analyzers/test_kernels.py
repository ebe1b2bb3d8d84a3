"""The kernels of the background, against plain twins."""

import numpy as np
import pytest

from detector._analyzers.background.gain import _trend
from detector._analyzers.background.repair import is_whole
from detector._analyzers.background.whitening import convolve


@pytest.mark.parametrize("taps", [2, 3, 4, 7, 92, 300, 301])
@pytest.mark.parametrize("length", [1, 5, 256])
def test_convolution_equals_numpys(taps, length):
    random = np.random.default_rng(taps)
    rows, filter_ = random.standard_normal((2, 3, length))[..., ::-1], random.standard_normal(taps)
    expected = np.apply_along_axis(np.convolve, -1, rows, filter_)
    np.testing.assert_allclose(convolve(rows, filter_), expected, atol=1e-12)


def test_a_record_is_whole_without_nan_repeats_or_piled_up_extremes():
    random = np.random.default_rng(0)
    records = random.integers(-12, 12, (2000, 8)).astype(float)
    records[random.random(records.shape) < 0.02] = np.nan
    expected = ~np.isnan(records).any(axis=1) & (np.diff(records) != 0).all(axis=1)
    for extreme in (records.max(axis=1), records.min(axis=1)):
        expected &= (records == extreme[:, None]).sum(axis=1) == 1
    assert 0.2 < expected.mean() < 0.8
    np.testing.assert_array_equal([is_whole(record) for record in records], expected)


def test_the_trend_of_a_gain_is_a_weighted_line_or_mean():
    random = np.random.default_rng(0)
    steps, weights = np.arange(10.0), random.uniform(500, 900, 10)
    logs = 0.1 * steps + random.standard_normal(10) / np.sqrt(weights)
    line, covariance = np.polyfit(steps, logs, 1, w=np.sqrt(weights), cov="unscaled")
    expected = np.polyval(line, 11), np.sqrt([11, 1] @ covariance @ [11, 1])
    assert _trend(np.column_stack([steps, np.exp(logs), weights]), 12) == pytest.approx(expected)
    flat = np.column_stack([steps, np.full(10, 2.0), weights])
    assert _trend(flat, 12) == pytest.approx((np.log(2), weights.sum() ** -0.5))
