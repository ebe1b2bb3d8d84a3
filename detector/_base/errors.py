"""The one error and the one warning that the package raises on purpose."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_SHOWN_NAMES = 12
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class DetectorWarning(UserWarning):
    """The work goes on, but its result may not be what was meant."""


def warn(message: str) -> None:
    """Raise a `DetectorWarning` that points at the caller's own code."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    package = str(Path(__file__).parent.parent)
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DetectorWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep this thread's warnings instead of raising them, for a worker to send home."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the choices."""
    names = list(known)
    by_folded = {choice.casefold(): choice for choice in names}
    if nearest := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    more = ", …" if len(names) > _SHOWN_NAMES else ""
    return f"Choose from {', '.join(map(repr, names[:_SHOWN_NAMES]))}{more}."
