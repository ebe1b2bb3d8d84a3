import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from detector._base.interrupts import interruptible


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
