"""Mending clicks and single lost samples, each of which would spoil a whole frame of the spectrum.

A wire is very predictable from its neighbours, so a sample is replaced by the value that an
autoregression of the wire itself finds likeliest (Janssen, Veldhuis and Vries, 1986).
"""

import numpy as np
from scipy import linalg, ndimage

from detector._analyzers.stft import envelope
from detector._base.arrays import Array

_ORDER = 32
_LONGEST_HOLE = 3
_ROUNDS = 3
# A click explains at least this share of the surprise around it. Noise does so once in 70,000.
_CLICK_SHARE = 0.45


def mended(samples: Array) -> Array:
    """`samples` without clicks and short runs of NaN. Longer runs stay."""
    missing = np.isnan(samples)
    gaps = ndimage.binary_opening(missing, np.ones(_LONGEST_HOLE + 1))
    inner = ndimage.minimum_filter1d(~gaps, 2 * _ORDER + 1, mode="constant")
    if inner.sum() < 8 * _ORDER:
        return samples
    known = np.flatnonzero(~missing)
    wire = np.interp(np.arange(len(samples)), known, samples[known])
    holes, surprise = missing & inner, np.gradient(wire)
    for _ in range(_ROUNDS):
        taps = _predictor(wire, surprise, inner)
        wire = _filled(wire, holes, taps)
        surprise = np.convolve(wire, taps, "same")
        matched = np.correlate(surprise, taps, "same") ** 2
        clicks = inner & (matched > _CLICK_SHARE * len(taps) * envelope(surprise, len(taps)))
        holes |= clicks & (matched == ndimage.maximum_filter1d(matched, len(taps)))
        wire = _filled(wire, holes, taps)
    return np.where(missing & ~holes, np.nan, wire)


def _predictor(wire: Array, surprise: Array, inner: Array) -> Array:
    """The filter of unit norm that leaves what cannot be predicted, fitted where all is calm."""
    unrest = envelope(surprise, 2 * _ORDER)
    usual = np.median(unrest[inner]) or 1.0
    weights = (inner * usual / np.maximum(unrest, usual))[_ORDER // 2 : -_ORDER // 2]
    rows = np.lib.stride_tricks.sliding_window_view(wire, _ORDER + 1) * weights[:, None]
    gram = rows.T @ rows
    taps = np.append(1, -np.linalg.lstsq(gram[1:, 1:], gram[1:, 0], rcond=1e-14)[0])
    return taps / np.linalg.norm(taps)


def _filled(wire: Array, holes: Array, taps: Array) -> Array:
    """`wire`, with those values in the `holes` that leave the least surprise."""
    places = np.flatnonzero(holes)
    if not len(places):
        return wire
    kernel = np.correlate(taps, taps, "full")
    by_lag = np.append(kernel[_ORDER:], 0)
    bands = np.zeros((min(_ORDER + 1, len(places)), len(places)))
    for apart, band in enumerate(bands):
        lags = places[apart:] - places[: len(places) - apart]
        band[: len(lags)] = by_lag[np.minimum(lags, _ORDER + 1)]
    bands[0] += 1e-12
    filled = wire.copy()
    pull = np.convolve(wire, kernel, "same")[places]
    filled[places] -= linalg.cho_solve_banded(
        (linalg.cholesky_banded(bands, lower=True), True), pull
    )
    return filled
