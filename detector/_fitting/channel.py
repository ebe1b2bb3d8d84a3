"""Fitting the lines that share one channel of the readout."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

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
# The fit ends at a multiple of the band's top. The sensor noise shows best up to the second, but a
# recorder may filter there.
_PAST_BAND = (1.5, 3)


def is_silent(line: Line) -> bool:
    return line.weight == 0 or not line.is_noisy


def can_be_fitted(line: Line) -> bool:
    return not is_silent(line) and line.is_linear


def band_of(lines: Sequence[Line], frames: Frames) -> Array:
    """Which of the frames' bins the `lines` fill, as they are drawn."""
    bins = range(frames.width // 2 + 1)
    if not (lines := list(filter(can_be_fitted, lines))):
        return np.zeros(len(bins), bool)
    power = LineSpectra(lines, frames, bins).power(np.zeros((len(lines), 3)))
    band = (power > _BAND * power.max(axis=1, keepdims=True)).any(axis=0)
    return band & (np.array(bins) >= _FIRST_BIN)


def fitted_bins(bands: Sequence[Array], carried: float) -> list[range]:
    """The lines' bins and some around them, and then more, within the share that is `carried`."""
    top = np.flatnonzero(np.any(bands, axis=0)).max(initial=4 * _FIRST_BIN)
    last = carried * (len(bands[0]) - _FIRST_BIN)
    return [range(_FIRST_BIN, int(min(past * top, last))) for past in _PAST_BAND]


def fit_channel(
    bank: Bank, lines: Sequence[Line], quiet: QuietSpectrum, bins: Sequence[range]
) -> tuple[Fit, bool]:
    """The fit, and whether it took a wider prior than the bank's tolerance."""
    near, far = bins
    fit, is_wide = _searched(bank, _problem(bank, lines, quiet, near))
    if far == near or len(fit.problem.others) > NOISES:
        return fit, is_wide
    problem = dataclasses.replace(_problem(bank, lines, quiet, far), spreads=fit.problem.spreads)
    extended = Fit(problem, fit.x)
    return extended if fit.passes and extended.passes else fit, is_wide


def _problem(bank: Bank, lines: Sequence[Line], quiet: QuietSpectrum, bins: range) -> Whittle:
    frames = quiet.frames
    spectra = LineSpectra(list(filter(can_be_fitted, lines)), frames, bins)
    # To white noise, a recorder may add flicker, and a baseline may walk at random.
    others = [np.sin(spectra.omega * frames.interval / 2) ** -power for power in range(NOISES)]
    if saturated := [line for line in lines if not is_silent(line) and not can_be_fitted(line)]:
        power = np.sum([simulated_power(bank, line, frames) for line in saturated], axis=0)
        others += list(_in_bumps(ndimage.gaussian_filter1d(power, _SLIDE)[bins]))
    return Whittle(quiet.power[bins], quiet.covariance, spectra, np.array(others), prior_of(bank))


def _searched(bank: Bank, problem: Whittle) -> tuple[Fit, bool]:
    def fit(spreads: Array) -> Fit:
        return best_fit(dataclasses.replace(problem, spreads=spreads))

    first = best_fit(problem)
    if not first.passes:
        wider = fit(np.maximum(2 * problem.spreads, _spreads(USUAL_TOLERANCE)))
        # With room enough, lines can be piled up to match almost any spectrum.
        return (wider, True) if wider.passes and not wider.rivals.any() else (first, False)
    if _spreads(bank.tolerance).any():
        return first, False
    closer = fit(problem.likely_spreads(first.x, first.used))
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
