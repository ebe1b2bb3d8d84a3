"""A worker process: both ends of the pipes to it.

It is a new interpreter that imports this package alone. `multiprocessing` would either run the
user's script again, or fork a process that has threads.
"""

import gc
import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from detector._analyzers.monitor import Monitor
from detector._base.digest import EVALUATION_DIGEST
from detector._base.errors import collected_warnings
from detector._evaluation.bench import Bench
from detector._evaluation.plan import Plan
from detector._evaluation.tally import Counts

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from detector._evaluation.child import serve; serve()"
)
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


class Order(NamedTuple):
    """What is not given is as in the order before."""

    build: Callable[[], Sequence[Monitor]] | None = None
    plan: Plan | None = None
    task: int | None = None


class Desk:
    """Carries out orders, in whichever process it is."""

    def __init__(self, analyzers: Sequence[Monitor] = ()) -> None:
        self._analyzers = analyzers

    def carry_out(self, order: Order) -> tuple[Counts | None, list[str]]:
        """The task's counts if there is one, and the warnings that came up."""
        with collected_warnings() as warnings:
            if order.build:
                self._analyzers = order.build()
            if order.plan:
                self._bench = Bench(order.plan, self._analyzers)
            return None if order.task is None else self._bench.do(order.task), warnings


class Child:
    """A desk in another process, which ends when this one does, however that comes about."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable or "", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )

    def has_started(self) -> bool:
        """Waits until it is known whether the process runs, with the same code as this one."""
        assert self._process.stdout
        with suppress(OSError, ValueError):
            # Whatever a site's own start-up prints comes first.
            lines = (line.strip() for line in self._process.stdout if line.startswith(b"digest "))
            return next(lines, b"") == f"digest {EVALUATION_DIGEST}".encode()
        return False

    def carry_out(self, order: Order) -> tuple[Counts | None, list[str]]:
        assert self._process.stdin
        assert self._process.stdout
        try:
            _send(order, self._process.stdin)
            answer = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise ChildProcessError(
                "A worker process died, perhaps for lack of memory. Take fewer --workers; work "
                "stored in --out resumes"
            ) from None
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # closes the pipes, and waits
            pass


def serve() -> None:
    orders, answers, desk = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb"), Desk()
    os.dup2(2, 1)  # so that nothing printed can garble an answer
    gc.freeze()
    gc.set_threshold(100_000)
    answers.write(f"\ndigest {EVALUATION_DIGEST}\n".encode())
    answers.flush()
    while orders.peek(1):
        try:
            answer: object = desk.carry_out(pickle.load(orders))
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            answer = error
        _send(answer, answers)


def _send(message: object, pipe: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
