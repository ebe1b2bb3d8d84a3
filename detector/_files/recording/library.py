"""Calling the libraries that parse instruments' formats, which may be absent and fail anyhow."""

import errno
import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from detector._base.errors import InputError
from detector._files.recording.source import Request

_SHOWN_CHARACTERS = 150


def load_library(request: Request, module: str, kind: str) -> ModuleType:
    """Import a library of the extra, which a file of this `kind` needs."""
    try:
        with warnings.catch_warnings(action="ignore"):  # its deprecations are not the user's
            return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{request.path} is {kind}, and reading it needs the extra for instruments ({error}). "
            'Install it with: pip install "tuned-detector[instruments]"'
        ) from None


@contextmanager
def parsing(request: Request, kind: str) -> Iterator[list[warnings.WarningMessage]]:
    """Turn whatever a library raises into an `InputError`, and collect its warnings."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield caught
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            raise request.out_of_memory() from None
        raise request.damaged(f"it cannot be read as {kind} ({brief(error)})") from None


def brief(problem: object) -> str:
    """A library's message, on one short line."""
    return " ".join(str(problem).split())[:_SHOWN_CHARACTERS].rstrip(".") or type(problem).__name__
