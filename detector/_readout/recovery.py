"""The input that comes back from a wire, by a Wiener filter along its path.

The wire is Z = H U + background, where H is the path's response, and the background's spectrum is
N. If the input is white with the variance q, its estimate of least squared error is

    Û = q Σ (H* Z / N) / (1 + q Σ |H|² / N),   with sums over the channels.

With snr = q Σ |H|²/N, the share G = snr / (1 + snr) of each frequency comes back. Spectra are in
the units of a variance, and arrays are [channel, sample] or [channel, frequency].
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from detector._base.arrays import Array
from detector._model.bank import Bank
from detector._model.field import Point
from detector._model.medium import is_placed_by_arrivals
from detector._readout.recorded import intact
from detector._simulation.settling import settling_time

# In spans, the time in which an impulse crosses the slowest line and fades:
MARGIN = 0.25  # to each side of an input, over which its band rings
_FRAME = 0.6  # of quiet wire, so that one fits before the usual onset
_MODEL_ERROR = 1e-5  # of a path's peak power: below it, rounding and faint distortion would show

_SLACK = 2.0  # time units by which an onset or an end may be off
_TAIL = 0.1  # of an input's size: what may still come outside those times

_ALIASES = range(-2, 3)  # the bands that sampling folds into the wire's own
_CLICK = 49.0  # times the usual squared error of prediction, which is seven standard deviations


class Input(NamedTuple):
    """Where and when an input entered: at a `position`, or else at a line's node, both from 0."""

    line: int
    node: int
    position: Point | None
    onset: float
    end: float


class Recovered(NamedTuple):
    time: Array
    values: Array
    band: Array  # the angular frequencies of which half or more comes back
    filtered: Callable[[Array], Array]  # what would come back of an input at `time`, without noise
    saturated: list[str]  # the lines that were not linear


def span_of(bank: Bank) -> float:
    return max(map(settling_time, bank.chains))


def arrivals(bank: Bank, entry: Input) -> list[tuple[int, int, float, float]]:
    """Each line and node that an input reaches, with what factor, and how much later."""
    if entry.position is None or bank.field is None:
        return [(entry.line, entry.node, 1.0, 0.0)]
    paths = zip(*bank.field.paths(np.array(entry.position), bank.places), strict=True)
    each = [(line, 0, factor, delay) for line, (factor, delay) in enumerate(paths)]
    # In such a medium the lines hear no common waveform, so only the nearest is of use.
    return [min(each, key=lambda arrival: arrival[3])] if is_placed_by_arrivals(bank) else each


def heard_until(bank: Bank, entry: Input, span: float) -> float:
    return entry.end + max(delay for *_, delay in arrivals(bank, entry)) + span


def recovered(
    bank: Bank, wire: Array, time: Array, quiet: Array, inputs: Sequence[Input]
) -> Recovered:
    """The first of `inputs`. The others overlap it in time, and count as background.

    `wire` has NaN in its gaps, and `quiet` is the `quiet_power` of the wire nearby.
    """
    span, interval = span_of(bank), bank.sample_interval
    # The transform is circular, so a gap is left in which the wire's end can lead to its start.
    size = 2 * fft.next_fast_len(math.ceil((len(time) + span / interval) / 2), real=True)
    omega = 2 * np.pi * fft.rfftfreq(size, interval)
    wire = np.pad(wire, ((0, 0), (0, size - len(time))), constant_values=np.nan)
    paths = np.array([_path(bank, entry, omega) for entry in inputs])
    gains, background = np.abs(paths) ** 2, _background(bank, quiet, omega)
    gains += _MODEL_ERROR * gains.max(axis=-1, keepdims=True)
    fades = np.array([_fade(time, entry, MARGIN * span) for entry in inputs])
    envelopes = np.array([_fade(time, entry, _SLACK) for entry in inputs])
    lengths = np.sum(envelopes**2, axis=1) + 1
    levels = np.nansum(wire**2) / gains.mean(axis=-1).sum(axis=-1).clip(1e-300) / lengths

    for _ in range(3):  # the levels and the gaps each depend on the other
        power = background + np.tensordot(levels, gains, 1)
        spectra = fft.rfft([_mended(*channel) for channel in zip(wire, power, strict=True)])
        for _ in range(4):
            power = background + np.tensordot(levels, gains, 1)
            noises = power - levels[:, None, None] * np.abs(paths) ** 2
            weights = levels[:, None, None] * paths.conj() / noises
            snr = (weights * paths).real.sum(axis=1)
            estimates, passed = (weights * spectra).sum(axis=1) / (1 + snr), snr / (1 + snr)
            values = fft.irfft(estimates)[:, : len(time)] * fades
            # The estimate's variance is q × mean(G). Solving that for q is MacKay's update.
            levels = np.sum(values**2, axis=1) / lengths / passed.mean(axis=1).clip(1e-300)

    envelope = np.pad(envelopes[0], (0, size - len(time))).clip(_TAIL)
    kept = np.flatnonzero(fades[0])

    def estimate(matched: Array) -> Array:
        return _under(envelope, matched, snr[0])[kept] * fades[0, kept]

    def filtered(samples: Array) -> Array:
        return estimate(snr[0] * fft.rfft(np.append(np.zeros(kept[0]), samples), size))

    own = estimate((weights[0] * spectra).sum(axis=0))
    # A saturated line's tone slides over those of others, so it spoils their inputs too.
    each = zip(inputs, [own, *values[1:]], strict=True)
    saturated = {n for e, u in each for n in _saturated(bank, e, omega, fft.rfft(u, size))}
    return Recovered(time[kept], own, omega[snr[0] > 1], filtered, sorted(saturated))


