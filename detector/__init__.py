"""Simulate, analyse and listen to the noise driven neuromorphic tuned amplifier."""

from detector._errors import DetectorWarning, InputError
from detector._model import Chain

__all__ = ["Chain", "DetectorWarning", "InputError"]
