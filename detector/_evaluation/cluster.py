"""Doing the tasks on a Dask cluster, whose workers need nothing but the same installation."""

import functools
import logging
import pickle
import re
import sys
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, nullcontext
from types import ModuleType
from typing import Any

from detector._base.digest import EVALUATION_DIGEST
from detector._base.errors import InputError, collected_warnings, warn
from detector._evaluation.bench import Bench, Done, Group, Workers
from detector._evaluation.workers import do, in_order

_CONNECT_SECONDS = 4
_ADDRESS = re.compile(r"(\w+://)?[^\s/]+:\d{1,5}")
# Tasks travel in bundles when there are many, or one client could not keep a big cluster busy.
_LARGEST_BUNDLE = 16
_BUNDLES_A_THREAD = 32


@contextmanager
def cluster_workers(scheduler: Any, choices: Sequence[Any]) -> Iterator[Workers]:
    """`scheduler` is an address, or a Dask client, which is left open.

    The code of the analyzers among `choices` that are the user's own is sent along.
    """
    with _connected(scheduler) if isinstance(scheduler, str) else nullcontext(scheduler) as client:
        if not hasattr(client, "nthreads"):
            raise InputError(f"scheduler must be an address or a Dask client, not {scheduler!r}.")
        with _explained(client):
            if not client.nthreads():
                warn("The scheduler has no workers yet. The evaluation starts once one joins.")
        yield functools.partial(_work, client, _own_modules(choices))


def _work(client: Any, own: set[ModuleType], groups: Sequence[Group]) -> Iterator[Done]:
    name, warned = uuid.uuid4().hex, set[str]()

    def threads() -> int:
        return max(sum(client.nthreads().values()), 1)

    def send(key: str, function: Any, content: Any, *rest: Any) -> Any:
        parcel = _Parcel(_packed(content, own), EVALUATION_DIGEST)
        with warnings.catch_warnings():
            # As a task, not scattered: the scheduler can then replace it when a worker dies.
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(function, parcel, *rest, key=f"{key}-{name}")

    def futures() -> Iterator[Any]:
        tasks = sum(len(share.tasks) for group in groups for share in group.shares)
        size = min(tasks // (_BUNDLES_A_THREAD * threads()) + 1, _LARGEST_BUNDLE)
        builds: dict[int, Any] = {}
        for number, group in enumerate(groups):
            # Analyzers take longest, so each thread has one to build ahead of the trials.
            for later in range(number + len(builds), min(number + threads() + 1, len(groups))):
                builds[later] = send(f"analyzers-{later}", _build, groups[later].build)
            built = builds.pop(number)
            for point, plan, left in group.shares:
                bench = send(f"bench-{point}", _set_up, plan, built)
                for at in range(0, len(left), size):
                    key = f"trials-{point}-{at}-{name}"
                    yield client.submit(_do, bench, point, left[at : at + size], key=key)

    with _explained(client):
        for bundle, texts in in_order(futures(), threads):
            for text in set(texts) - warned:
                warned.add(text)
                warn(text)
            yield from bundle


class _Parcel:
    """An object as bytes, so that the scheduler need not unpack it, and a worker can object."""

    def __init__(self, packed: bytes, digest: str) -> None:
        self._packed, self._digest = packed, digest

    def open(self) -> Any:
        _require_version(self._digest)
        try:
            return pickle.loads(self._packed)
        except ImportError as error:
            raise InputError(
                f"A worker cannot load the analyzer: {error}. Install that on the workers."
            ) from None


class _Made:
    """What one worker made for others, and the warnings that came up."""

    def __init__(self, content: Any, warnings: list[str]) -> None:
        self.content, self.warnings, self.digest = content, warnings, EVALUATION_DIGEST

    def checked(self) -> Any:
        _require_version(self.digest)
        return self.content


def _require_version(digest: str) -> None:
    if digest != EVALUATION_DIGEST:
        raise InputError(
            "A worker has another version of tuned-detector, and its results could differ. "
            "Install the same one everywhere."
        )


def _build(parcel: _Parcel) -> _Made:
    with collected_warnings() as texts:
        return _Made(parcel.open()(), texts)


def _set_up(parcel: _Parcel, analyzers: _Made) -> _Made:
    return _Made(Bench(parcel.open(), analyzers.checked()), analyzers.warnings)


def _do(bench: _Made, point: int, tasks: range) -> tuple[list[Done], list[str]]:
    with collected_warnings() as texts:
        return [do(bench.checked(), point, task) for task in tasks], bench.warnings + texts


def _own_modules(choices: Sequence[Any]) -> set[ModuleType]:
    """The modules behind `choices` that are no installed library, and that workers may lack."""
    parts = list(choices)
    for choice in choices:
        parts.append(getattr(choice, "func", None))
        parts += choice.get_params().values() if hasattr(choice, "get_params") else ()
    modules = {sys.modules.get(getattr(part, "__module__", "")) for part in parts}
    return {module for module in modules if module and _is_loose(module)}


def _is_loose(module: ModuleType) -> bool:
    package, file = module.__name__.partition(".")[0], getattr(module, "__file__", None)
    known = package == "detector" or package in sys.stdlib_module_names
    return bool(file) and not known and not re.search("(site|dist)-packages", str(file))


def _packed(content: Any, own: set[ModuleType]) -> bytes:
    import cloudpickle

    with ExitStack() as undo:
        for module in own:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(content)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The analyzer cannot be sent to the workers: {error}. Let it hold no open file "
                "or lock, or evaluate without a scheduler."
            ) from None


@contextmanager
def _explained(client: Any) -> Iterator[None]:
    """Say in plain words that the cluster has failed."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    resume = "Work stored in --out resumes with the same command"
    try:
        yield
    except KilledWorker:
        raise ConnectionError(f"Workers keep dying, perhaps for lack of memory. {resume}") from None
    except Exception as error:
        # A client that has lost its scheduler raises errors of many kinds.
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise ConnectionError(f"The Dask scheduler is gone, or gave up. {resume}") from error


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    remedy = "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, from the cluster extra of tuned-detector. Install it with: "
            'pip install "dask[distributed]"'
        ) from None
    if not _ADDRESS.fullmatch(address):
        raise InputError(f"{address!r} is not the address of a Dask scheduler. {remedy}")
    with ExitStack() as undo:
        # Dask logs a page of tracebacks for the failures that are explained here in a sentence.
        for logger in map(
            logging.getLogger, ("distributed", "distributed.client", "tornado.application")
        ):
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, OverflowError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}: {error}. {remedy}"
            ) from None
        undo.callback(client.close)
        yield client
