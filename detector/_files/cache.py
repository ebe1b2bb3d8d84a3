"""The cache of analyzers. Losing it costs only time."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from detector._base.arrays import Array
from detector._base.cache_folders import can_write, spare_folder
from detector._base.digest import ANALYZER_DIGEST
from detector._files.arrays import read_arrays, write_arrays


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
    return hashlib.sha256(f"{ANALYZER_DIGEST} {subject}".encode()).hexdigest()[:32] + ".npz"


def _contents(name: str, arrays: Mapping[str, Array]) -> str:
    return repr([name, sorted((key, np.shape(array)) for key, array in arrays.items())])


def _folders() -> Iterator[Path]:
    """The usual folder, and only if that cannot be written, a private temporary one."""
    usual = None
    if chosen := os.environ.get("DETECTOR_CACHE"):
        usual = Path(chosen).absolute()
    else:
        with suppress(RuntimeError):  # there is no home
            usual = platformdirs.user_cache_path("tuned-detector")
    if usual and usual.is_absolute():
        yield usual
    if not (usual and can_write(usual)) and (spare := spare_folder()):
        yield spare
