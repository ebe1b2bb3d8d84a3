"""The filter that turns the background of a wire into unit white noise."""

import math

import numpy as np
from scipy import linalg, signal

from detector._arrays import Array


class Whitener:
    """W, with WᵀW = C⁻¹, for records of an autoregressive fit to an autocovariance.

    W is causal. The first samples of a record have less past to be predicted from, and get the
    exact shorter predictors, so a record's start is no louder than its middle.
    """

    def __init__(self, autocovariance: Array) -> None:
        lags = np.trim_zeros(autocovariance, "b")
        factor = linalg.cholesky(linalg.toeplitz(lags / lags[0]), lower=True)
        self._start = linalg.solve_triangular(factor, np.eye(len(lags)), lower=True)
        self._start /= math.sqrt(lags[0])
        self.rms = math.sqrt(lags[0])

    @property
    def order(self) -> int:
        return len(self._start)

    def taps(self, length: int) -> Array:
        """The prediction-error filter that a record of `length` samples ends with."""
        order = min(length, len(self._start)) - 1
        return self._start[order, order::-1]

    def whiten(self, records: Array) -> Array:
        """W applied to `records` [record, sample]."""
        length = records.shape[1]
        head = min(length, len(self._start))
        white = convolve(records, self.taps(length))[:, :length] if length > head else records + 0.0
        white[:, :head] = records[:, :head] @ self._start[:head, :head].T
        return white

    def transposed(self, white: Array) -> Array:
        """Wᵀ applied to `white` [record, sample]."""
        length = white.shape[1]
        head = min(length, len(self._start))
        result = np.zeros_like(white)
        if length > head:
            result[:, 1:] = convolve(white[:, head:], self.taps(length)[::-1])
        result[:, :head] += white[:, :head] @ self._start[:head, :head]
        return result


def coloured(whitener: Whitener, white: Array) -> Array:
    """Gaussian background from white noise [record, sample]. Each record is periodic."""
    length = white.shape[1]
    response = np.fft.rfft(whitener.taps(length), length)
    return np.fft.irfft(np.fft.rfft(white) / response, length)


def convolve(rows: Array, taps: Array) -> Array:
    """The full convolution along the last axis. One tap is exact, whatever the dynamic range."""
    if len(taps) == 1 or not rows.size:
        return rows * taps[0]
    return signal.fftconvolve(rows, taps.reshape((1,) * (rows.ndim - 1) + (-1,)), axes=-1)