def centred(bank: Bank, wire: Array) -> Array:
    """A copy without its offset, and with NaN where it is silent or clipped."""
    wire = np.array(wire, float)
    if bank.has_background:  # a wire without any is truly still between its inputs
        wire = np.concatenate(list(intact([wire.T]))).T
        if not wire[:, 1:][np.diff(wire) == 0].any():  # too fine for a zero to come by chance
            wire[wire == 0] = np.nan
    known = [channel[~np.isnan(channel)] for channel in wire]
    return wire - np.array([[np.median(each) if len(each) else 0] for each in known])


def quiet_power(bank: Bank, wire: Array, time: Array, inputs: Sequence[Input]) -> Array:
    """The power [frame, channel, frequency] of the frames that have no gap, and no input."""
    wire, taper, span = wire.copy(), _taper(bank), span_of(bank)
    for entry in inputs:
        heard = np.searchsorted(time, [entry.onset, heard_until(bank, entry, span)])
        wire[:, slice(*heard)] = np.nan
    starts = range(0, wire.shape[1] - len(taper) + 1, len(taper) // 4)
    frames = np.array([wire[:, start : start + len(taper)] for start in starts])
    frames = frames.reshape(-1, len(wire), len(taper))
    return np.abs(fft.rfft(frames[~np.isnan(frames).any(axis=(1, 2))] * taper)) ** 2


def recorder_gain(bank: Bank, quiet: Array) -> Array:
    """Each channel's factor over the drawn background: [channel]. It is 1 unless it shows."""
    gains = []
    for power, drawn in zip(quiet.swapaxes(0, 1), _drawn_in_frames(bank), strict=True):
        ratios = (power / drawn)[:, drawn > 0.1 * drawn.max()]
        gain = math.sqrt(np.median(ratios) / math.log(2))
        error = math.sqrt(2 / ratios.size)  # of its logarithm: about one ratio in four is new
        gains.append(gain if gain and abs(math.log(gain)) > 3 * error else 1.0)
    return np.array(gains)


def _path(bank: Bank, entry: Input, omega: Array) -> Array:
    path = np.zeros((len(bank.lines) if bank.separate else 1, len(omega)), complex)
    for line, node, factor, delay in arrivals(bank, entry):
        response = bank.lines[line].transfer(omega, node)
        travel = factor * np.exp(-1j * omega * delay)
        path[line % len(path)] += bank.lines[line].weight * travel * response
    return path


def _fade(time: Array, entry: Input, margin: float) -> Array:
    """1 during an input and half the margin around it, and then smoothly down to 0."""
    inside = np.minimum(time - entry.onset, entry.end - time) + margin
    return np.sin(np.pi * np.clip(inside / margin, 0, 0.5)) ** 2


def _taper(bank: Bank) -> Array:
    taper = np.blackman(4 * max(round(_FRAME * span_of(bank) / bank.sample_interval / 4), 2))
    return taper / math.sqrt(taper @ taper)


def _drawn(bank: Bank, size: int) -> Array:
    """The background from theory, at the frequencies of a real transform of `size`."""
    interval = bank.sample_interval
    omega = 2 * np.pi / interval * np.abs(np.add.outer(_ALIASES, fft.rfftfreq(size)))
    shape = len(bank.lines) if bank.separate else 1, size // 2 + 1
    power = np.full(shape, np.maximum(bank.white_noise[:, None] ** 2, 1e-200))
    for number, line in enumerate(bank.lines):
        if line.is_noisy:
            folded = line.spectrum(omega).sum(axis=0)
            power[number % len(power)] += line.weight**2 * folded / interval
    return power


def _drawn_in_frames(bank: Bank) -> Array:
    """The mean of `quiet_power` on a wire that is as drawn."""
    taper = _taper(bank)
    size = 4 * len(taper)
    lags = fft.irfft(_drawn(bank, size)) * fft.irfft(np.abs(fft.rfft(taper, size)) ** 2)
    return np.abs(fft.rfft(lags).real[:, ::4])


def _background(bank: Bank, quiet: Array, omega: Array) -> Array:
    """N: that of theory, and whatever the quiet wire steadily has over it, such as hum."""

    def resampled(spectra: Array) -> Array:
        grid = np.linspace(0, omega[-1], spectra.shape[1])
        return np.array([np.interp(omega, grid, spectrum) for spectrum in spectra])

    power = resampled(_drawn(bank, 8 * len(_taper(bank))))
    if len(quiet):
        # A low quantile, since the faint parts of a sound may lie outside its alert.
        steady = np.quantile(quiet, 0.25, axis=0)
        power += resampled(np.maximum(steady - 3 * _drawn_in_frames(bank), 0))
    return power


def _under(envelope: Array, matched: Array, snr: Array) -> Array:
    """The estimate if the input's standard deviation is √q × `envelope`, and not steady.

    It solves (1 / envelope² + snr) û = `matched`, where `snr` acts on frequencies. On a short
    burst this leaves a quarter of the steady filter's squared error.
    """
    return _solved(
        lambda values: values / envelope**2 + _through(snr, values),
        fft.irfft(matched),
        lambda values: _through(1 / (1 + snr), values),
    )


def _mended(samples: Array, power: Array) -> Array:
    """One channel, with its gaps and its clicks filled in."""
    whole, inverse = _filled(samples, power), power.min() / power
    for _ in range(3):  # one click may hide another beside it
        errors = _through(inverse, whole) ** 2
        # A burst on a last node is as sudden as a click, but `power` expects that of it.
        usual = max(np.mean(inverse**2 * power), 2 * np.median(errors))
        clicks = (errors > _CLICK * usual) & (errors == ndimage.maximum_filter1d(errors, 25))
        if not clicks.any():
            break
        samples = np.where(clicks, np.nan, samples)
        whole = _filled(samples, power)
    return whole


def _filled(samples: Array, power: Array) -> Array:
    """With the likeliest values in place of NaN, for a Gaussian signal of the spectrum `power`.

    They minimise Σ |Z|² / power. Zeros would leave edges, which the filter amplifies.
    """
    missing, whole, power = np.isnan(samples), np.nan_to_num(samples), power / power.max()
    return whole - _solved(
        lambda values: missing * _through(1 / power, values),
        missing * _through(1 / power, whole),
        lambda values: missing * _through(power, values),
    )


def _through(response: Array, samples: Array) -> Array:
    return fft.irfft(response * fft.rfft(samples))


def _solved(
    apply: Callable[[Array], Array], wanted: Array, rough_inverse: Callable[[Array], Array]
) -> Array:
    """The x for which apply(x) = `wanted`, by preconditioned conjugate gradients."""
    exact, rough = (
        LinearOperator((len(wanted),) * 2, f, dtype=float) for f in (apply, rough_inverse)
    )
    unit = np.abs(wanted).max() or 1
    return unit * cg(exact, wanted / unit, M=rough, rtol=1e-6, maxiter=200)[0]


def _saturated(bank: Bank, entry: Input, omega: Array, spectrum: Array) -> list[str]:
    """The lines whose ends an input of this `spectrum` swings past the bend, with their noise."""
    names = []
    for line, node, factor, _ in arrivals(bank, entry):
        own = bank.lines[line]
        end = factor * fft.irfft(spectrum * own.transfer(omega, node))
        if np.abs(end).max() + own.deviation > own.bend:
            names.append(bank.names[line])
    return names
