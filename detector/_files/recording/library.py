"""Calling the libraries that parse instruments' formats, which may be absent and fail anyhow."""

import errno
import importlib
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import filterfalse
from types import ModuleType

from detector._base.errors import InputError
from detector._files.recording.source import Request

_SHOWN_CHARACTERS = 150
_LOGGING = ("nptdms", "obspy", "wfdb")  # the libraries that report through `logging`
_LOSS = re.compile(r"(?i)end of file|last record only has|will not be read|exceeds buflen")
# Remarks on a workbook's looks, on the library itself, and on what is checked here.
_HARMLESS = re.compile(
    r"(?i)default style|stylesheet|extension is not|header or footer|print area|deprecat"
    r"|less data than expected"
)


def load_library(
    request: Request, module: str, kind: str, extra: str = "instruments"
) -> ModuleType:
    """Import a library of an `extra`, which a file of this `kind` needs."""
    try:
        with warnings.catch_warnings(action="ignore"):  # its deprecations are not the user's
            return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{request.path} is {kind}, and reading it needs the extra for {extra} ({error}). "
            f'Install it with: pip install "tuned-detector[{extra}]"'
        ) from None


@contextmanager
def parsing(request: Request, kind: str) -> Iterator[list[str]]:
    """Turn whatever a library raises into an `InputError`, and pass on what it warns of or logs.

    The caller may take out of the list those remarks that it deals with itself.
    """
    remarks: list[str] = []
    hear = partial(_hear, remarks)
    logs = [
        logging.getLogger(n) for n in [*logging.root.manager.loggerDict] if n.startswith(_LOGGING)
    ]
    try:
        with warnings.catch_warnings(action="ignore"), ExitStack() as undo:
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: remarks.append(_brief(message))
            for log in logs:
                undo.callback(log.setLevel, log.level)
                undo.callback(log.removeFilter, hear)
                log.setLevel(logging.WARNING)
                log.addFilter(hear)
            yield remarks
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            raise request.out_of_memory() from None
        raise request.damaged(f"it cannot be read as {kind} ({_brief(error)})") from None
    if loss := next(filter(_LOSS.search, remarks), None):
        raise request.damaged(loss)
    for remark in filterfalse(_HARMLESS.search, remarks):
        request.warn_once(f"may be damaged or misread ({remark}). Check it, or copy it again.")


def _hear(remarks: list[str], record: logging.LogRecord) -> bool:
    remarks.append(_brief(record.getMessage()))
    return False  # so that it is not printed too


def _brief(problem: object) -> str:
    """A library's message, on one short line."""
    return " ".join(str(problem).split())[:_SHOWN_CHARACTERS].rstrip(".") or type(problem).__name__
