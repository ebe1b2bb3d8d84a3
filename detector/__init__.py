"""Simulate, analyse and listen to the noise driven neuromorphic tuned amplifier."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from detector import plots, theory
    from detector._errors import DetectorWarning, InputError
    from detector._files.recording import Recording, read_recording
    from detector._jobs.simulate import simulate
    from detector._model import Chain

# Names load on first use, so that the command line starts at once.
_HOMES = {
    "Chain": "_model",
    "DetectorWarning": "_errors",
    "InputError": "_errors",
    "Recording": "_files.recording",
    "read_recording": "_files.recording",
    "simulate": "_jobs.simulate",
}

__all__ = [
    "Chain",
    "DetectorWarning",
    "InputError",
    "Recording",
    "plots",
    "read_recording",
    "simulate",
    "theory",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(importlib.import_module(f"detector.{_HOMES[name]}"), name)
        if name in __all__:
            return importlib.import_module(f"detector.{name}")
        raise AttributeError(f"module 'detector' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
