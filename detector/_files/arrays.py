"""Named arrays in one file, which is replaced whole and is never code."""

import os
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from detector._base.arrays import Array


def read_arrays(path: Path) -> dict[str, Array] | None:
    """The arrays, or None if the file is missing or damaged."""
    try:
        with path.open("rb") as raw, zipfile.ZipFile(raw) as archive:
            if archive.testzip() is not None:
                return None
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    archive.open(name), allow_pickle=False
                )
                for name in archive.namelist()
            }
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, scratch = tempfile.mkstemp(prefix=".partial-", dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        Path(scratch).replace(path)
    finally:
        with suppress(OSError):
            Path(scratch).unlink()
