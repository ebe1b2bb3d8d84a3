import itertools
import threading

import pytest

from detector._base.parallel import on_cores, side_by_side


def test_work_overlaps_and_results_keep_their_order():
    both = threading.Barrier(2, timeout=60)

    def work(number):
        both.wait()
        return -number

    with on_cores(2):
        assert list(side_by_side(work, range(6))) == [0, -1, -2, -3, -4, -5]


def test_one_core_keeps_to_the_callers_thread():
    with on_cores(1):
        threads = set(side_by_side(lambda _: threading.current_thread(), range(4)))
    assert threads == {threading.current_thread()}


def test_an_error_ends_endless_work():
    with on_cores(2), pytest.raises(ZeroDivisionError):
        list(side_by_side(lambda number: 1 / (number - 5), itertools.count()))
