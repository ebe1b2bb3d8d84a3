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
from detector._model.chain import Chain
from detector._readout.wire import simulate_readout

_HIGHEST_D = 0.499  # of r: a line that is tried must still have a tone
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
        self._nodes = np.array([chain.nodes for chain in chains])
        self._gamma = np.array(
            [np.pad(c.gamma, (0, self._nodes.max() - c.nodes), mode="edge") for c in chains]
        )
        last = self._gamma[:, -1:]
        self._scale = 1 / (np.array([[chain.volume] for chain in chains]) * frames.interval)

        nyquist, reach = math.pi / frames.interval, len(BLUR) // 2
        fastest = max(np.abs(theory.eigenvalues(chain)).max() for chain in chains)
        images = np.arange(max(math.ceil(1.5 * fastest / nyquist), 2))
        folds = 2 * nyquist * ((images + 1) // 2) * (-1) ** images
        wider = np.arange(bins.start - reach, bins.stop + reach) * frames.bin_width
        self._aliases = (folds[:, None] + wider)[:, None]
        # Past those, only the last node's own noise is left, which falls as 1 / (γω)².
        self._far_aliases = 1 / (last**2 * len(images) * nyquist**2)

    def without(self, line: int) -> "LineSpectra":
        return LineSpectra(self.lines[:line] + self.lines[line + 1 :], self._frames, self._bins)

    def values(self, errors: Array) -> Array:
        """r, D and weight: [line, 3]."""
        values = self._drawn * np.exp(errors.clip(-10, 10))
        highest = np.maximum(_HIGHEST_D, self._drawn[:, 1] / self._drawn[:, 0])
        values[:, 1] = np.minimum(values[:, 1], highest * values[:, 0])
        return values

    def built(self, errors: Array) -> list[Line]:
        return [
            dataclasses.replace(
                line,
                chain=Chain(r, D, line.chain.nodes, line.chain.volume, line.chain.gamma),
                weight=weight,
            )
            for line, (r, D, weight) in zip(self.lines, self.values(errors).tolist(), strict=True)
        ]

    def power(self, errors: Array) -> Array:
        """[line, bin]."""
        r, D, weight = self.values(errors).T[..., None]
        folded = self._last_node(r, D).sum(axis=0) + self._far_aliases
        windows = np.lib.stride_tricks.sliding_window_view(folded, len(BLUR), axis=1)
        return windows @ BLUR * weight**2 * self._scale

    def slopes(self, errors: Array, power: Array) -> Array:
        """The derivatives of that `power` by `errors`: [line, 3, bin]."""
        moved = [(self.power(errors + step) - power) / _STEP for step in _STEP * np.eye(3)[:2]]
        return np.stack([*moved, 2 * power], axis=1)

    def _last_node(self, r: Array, D: Array) -> Array:
        """`theory.spectrum` over γ, for all lines at once, and ten times as fast without logs."""
        a, turn = r / 4, self._aliases**2
        end = (1 + turn + a * a) / ((1 + a * a - turn) ** 2 + 4 * turn)
        heard = 2 * end
        for node, gamma in enumerate(self._gamma.T[1:, :, None], 2):
            if node == 2 or (gamma[:, 0] != self._gamma[:, node - 2]).any():
                turn = (gamma * self._aliases) ** 2
                poles = (1 + a * (a - D / 2) - turn) ** 2 + 4 * turn
                fresh, passed = 2 * (1 + turn + a * a) / poles, (a * D / 2) ** 2 / poles
            if (ends := self._nodes == node).any():
                own = (1 - D / 4) ** 2 + turn + (a - D / 4) ** 2
                end[:, ends] = ((own + heard * D**2 / 16 * ((1 - a) ** 2 + turn)) / poles)[:, ends]
            heard = fresh + heard * np.where(self._nodes[:, None] > node, passed, 0)
        return end


def simulated_power(bank: Bank, line: Line, frames: Frames) -> Array:
    """The power [bin] of a line that saturates on its own noise, for which there is no theory."""
    alone = quick_twin(bank).alone(line)
    stream, (trials, length) = Stream(0, Purpose.CALIBRATION, 9), _SIMULATED_FRAMES
    records = simulate_readout(alone, stream, range(trials), length * frames.width)[:, 0]
    return frames.power(records).mean(axis=(0, 1))
