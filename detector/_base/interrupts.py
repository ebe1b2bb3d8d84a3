"""Ctrl-C: making other requests to stop count as one, and keeping it from being swallowed."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_STOPS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# `timeout`, systemd and a closing terminal each send two signals for one request.
_ECHO_SECONDS = 1.0


class _Interrupted(BaseException):
    """A `KeyboardInterrupt` under a name that no library catches."""


@contextmanager
def stoppable() -> Iterator[None]:
    """SIGTERM and SIGHUP do whatever Ctrl-C would at that moment, unless they are ignored."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]
    heard: list[float] = []

    def stop(number: int, frame: FrameType | None) -> None:
        for descriptor in terminals:
            if not os.isatty(descriptor):  # it has closed, and printing would fail
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        if not heard or time.monotonic() > heard[-1] + _ECHO_SECONDS:
            heard.append(time.monotonic())
            handler = signal.getsignal(signal.SIGINT)
            (handler if callable(handler) else signal.default_int_handler)(number, frame)

    def ignore_only_ctrl_c(number: int, frame: FrameType | None) -> None:
        if number != signal.SIGINT:
            raise KeyboardInterrupt

    handlers = {number: stop for number in _STOPS if signal.getsignal(number) == signal.SIG_DFL}
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as in a script's background job
        handlers[signal.SIGINT] = ignore_only_ctrl_c
    usual = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C leaves this block as a `KeyboardInterrupt`, which scikit-learn would swallow."""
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
