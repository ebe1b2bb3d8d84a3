"""Progress of long work. Numerics only announce it; whoever listens decides what to show."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
Listener = Callable[[str, float], AbstractContextManager[Advance]]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the progress of all work in this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def track(description: str, total: float) -> Iterator[Advance]:
    """Announce a task, and yield the function that counts work done. Inner tasks stay silent."""
    listener = _listener.get()
    if listener is None:
        yield lambda _: None
        return
    with listener(description, total) as advance, listening(None):
        yield advance
