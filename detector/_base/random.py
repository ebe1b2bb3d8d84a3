"""Random streams, addressed by seed, purpose, line and trial rather than drawn in turn.

A draw depends on its address alone, so results do not change with the number of threads, the
chunk size, or how many trials are asked for. The hash is SplitMix64 (Steele, Lea and Flood, 2014).
"""

from enum import IntEnum

import numpy as np

from detector._base.arrays import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    """What a stream is for. Training and calibration never share numbers with users' runs."""

    RUN = 0
    EVALUATION = 1
    TRAINING = 2
    CALIBRATION = 3
    BUILD = 4
    TRIALS = 5  # labelled wires that users train their own models on


class Use(IntEnum):
    """What the numbers of a stream drive."""

    DYNAMICS = 0
    START = 1
    SENSOR = 2
    BURST = 3
    PLACEMENT = 4
    LINE = 5
    FAULT = 6
    FIELD = 7
    PICKUP = 8
    AMBIENT = 9
    ECHO = 10


class Stream:
    """A tree of independent streams: `Stream(seed, purpose).child(use, line)` and so on."""

    def __init__(self, seed: int, *path: int) -> None:
        self._seed = seed
        self._path = tuple(int(step) for step in path)

    def child(self, *path: int) -> "Stream":
        return Stream(self._seed, *self._path, *path)

    def line(self, number: int) -> "Stream":
        """The stream of a bank's line, for its dynamics and its start."""
        return self.child(Use.LINE, number)

    def generator(self) -> np.random.Generator:
        """A NumPy generator, for draws that are always made in one piece."""
        return np.random.default_rng(self._sequence())

    def bits(self, trials: Array, count: int, first: int = 0) -> Array:
        """Words `first` to `first + count` of each trial: uint64 [trial, count]."""
        trial_key, word_key = self._sequence().generate_state(2, np.uint64)
        origins = _mix(np.asarray(trials, np.uint64) * _GOLDEN + trial_key)
        # Hashing the position too keeps two trials from ever running along the same sequence.
        offsets = _mix(np.arange(first, first + count, dtype=np.uint64) * _GOLDEN + word_key)
        return _mix(origins[:, None] + offsets)

    def uniform(self, trials: Array, count: int, first: int = 0) -> Array:
        """Uniform on the open interval (0, 1): [trial, count]."""
        return ((self.bits(trials, count, first) >> np.uint64(12)) + 0.5) * 2.0**-52

    def normal(self, trials: Array, count: int, first: int = 0) -> Array:
        """Standard normal: [trial, count]."""
        from scipy.special import ndtri

        return ndtri(self.uniform(trials, count, first))

    def _sequence(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._seed, spawn_key=self._path)


def _mix(words: Array) -> Array:
    """In place, which is twice as fast on many words."""
    shifted = words >> np.uint64(30)
    words ^= shifted
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= np.right_shift(words, np.uint64(27), out=shifted)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= np.right_shift(words, np.uint64(31), out=shifted)
    return words
