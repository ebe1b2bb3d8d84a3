"""Writing results so that they appear whole or not at all, and never over earlier ones unasked."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from detector._base.errors import InputError

_LONGEST_NAME = 255


def check_free(
    folder: Path, names: Collection[str], overwrite: bool, option: str = "--out"
) -> None:
    """Refuse now, before the work, if the files `names` cannot be written into `folder`."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder. Choose another {option}.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"The folder {nearest} is not writable. Choose another {option}.")
    if max(len(os.fsencode(part)) for part in (".", *folder.parts, *names)) > _LONGEST_NAME:
        raise InputError(f"A name in {option} is over {_LONGEST_NAME} bytes long. Shorten it.")
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(f"{target} is a folder, not a file. Choose another {option}.")
        if os.path.lexists(target) and not overwrite:
            raise InputError(
                f"{target} exists already. Choose another {option}, or replace it with --force "
                "(overwrite=True in Python)."
            )


@contextmanager
def staged_folder(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` once all of them are complete."""
    check_free(folder, [], overwrite)
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
    try:
        yield scratch
        files = sorted(scratch.iterdir())
        check_free(folder, [file.name for file in files], overwrite)
        for file in files:
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())
        with uninterrupted():  # or old and new files would be mixed
            for file in files:
                file.replace(folder / file.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):  # it holds the results
                path.rmdir()


@contextmanager
def staged_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path with the same name, which becomes `path` once it is complete."""
    check_free(path.parent, [path.name], overwrite)
    with staged_folder(path.parent, overwrite) as scratch:
        yield scratch / path.name


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        raise KeyboardInterrupt
