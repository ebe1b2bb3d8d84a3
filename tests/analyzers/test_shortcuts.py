"""Quick twins of NumPy's functions."""

import numpy as np
import pytest

from detector._analyzers.shortcuts import frames, median, padded


@pytest.mark.parametrize("shape", [(9,), (10,), (3, 11), (2, 3, 12)])
def test_they_equal_numpy(shape):
    values = np.random.default_rng(0).standard_normal(shape)[..., ::-1]
    widths = [(0, 0)] * (len(shape) - 1) + [(2, 3)]
    np.testing.assert_array_equal(
        padded(values, 2, 3, 7), np.pad(values, widths, constant_values=7)
    )
    np.testing.assert_array_equal(median(values), np.median(values, axis=-1))
    windows = np.lib.stride_tricks.sliding_window_view(values, 4, axis=-1)
    for hop in (1, 3):
        np.testing.assert_array_equal(frames(values, 4, hop), windows[..., ::hop, :])
