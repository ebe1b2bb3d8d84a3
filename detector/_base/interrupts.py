"""Keeping Ctrl-C from a library that would swallow it, as scikit-learn's networks do."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class _Interrupted(BaseException):
    """A `KeyboardInterrupt` under a name that no library catches."""


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C leaves this block as a `KeyboardInterrupt`, even if the code in it catches those."""
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield  # no signal is raised here
        return

    def disguise(number: int, frame: FrameType | None) -> None:
        try:
            usual(number, frame)
        except KeyboardInterrupt:
            raise _Interrupted from None

    try:
        try:
            signal.signal(signal.SIGINT, disguise)
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
    except _Interrupted:
        raise KeyboardInterrupt from None
