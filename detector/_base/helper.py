"""A helper process: both ends of the pipes to it.

It is a new interpreter that imports this package alone. `multiprocessing` would either run the
user's script again, or fork a process that has threads.
"""

import gc
import importlib
import os
import pickle
import pkgutil
import subprocess
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from detector._base.digest import EVALUATION_DIGEST
from detector._base.errors import collected_warnings
from detector._base.threads import usable_cores

_START = (
    "import sys; modules, *sys.path[:] = sys.argv[1:]; "
    "from detector._base.helper import serve; serve(modules.split())"
)
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
_spare: ContextVar["Helper | None"] = ContextVar("spare", default=None)


class Helper:
    """Imports `modules`, then makes calls. It ends when this process does, however that happens."""

    def __init__(self, *modules: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable or "", "-c", _START, " ".join(modules), *map(str, sys.path)],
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

    def ask(self, function: str, *arguments: object) -> None:
        """Start a call. The function is given as "module:name", so it need not be imported here."""
        with suppress(OSError):  # `answer` tells of a death
            _send((function, arguments), self._process.stdin)

    def answer(self) -> tuple[Any, list[str]]:
        """What the call gave, and the warnings that came up. Its error is raised here."""
        assert self._process.stdout
        try:
            answer = pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise ChildProcessError("A helper process died") from None
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # closes the pipes, and waits
            pass


@contextmanager
def started_ahead(*modules: str) -> Iterator[None]:
    """Have a helper import `modules` on another core, for `spare_helper` to give in this block.

    A command spends a second on imports before it knows its work, and a helper needs as long.
    """
    helper = None
    # A process that has those modules is past its own imports, and would only wait for the helper.
    if usable_cores() > 1 and not sys.modules.keys() >= set(modules):
        with suppress(OSError):
            helper = Helper(*modules)
    token = _spare.set(helper)
    try:
        yield
    finally:
        _spare.reset(token)
        if helper:
            helper.close()


def spare_helper() -> Helper | None:
    """The one that was started ahead, to the first who asks."""
    helper = _spare.get()
    _spare.set(None)
    return helper


def serve(modules: list[str]) -> None:
    calls, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed can garble an answer
    gc.disable()  # imports make many objects, and no garbage to speak of
    for module in modules:
        importlib.import_module(module)
    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()
    answers.write(f"\ndigest {EVALUATION_DIGEST}\n".encode())
    answers.flush()
    while calls.peek(1):
        try:
            function, arguments = pickle.load(calls)
            with collected_warnings() as warnings:
                answer: object = pkgutil.resolve_name(function)(*arguments), warnings
        except Exception as error:
            error.add_note(f"In a helper process:\n{traceback.format_exc()}")
            answer = error
        _send(answer, answers)


def _send(message: object, pipe: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()
