"""Fitting the lines that share one channel of the readout."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from detector._analyzers.background.expected import is_linear
from detector._base.arrays import Array
from detector._fitting.frames import Frames
from detector._fitting.quiet import QuietSpectrum
from detector._fitting.search import Fit, best_fit
from detector._fitting.spectra import LineSpectra, simulated_power
from detector._fitting.whittle import NOISES, Whittle
from detector._model.bank import Bank, Line, Tolerance

USUAL_TOLERANCE = Tolerance(D=0.025, r=0.01, weight=0.15)  # for a scenario that states none
_FIRST_BIN = 4  # an offset or a drift fills those below
_BAND = 0.01  # of a line's peak power
_SLIDE = 2  # bins, by which the spectrum of a saturated line may be off
_BUMP = 3  # bins, over which it may change
_PAST_BAND = 1.5  # the sensor noise is measured up to this multiple of the band's top


def is_silent(line: Line) -> bool:
    return line.weight == 0 or math.isinf(line.chain.volume)


def can_be_fitted(line: Line) -> bool:
    return not is_silent(line) and is_linear(line.chain)


def band_of(lines: Sequence[Line], frames: Frames) -> Array:
    """Which of the frames' bins the `lines` fill, as they are drawn."""
    bins = range(frames.width // 2 + 1)
    if not (lines := list(filter(can_be_fitted, lines))):
        return np.zeros(len(bins), bool)
    power = LineSpectra(lines, frames, bins).power(np.zeros((len(lines), 3)))
    band = (power > _BAND * power.max(axis=1, keepdims=True)).any(axis=0)
    return band & (np.array(bins) >= _FIRST_BIN)


def fitted_bins(bands: Sequence[Array], carried: float) -> range:
    """The lines' bins, and some around them, within the share of all that is `carried`."""
    top = np.flatnonzero(np.any(bands, axis=0)).max(initial=4 * _FIRST_BIN)
    return range(_FIRST_BIN, int(min(_PAST_BAND * top, carried * (len(bands[0]) - _FIRST_BIN))))


def fit_channel(
    bank: Bank, lines: Sequence[Line], quiet: QuietSpectrum, bins: range
) -> tuple[Fit, bool]:
    """The fit, and whether it took a wider prior than the bank's tolerance."""
    frames = quiet.frames
    spectra = LineSpectra(list(filter(can_be_fitted, lines)), frames, bins)
    # To white noise, a recorder may add flicker, and a baseline may walk at random.
    others = [np.sin(spectra.omega * frames.interval / 2) ** -power for power in range(NOISES)]
    if saturated := [line for line in lines if not is_silent(line) and not can_be_fitted(line)]:
        power = np.sum([simulated_power(bank, line, frames) for line in saturated], axis=0)
        others += list(_in_bumps(ndimage.gaussian_filter1d(power, _SLIDE)[bins]))

    def fit(spreads: Array) -> Fit:
        power = quiet.power[bins]
        return best_fit(Whittle(power, quiet.covariance, spectra, np.array(others), spreads))

    first = fit(prior_of(bank))
    if not first.passes:
        wider = fit(np.maximum(2 * prior_of(bank), _spreads(USUAL_TOLERANCE)))
        # With room enough, lines can be piled up to match almost any spectrum.
        return (wider, True) if wider.passes and not wider.rivals.any() else (first, False)
    if _spreads(bank.tolerance).any():
        return first, False
    closer = fit(first.problem.likely_spreads(first.x, first.used))
    return closer if closer.passes else first, False


def prior_of(bank: Bank) -> Array:
    """The spreads of r, D and weight."""
    stated = _spreads(bank.tolerance)
    return stated if stated.any() else _spreads(USUAL_TOLERANCE)


def _spreads(tolerance: Tolerance) -> Array:
    return np.array([tolerance.r, tolerance.D, tolerance.weight])


def _in_bumps(power: Array) -> Array:
    """`power` as a sum of narrow parts, each of which the fit may scale: [part, bin]."""
    bins = np.arange(len(power))
    centres = np.arange(0, len(power) + _BUMP - 1, _BUMP)[:, None]
    return power * np.maximum(1 - np.abs(bins - centres) / _BUMP, 0)
