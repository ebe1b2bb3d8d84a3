"""An input that is held in memory, where a scenario would have the path of a file."""

import hashlib
import re
from typing import Self

import numpy as np

from detector._base.arrays import Array


class Held(str):
    """Samples, under a name that their content decides.

    As text, it lets a scenario be compared, hashed and written like any other.
    """

    samples: Array
    rate: float
    description: str

    @classmethod
    def of(cls, samples: Array, rate: float, description: str) -> Self:
        copy = np.array(samples, "<f8")
        copy.flags.writeable = False
        digest = hashlib.sha256(copy.tobytes() + float(rate).hex().encode()).hexdigest()
        held = cls(f"<array {digest[:16]}>")
        held.samples, held.rate, held.description = copy, float(rate), description
        return held


def names_held(path: object) -> bool:
    """Whether `path` is such a name, with or without its samples."""
    return isinstance(path, str) and bool(re.fullmatch(r"<array [0-9a-f]{16}>", path))
