"""Taking steady tones out of a wire's frames, so that a hum costs no more than its own frequency.

A frame blurs a tone over five bins, and a hum's harmonics may lie closer than that. But from frame
to frame a tone keeps its phase, and the lines' noise does not.
"""

import math

import numpy as np
from scipy import fft

from detector._base.arrays import Array
from detector._fitting.frames import Frames

_FALSE_ALARM = 1e-3  # of a tone in a stretch of noise
_MOST = 64
_LEAST_FRAMES = 20.0  # independent ones: of fewer, a tone's fit would take too much noise with it
_REACH = 8  # bins to each side, past which the taper leaks under 1e-8
_PADDING, _DEGREE = 4, 2  # a tone's complex amplitude may wander as a polynomial of that degree
_FAINT = 1e-4  # of the highest tenth of the bins: what is left there does not bear on the lines


def without_tones(spectra: Array, kept: Array, frames: Frames) -> tuple[Array, list[float]]:
    """Complex `spectra` [frame, bin], 0 where not `kept`; and the tones' angular frequencies."""
    count, bins = spectra.shape
    # Frames overlap, so that noise too keeps its phase over a few of them.
    independent = kept.sum() * frames.hop * np.sum(frames.taper**2) / frames.taper.sum() ** 2
    if independent < _LEAST_FRAMES:
        return spectra, []
    # Fisher's test: the share of a bin's energy that noise has at one frequency.
    limit = -math.expm1(math.log(_FALSE_ALARM / (bins * count)) / independent)
    spectra, found, numbers = spectra.copy(), [], np.arange(count)
    least = _FAINT * np.quantile(np.sum(np.abs(spectra) ** 2, axis=0), 0.9)
    trends = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), _DEGREE) * kept[:, None]
    for _ in range(_MOST):
        power = np.abs(fft.fft(spectra, _PADDING * count, axis=0)) ** 2 / kept.sum()
        peaks = power.max(axis=0)
        peaks *= peaks > np.maximum(limit * np.sum(np.abs(spectra) ** 2, axis=0), least)
        if not peaks.any():
            break
        at = int(peaks.argmax())
        turn = math.tau * power[:, at].argmax() / len(power)  # from one frame to the next
        waves = np.linalg.qr(trends * np.exp(1j * turn * numbers)[:, None])[0]
        near = spectra[:, max(at - _REACH, 0) : at + _REACH + 1]
        near -= waves @ (waves.conj().T @ near)
        step = frames.hop * frames.interval
        centre = at * frames.bin_width
        found.append(centre + math.remainder(turn - centre * step, math.tau) / step)
    return spectra, found
