"""The sound of a running bank, a step at a time: its lines as notes, or its wire."""

import math
from collections import deque

import numpy as np
from scipy import ndimage

from detector._base.arrays import Array
from detector._sound.listen import pitches

RATE = 24_000
STEPS_A_SECOND = 50
FRAMES = RATE // STEPS_A_SECOND
KEPT_STEPS = 60 * STEPS_A_SECOND
VOICES = ("notes", "wire")
LOUDEST = 0.5  # of full scale
_RAMP = np.arange(1, FRAMES + 1) / FRAMES
_HOP = FRAMES // 4  # between grains of the wire, each of which is twice as long
_GRAIN = np.sin(np.pi * (np.arange(2 * _HOP) + 0.5) / (2 * _HOP)) ** 2  # two overlap to 1
_MARGIN = 6  # samples, which a spline needs beyond where it is read


def _loudness(excess: Array, half_at: float) -> Array:
    """Nearly in proportion to a level over the quiet one, until it levels off below `LOUDEST`."""
    return LOUDEST * (1 - 1 / (1 + (excess / half_at) ** 0.9))


class Notes:
    """The notes of `detector audio --listen`. One whose line is retuned glides to its new pitch."""

    def __init__(self, tones: Array) -> None:
        scale = pitches(tones.tolist())
        low, high = min(scale), max(scale)
        self._scale = {-1.0: scale[low] / 2, **scale, 2 * high + 1: 2 * scale[high]}
        self._phases, self._amplitudes = np.zeros((2, len(tones)))

    def pitches(self, tones: Array) -> Array:
        return np.exp(np.interp(tones, list(self._scale), np.log(list(self._scale.values()))))

    def play(self, tones: Array, excess: Array) -> Array:
        """`excess` is each line's level over its quiet one."""
        amplitudes = _loudness(excess, 150)
        amplitudes *= LOUDEST / max(amplitudes.sum(), LOUDEST)
        turns = self.pitches(tones) * (math.tau / RATE)
        phases = self._phases[:, None] + turns[:, None] * np.arange(1, FRAMES + 1)
        waves = np.sin(phases.astype(np.float32))
        sound = (1 - _RAMP) * (self._amplitudes @ waves) + _RAMP * (amplitudes @ waves)
        self._phases, self._amplitudes = phases[:, -1] % math.tau, amplitudes
        return sound


class WireVoice:
    """The wire at a speed that can be heard, whatever the pace.

    At a pace equal to that speed it is simply played. At a slower one its latest cycles are played
    again, each time from where they best continue the sound so far (WSOLA: Verhelst and Roelands,
    1993). So the pitch stays, and the sound keeps time with the picture.
    """

    def __init__(self) -> None:
        self._next, self._tail = np.zeros((2, _HOP))  # the last grain's second half: bare, as heard

    @staticmethod
    def memory(stride: float) -> int:
        """How many of the wire's samples it needs, at `stride` samples a frame."""
        return math.ceil((FRAMES + 4 * _HOP) * stride) + 4 * _MARGIN

    def play(self, recent: Array, total: int, new: int, stride: float) -> Array:
        """`recent` ends with the `new` ones of `total` samples, in units of the quiet rms."""
        ends = np.linspace(total - new, total, FRAMES // _HOP + 1)[1:] - _MARGIN
        ends = (ends // stride).astype(int)
        first, recent = ends[0] - 3 * _HOP, recent[-self.memory(stride) - new :]
        places = np.arange(first, ends[-1]) * stride - (total - len(recent))
        curve = ndimage.map_coordinates(recent, [places], order=5, mode="nearest")
        return np.concatenate([self._hop(curve[end - 3 * _HOP : end]) for end in ends - first])

    def _hop(self, latest: Array) -> Array:
        starts = np.lib.stride_tricks.sliding_window_view(latest[: 2 * _HOP], _HOP)
        starts = starts - starts.mean(axis=1, keepdims=True)
        best = int(np.argmax(starts @ self._next / (np.linalg.norm(starts, axis=1) + 1e-300)))
        grain = latest[best : best + 2 * _HOP]
        self._next, grain = grain[_HOP:], grain - grain @ _GRAIN / _HOP
        peak = np.abs(grain).max() + 1e-300
        heard = grain / peak * _loudness(peak, 40) * _GRAIN
        sound, self._tail = self._tail + heard[:_HOP], heard[_HOP:]
        return sound


class Mixer:
    """Fades from one voice to the other, or to silence, and keeps the last minute."""

    def __init__(self) -> None:
        self.kept: deque[bytes] = deque(maxlen=KEPT_STEPS)  # 16-bit samples, a step each
        self.steps = 0  # that were ever kept
        self.gains = dict.fromkeys(VOICES, 0.0)

    def mix(self, voices: dict[str, Array], chosen: str | None) -> None:
        """`voices` has the one that is chosen, and any whose gain is not yet 0."""
        if not voices:
            return
        sound = np.zeros(FRAMES)
        for name, samples in voices.items():
            before, self.gains[name] = self.gains[name], float(name == chosen)
            sound += samples * (before + (self.gains[name] - before) * _RAMP)
        self.kept.append(np.rint(32767 * sound).astype("<i2").tobytes())
        self.steps += 1
