"""From a bank's readout to the bank as it was built."""

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from detector import theory
from detector._analyzers.build import surveys_of
from detector._base.arrays import Array
from detector._base.progress import track
from detector._fitting import verdict
from detector._fitting.channel import band_of, can_be_fitted, fit_channel, fitted_bins
from detector._fitting.frames import Frames
from detector._fitting.quiet import quiet_spectra
from detector._fitting.search import FALSE_ALARM, Fit
from detector._fitting.whittle import NOISES
from detector._model.bank import Bank, Line
from detector._scenario.units import MODEL_UNITS, Units

_INTERVAL = 1.96  # standard deviations, for 95%


class FittedLine(NamedTuple):
    line: Line
    drawn_tone: float
    tone: float
    interval: tuple[float, float] | None  # None for a line that is kept as drawn


class Spectra(NamedTuple):
    """The power of one channel, against the highest that is fitted."""

    names: list[str]
    omega: Array
    measured: Array
    drawn: Array
    fitted: Array
    used: Array


@dataclass(frozen=True)
class Calibration:
    lines: list[FittedLine]
    noise: float
    pickup: float
    quiet_time: float
    left_out: list[tuple[float, float]]  # ranges of ω with hum, or other power that is no line's
    spectra: list[Spectra]
    warnings: list[str]


def calibration(
    name: str, bank: Bank, blocks: Iterable[Array], carried: float, units: Units = MODEL_UNITS
) -> Calibration:
    """Fit `bank` to the readout `name`, in `blocks` [sample, channel] with NaN in its gaps.

    `carried` is the share of the readout's band that the recording has kept.
    """
    warnings = verdict.of_lines(bank)
    frames = Frames.of(bank)
    groups = [(line,) for line in bank.lines] if bank.separate else [bank.lines]
    bands = [band_of(lines, frames) for lines in groups]
    channels = [
        (lines, quiet)
        for lines, quiet in zip(
            groups, quiet_spectra(blocks, frames, surveys_of(bank)), strict=True
        )
        if any(map(can_be_fitted, lines))
    ]
    quiet_time = min(quiet.duration for _, quiet in channels)
    warnings += verdict.of_length(name, quiet_time, frames, units)

    fits: list[Fit] = []
    widened, bins = False, fitted_bins(bands, carried)
    with track("Fitting", len(channels)) as advance:
        for lines, quiet in channels:
            fit, is_wide = fit_channel(bank, lines, quiet, bins)
            fits, widened = [*fits, fit], widened or is_wide
            advance(1)
    warnings += verdict.of_fits(name, bank, fits, widened, units)

    factors = _weight_factors(fits, np.array([quiet.unit for _, quiet in channels]))
    fitted = {
        each.line.name: each
        for fit, factor in zip(fits, factors, strict=True)
        for each in _fitted_lines(fit, factor)
    }
    found = [fitted.get(line.name) or _as_drawn(line) for line in bank.lines]
    drawn = _white_noise(bank, found, [lines for lines, _ in channels])
    floors = factors * [_noise(fit, level) for fit, level in zip(fits, drawn, strict=True)]
    # A wire does not tell pickup from sensor noise, so they keep the ratio of the drawing.
    scale = float(np.median(floors / drawn)) if bank.pickup else 0.0
    return Calibration(
        found,
        scale * bank.sensor_noise if bank.pickup else float(np.median(floors)),
        scale * bank.pickup,
        quiet_time,
        _left_out(fits, {omega for _, quiet in channels for omega in quiet.hums}),
        [_spectra(fit) for fit in fits],
        warnings,
    )


def _fitted_lines(fit: Fit, factor: float) -> list[FittedLine]:
    drawn, built = fit.problem.lines.lines, fit.problem.lines.built(fit.problem.errors(fit.x))
    tones = np.array([theory.tone(line.chain) for line in built])
    reach = _INTERVAL * np.sqrt(fit.trait_covariance[:, 0, 0])
    # A line that may have another's tone has an interval that holds both.
    may_have = fit.rivals | np.eye(len(tones), dtype=bool)
    return [
        FittedLine(
            dataclasses.replace(line, weight=line.weight * float(factor)),
            theory.tone(drawing.chain),
            float(tone),
            (float((tones - reach)[others].min()), float((tones + reach)[others].max())),
        )
        for drawing, line, tone, others in zip(drawn, built, tones, may_have, strict=True)
    ]


def _as_drawn(line: Line) -> FittedLine:
    tone = theory.tone(line.chain)
    return FittedLine(line, tone, tone, None)


def _weight_factors(fits: list[Fit], units: Array) -> Array:
    """Each channel's gain over the common one, or 1 if they were recorded at gains of their own."""
    gains = np.log(units) + [math.log(fit.problem.gains(fit.x)[0]) / 2 for fit in fits]
    variances = np.array([fit.quality.covariance.diagonal()[fit.problem.size] / 4 for fit in fits])
    offsets = gains - np.average(gains, weights=1 / variances)
    shared = special.chdtrc(max(len(fits) - 1, 1), (offsets**2 / variances).sum()) > FALSE_ALARM
    return np.exp(offsets * shared)


def _white_noise(bank: Bank, found: list[FittedLine], groups: list[tuple[Line, ...]]) -> Array:
    """What the drawn noise and pickup give with the fitted weights, on each group's channel."""
    levels = dataclasses.replace(bank, lines=tuple(each.line for each in found)).white_noise
    return levels[[bank.names.index(lines[0].name) for lines in groups]]


def _noise(fit: Fit, drawn: float) -> float:
    """The floor above the lines' band. Where the lines hide it, it is only bounded."""
    gains = fit.problem.gains(fit.x)
    floor = gains[1 : NOISES + 1] @ fit.problem.others[:NOISES]
    noise = math.sqrt(floor[-1] / gains[0])
    return noise if (2 * floor > fit.problem.expected(fit.x)).any() else min(noise, drawn)


def _left_out(fits: list[Fit], hums: set[float]) -> list[tuple[float, float]]:
    omega = max((fit.problem.lines.omega for fit in fits), key=len).round(1).tolist()
    unused = [np.pad(~fit.used, (0, len(omega) - len(fit.used))) for fit in fits]
    stretches = ndimage.find_objects(ndimage.label(np.any(unused, axis=0))[0])
    ranges = [(omega[stretch.start], omega[stretch.stop - 1]) for (stretch,) in stretches]
    lone = (x for x in hums if x >= omega[0] and not any(a <= x <= b for a, b in ranges))
    return sorted([*ranges, *((x, x) for x in lone)])


def _spectra(fit: Fit) -> Spectra:
    problem = fit.problem
    fitted = problem.expected(fit.x)
    drawn = problem.expected(np.append(np.zeros(problem.size), fit.x[problem.size :]))
    measured, drawn, fitted = np.array([problem.power, drawn, fitted]) / fitted.max()
    names = [line.name for line in problem.lines.lines]
    return Spectra(names, problem.lines.omega, measured, drawn, fitted, fit.used)
