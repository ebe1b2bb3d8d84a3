import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from detector._base.interrupts import interruptible, stoppable


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_passes_code_that_swallows_it():
    with pytest.raises(KeyboardInterrupt), interruptible(), suppress(KeyboardInterrupt, Exception):
        signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_of_the_callers_own_still_decides():
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(1))
    with interruptible():
        signal.raise_signal(signal.SIGINT)
    assert heard == [1]


def test_it_may_be_used_on_any_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(interruptible()(lambda: 3)).result() == 3


posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@posix
@pytest.mark.parametrize("ctrl_c", [signal.default_int_handler, signal.SIG_IGN])
def test_a_request_to_stop_is_ctrl_c_even_where_that_is_ignored(ctrl_c):
    signal.signal(signal.SIGINT, ctrl_c)
    with (
        pytest.raises(KeyboardInterrupt),
        stoppable(),
        interruptible(),
        suppress(KeyboardInterrupt),
    ):
        signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert signal.getsignal(signal.SIGINT) == ctrl_c


@posix
def test_a_request_that_is_sent_twice_counts_once_and_nohup_holds():
    heard, usual = [], signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with stoppable():
        signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
        for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGTERM):
            signal.raise_signal(number)
    signal.signal(signal.SIGHUP, usual)
    assert heard == [signal.SIGTERM]


@posix
def test_work_goes_on_to_be_saved_after_its_terminal_has_closed():
    script = """
import signal, sys
from detector._base.interrupts import stoppable
signal.signal(signal.SIGHUP, signal.SIG_DFL)
with stoppable():
    try:
        print("ready", file=sys.stderr, flush=True)
        sys.stdin.read()
        signal.raise_signal(signal.SIGHUP)
    except KeyboardInterrupt:
        print("saving", flush=True)
        sys.exit(7)
"""
    screen, terminal = os.openpty()
    pipes = {"stdin": subprocess.PIPE, "stdout": terminal, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        os.close(terminal)
        process.stderr.readline()
        os.close(screen)
        process.stdin.close()
        assert process.wait() == 7
