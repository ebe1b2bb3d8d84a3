"""The filter that turns the background of a wire into unit white noise."""

import math

import numpy as np
from scipy import fft, linalg

from detector._base.arrays import Array
from detector._base.jit import kernel

RANGE = 1e-12  # of a spectrum that double precision can whiten
_DIRECT = 300  # taps, up to which a convolution is quicker without transforms
_NEGLIGIBLE = 1e-4  # of the whitened variance


class Whitener:
    """W, with WᵀW = C⁻¹, for records of an autoregressive fit to an autocovariance.

    W is causal. The first samples of a record have less past to be predicted from, and get the
    exact shorter predictors, so a record's start is no louder than its middle.
    """

    def __init__(self, autocovariance: Array, shorten: bool = True) -> None:
        lags = np.trim_zeros(autocovariance, "b")
        lags = _shortened(lags) if shorten else lags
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

    def unwhiten(self, white: Array) -> Array:
        """The inverse of `whiten`."""
        head, taps = min(white.shape[1], self.order), self.taps(self.order)
        start = linalg.solve_triangular(self._start[:head, :head], white[:, :head].T, lower=True)
        drive = np.hstack([convolve(start.T, taps)[:, :head], white[:, head:]])
        # As `scipy.signal.lfilter`, which takes a second to load.
        bands = np.broadcast_to(taps, (drive.shape[1], len(taps))).T
        return linalg.lapack.dtbtrs(bands, drive.T, uplo="L")[0].T

    def steady(self, waveforms: Array) -> Array:
        """`waveforms` [..., sample] as they come out in the middle of a record."""
        return convolve(waveforms, self.taps(self.order))[..., : waveforms.shape[-1]]

    def spectrum(self, size: int) -> Array:
        """The background's power at the frequencies of a real transform of `size`."""
        return np.abs(np.fft.rfft(self.taps(self.order), size)) ** -2

    def transposed(self, white: Array) -> Array:
        """Wᵀ applied to `white` [record, sample]."""
        length = white.shape[1]
        head = min(length, len(self._start))
        result = np.zeros(white.shape)
        if length > head:
            result[:, 1:] = convolve(white[:, head:], self.taps(length)[::-1])
        result[:, :head] += white[:, :head] @ self._start[:head, :head]
        return result


def _shortened(lags: Array) -> Array:
    """The lags of the process whose filter is that of `lags`, without its idle last taps.

    Fitting fewer lags instead would leave a tap at the end, and give a loud event an echo.
    """
    if len(lags) == 1:
        return lags
    (taps,), (variance,) = predictors(lags[None] / lags[0])
    order = int(np.sum(np.cumsum(taps[::-1] ** 2) > _NEGLIGIBLE * variance))
    if order > (most := (len(lags) + 1) // 2):  # cut off at once, it would have an echo too
        order, fade = most, np.linspace(-0.5, 0.5, most).clip(0)
        taps = taps[:order] * np.cos(np.pi * fade) ** 2
    power = variance * lags[0] / np.abs(np.fft.rfft(taps[:order], 8 * len(lags))) ** 2
    return np.fft.irfft(power)[:order]


def predictors(autocovariances: Array) -> tuple[Array, Array]:
    """For each row, the prediction-error filter and its variance: Levinson's recursion.

    SciPy's takes one row at a time.
    """
    filters, variances = np.zeros_like(autocovariances), autocovariances[:, 0].copy()
    filters[:, 0] = 1
    for order in range(1, filters.shape[1]):
        overlap = np.einsum("rk,rk->r", filters[:, :order], autocovariances[:, order:0:-1])
        reflection = -overlap / variances
        filters[:, : order + 1] += reflection[:, None] * filters[:, order::-1]
        variances *= 1 - reflection**2
    return filters, variances


def coloured(whitener: Whitener, white: Array) -> Array:
    """Gaussian background from white noise [record, sample]. Each record is periodic."""
    length = white.shape[1]
    response = np.fft.rfft(whitener.taps(length), length)
    return np.fft.irfft(np.fft.rfft(white) / response, length)


def convolve(rows: Array, taps: Array) -> Array:
    """The full convolution along the last axis. One tap is exact, whatever the dynamic range."""
    if len(taps) == 1 or not rows.size:
        return rows * taps[0]
    length = rows.shape[-1] + len(taps) - 1
    if len(taps) <= _DIRECT:
        flat = np.ascontiguousarray(rows, float).reshape(-1, rows.shape[-1])
        result, scratch = np.zeros((len(flat), length)), np.zeros(rows.shape[-1] + 6)
        _convolve(flat, np.array(taps, float), scratch, result)
        return result.reshape(*rows.shape[:-1], length)
    size = fft.next_fast_len(length, True)
    return fft.irfft(fft.rfft(rows, size) * fft.rfft(taps, size), size)[..., :length]


@kernel
def _convolve(rows: Array, taps: Array, padded: Array, out: Array) -> None:
    """Four taps to a pass, which is three times as fast as NumPy. `padded` is for one row."""
    length, whole = rows.shape[1], len(taps) // 4 * 4
    for row in range(len(rows)):
        for at in range(length):
            padded[at + 3] = rows[row, at]
        for tap in range(0, whole, 4):
            a, b, c, d, sums = (
                taps[tap],
                taps[tap + 1],
                taps[tap + 2],
                taps[tap + 3],
                out[row, tap:],
            )
            for at in range(length + 3):
                sums[at] += (
                    a * padded[at + 3] + b * padded[at + 2] + c * padded[at + 1] + d * padded[at]
                )
        for tap in range(whole, len(taps)):
            a, sums = taps[tap], out[row, tap:]
            for at in range(length):
                sums[at] += a * padded[at + 3]
