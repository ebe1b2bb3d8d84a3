"""The cache of analyzers. Losing it costs only time."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from detector._arrays import Array
from detector._files.arrays import read_arrays, write_arrays

_PACKAGE = Path(__file__).parent.parent
_SOURCES = ("_analyzers/*", "_simulation/*", "_stimulus/*", "theory/*", "_readout", "_random")


@functools.cache
def numerics_digest() -> str:
    """A digest of the code that results depend on, so that no change to it can be forgotten."""
    files = sorted(path for pattern in _SOURCES for path in _PACKAGE.glob(f"{pattern}.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def load(subject: str) -> dict[str, Array]:
    """The arrays that were saved for `subject`, or none."""
    name = _name(subject)
    for folder in _folders():
        arrays = read_arrays(folder / name)
        if arrays and str(arrays.pop("contents", "")) == _contents(name, arrays):
            return arrays
    return {}


def save(subject: str, arrays: Mapping[str, Array]) -> None:
    name = _name(subject)
    for folder in _folders():
        with suppress(OSError):
            write_arrays(folder / name, {**arrays, "contents": np.array(_contents(name, arrays))})
            return


def _name(subject: str) -> str:
    return hashlib.sha256(f"{numerics_digest()} {subject}".encode()).hexdigest()[:32] + ".npz"


def _contents(name: str, arrays: Mapping[str, Array]) -> str:
    return repr([name, sorted((key, np.shape(array)) for key, array in arrays.items())])


def _folders() -> Iterator[Path]:
    """The usual folder, and only if that cannot be written, a private temporary one."""
    usual = Path(os.environ.get("DETECTOR_CACHE") or platformdirs.user_cache_dir("tuned-detector"))
    yield usual
    nearest = next(path for path in (usual, *usual.absolute().parents) if os.path.exists(path))  # noqa: PTH110
    if hasattr(os, "getuid") and not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        with suppress(OSError):
            spare = Path(tempfile.gettempdir(), f"tuned-detector-{os.getuid()}")
            spare.mkdir(mode=0o700, exist_ok=True)
            if spare.lstat().st_uid == os.getuid():
                yield spare
