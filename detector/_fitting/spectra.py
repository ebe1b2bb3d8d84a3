"""What the frames of a quiet wire hold on average, line by line."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from detector import theory
from detector._analyzers.background.expected import quick_twin
from detector._base.arrays import Array
from detector._base.random import Purpose, Stream
from detector._fitting.frames import BLUR, Frames
from detector._model.bank import Bank, Line
from detector._model.network import Circuit, Network
from detector._readout.wire import simulate_readout

_HIGHEST_D = 0.499  # of r: a line that is tried must still have a tone
_HIGHEST_SHARE = 0.99  # of a network's critical D
_STEP = 1e-6
_SIMULATED_FRAMES = (32, 16)  # trials, and their length


class LineSpectra:
    """The power of linear `lines` in the frames' `bins`, with aliasing and the taper allowed for.

    `errors` [line, 3] are the logarithms of the factors on each line's r, D and weight.
    """

    def __init__(self, lines: Sequence[Line], frames: Frames, bins: range) -> None:
        self.lines, self.omega = tuple(lines), np.array(bins) * frames.bin_width
        self._frames, self._bins, chains = frames, bins, [line.chain for line in lines]
        self._drawn = np.array([(line.chain.r, line.chain.D, line.weight) for line in lines])
        last = np.array([[chain.gamma[chain.output - 1]] for chain in chains])
        self._last = b"", np.empty(0)

        nyquist, reach = math.pi / frames.interval, len(BLUR) // 2
        fastest = max(np.abs(theory.eigenvalues(chain)).max() for chain in chains)
        images = np.arange(max(math.ceil(1.5 * fastest / nyquist), 2))
        folds = 2 * nyquist * ((images + 1) // 2) * (-1) ** images
        wider = np.arange(bins.start - reach, bins.stop + reach) * frames.bin_width
        self._aliases = folds[:, None] + wider
        # Past those, only the output's own noise is left, which falls as 1 / (γω)².
        volumes = np.array([[chain.volume] for chain in chains])
        self._far_aliases = 1 / (volumes * last**2 * len(images) * nyquist**2)

    def without(self, line: int) -> "LineSpectra":
        return LineSpectra(self.lines[:line] + self.lines[line + 1 :], self._frames, self._bins)

    def built(self, errors: Array) -> list[Line]:
        values = self._drawn * np.exp(errors.clip(-10, 10))
        return [
            dataclasses.replace(line, chain=_tried(line.chain, r, D), weight=weight)
            for line, (r, D, weight) in zip(self.lines, values.tolist(), strict=True)
        ]

    def power(self, errors: Array) -> Array:
        """[line, bin]."""
        if (key := errors.tobytes()) != self._last[0]:  # a step asks for it, and then for slopes
            self._last = key, self._power(self.built(errors))
        return self._last[1]

    def _power(self, lines: list[Line]) -> Array:
        folded = [line.spectrum(self._aliases).sum(axis=0) for line in lines] + self._far_aliases
        windows = np.lib.stride_tricks.sliding_window_view(folded, len(BLUR), axis=1)
        return windows @ BLUR * [[line.weight**2 / self._frames.interval] for line in lines]

    def slopes(self, errors: Array, power: Array) -> Array:
        """The derivatives of that `power` by `errors`: [line, 3, bin]."""
        moved = [(self.power(errors + step) - power) / _STEP for step in _STEP * np.eye(3)[:2]]
        return np.stack([*moved, 2 * power], axis=1)


def _tried(drawn: Circuit, r: float, D: float) -> Circuit:
    """With that r, and as near that D as leaves it stable and with a tone."""
    if isinstance(drawn, Network):
        net = dataclasses.replace(drawn, r=r, D=D)
        if theory.is_stable(net):
            return net
        highest = _HIGHEST_SHARE * theory.critical_coupling(net)
    else:
        highest = max(_HIGHEST_D, drawn.D / drawn.r) * r
    return dataclasses.replace(drawn, r=r, D=min(D, highest))


def simulated_power(bank: Bank, line: Line, frames: Frames) -> Array:
    """The power [bin] of a line that saturates on its own noise, for which there is no theory."""
    alone = quick_twin(bank).alone(line)
    stream, (trials, length) = Stream(0, Purpose.CALIBRATION, 9), _SIMULATED_FRAMES
    records = simulate_readout(alone, stream, range(trials), length * frames.width)[:, 0]
    return frames.power(records).mean(axis=(0, 1))
