"""Timing contenders fairly: in turn, several times, on the same core."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np


@contextmanager
def one_core() -> Iterator[None]:
    """Pin this thread, and all that it starts, to one core where the system allows."""
    if not hasattr(os, "sched_setaffinity"):
        print("This system cannot pin a process, so a peer may use several cores.")
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def alternate(
    contenders: Mapping[str, Callable[[], object]], rounds: int = 7
) -> dict[str, np.ndarray]:
    """Each contender's seconds in each round."""
    times = np.array([[seconds(work) for work in contenders.values()] for _ in range(rounds)])
    return dict(zip(contenders, times.T, strict=True))


def report(measure: str, value: float, unit: str, least: float = 0, most: float = 0) -> None:
    """Print a figure, and beside it the target, if it has one."""
    target = ""
    if least or most:
        met = value >= least if least else value <= most
        target = f"target {'≥' if least else '≤'} {least or most:g}: {'met' if met else 'MISSED'}"
    print(f"{measure:<62}{value:>9.4g} {unit:<14}{target}".rstrip(), flush=True)
