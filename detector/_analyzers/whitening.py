"""The background of a wire, and the filter that turns it into unit white noise."""

import math

import numpy as np
from scipy import linalg, signal

from detector import theory
from detector._analyzers.channel import NOMINAL_NOISE, Channel
from detector._arrays import Array
from detector._model import Chain

_ALIASES = 16  # bands of the spectrum that are folded into the readout's own
_DEEPEST_FLOOR = 1e-10  # of the variance; below it, rounding in the simulation would show


def linear_autocovariance(channel: Channel, chain: Chain, lags: int) -> Array:
    """That of x at the end of `chain`, in the linear-noise theory, at the readout's samples."""
    if math.isinf(chain.volume):
        return np.zeros(lags)
    interval = channel.bank.sample_interval
    fineness = math.ceil(_ALIASES * max(interval * channel.fastest / math.pi, 1 / channel.pooling))
    size = 2 * fineness * max(lags, math.ceil(channel.span / interval))
    omega = 2 * np.pi * np.fft.rfftfreq(size, interval / fineness)
    power = theory.spectrum(chain, omega)[:, -1] / (chain.volume * chain.gamma[-1])
    return np.fft.irfft(power, size)[: lags * fineness : fineness] * fineness / interval


def wire_autocovariance(channel: Channel, by_line: Array) -> Array:
    """That of the pooled wire, from those of the lines' ends [line, lag]."""
    total = channel.weights**2 @ by_line
    total[0] += max(channel.bank.sensor_noise**2, _DEEPEST_FLOOR * total[0], NOMINAL_NOISE**2)
    count = channel.pooling
    triangle = np.convolve(np.ones(count), np.ones(count)) / count**2
    return np.convolve(np.concatenate([total[count - 1 : 0 : -1], total]), triangle, "valid")[::count]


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


def convolve(rows: Array, taps: Array) -> Array:
    """The full convolution along the last axis. One tap is exact, whatever the dynamic range."""
    if len(taps) == 1:
        return rows * taps[0]
    return signal.fftconvolve(rows, taps.reshape((1,) * (rows.ndim - 1) + (-1,)), axes=-1)
