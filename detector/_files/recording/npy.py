"""NumPy's arrays: `.npy`, read a block at a time, and `.npz`. Neither is ever unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache, partial
from typing import IO, Any

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._files.recording.library import parsing
from detector._files.recording.source import Request, Source
from detector._files.recording.variables import Variable, is_series, open_variables


def open_npy(request: Request) -> Source:
    """Open an array of samples, or of samples and channels. The longer axis is time."""
    with parsing(request, "a NumPy array"), request.path.open("rb") as file:
        shape, dtype = _read_header(file)
    if dtype.hasobject:
        raise InputError(
            f"{request.path} holds Python objects, which could run code if opened. Save an array "
            "of numbers with numpy.save."
        )
    if not math.prod(shape):
        raise request.empty()

    def mapped() -> Array:
        # Mapped anew each time, so that the pages already read leave memory.
        with parsing(request, "a NumPy array"):
            return np.atleast_1d(np.load(request.path, mmap_mode="r", allow_pickle=False))

    if not (variables := _variables("", shape or (1,), dtype, mapped)):
        raise InputError(
            f"{request.path} holds an array of {dtype} with the shape {shape}. "
            "Save real numbers, as [sample] or [sample, channel]."
        )
    return open_variables(request, variables, {})


def open_npz(request: Request) -> Source:
    """Open an archive of arrays. Each one is unpacked when it is needed."""

    @lru_cache(maxsize=1)
    def unpacked(member: str) -> Array:
        with _member(request, member) as file:
            shape, dtype = _read_header(file)
            request.require_memory(math.prod(shape) * dtype.itemsize)
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)

    variables, settings = [], {}
    with parsing(request, "a NumPy archive"), zipfile.ZipFile(request.path) as archive:
        for member in archive.namelist():
            with archive.open(member) as file:
                shape, dtype = _read_header(file)
            name = member.removesuffix(".npy")
            if math.prod(shape) > 1:
                variables += _variables(name, shape, dtype, partial(unpacked, member))
            elif is_series(shape, dtype):
                settings[name] = float(unpacked(member).item())
    return open_variables(request, variables, settings)


@contextmanager
def _member(request: Request, name: str) -> Iterator[IO[bytes]]:
    with (
        parsing(request, "a NumPy archive"),
        zipfile.ZipFile(request.path) as archive,
        archive.open(name) as file,
    ):
        yield file


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    if min(shape, default=0) < 0:
        raise ValueError(f"its shape is {shape}")
    return shape, dtype


def _variables(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], load: Callable[[], Array]
) -> list[Variable]:
    """The array itself, or each field of an array of records."""

    def variable(name: str, field: str | None) -> Variable:
        def fetch(index: tuple[int | slice, ...]) -> Array:
            return (load()[field] if field else load())[index]

        return Variable(name, shape, lambda: nullcontext(fetch))

    if dtype.hasobject:
        return []
    fields = [field for field in dtype.names or () if is_series(shape, dtype[field])]
    whole = [variable(name, None)] if is_series(shape, dtype) else []
    return whole + [variable(f"{name}/{field}".lstrip("/"), field) for field in fields]
