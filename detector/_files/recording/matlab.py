"""MATLAB files up to version 7, through SciPy. Those of version 7.3 are HDF5."""

import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from typing import IO, Literal

import numpy as np

from detector._base.arrays import Array
from detector._files.recording.library import parsing
from detector._files.recording.source import Request, Source
from detector._files.recording.variables import Variable, is_series, open_variables

_HEADER_BYTES, _COMPRESSED = 128, 15
_CHUNK = 2**14  # unpacks to at most 17 MB
_MEMORY_PER_BYTE = 3


def open_matlab(request: Request) -> Source:
    """Open the arrays of a file, and those within its structures and cells."""
    from scipy.io import loadmat

    with parsing(request, "a MATLAB file"), request.path.open("rb") as file:
        for size in _unpacked_sizes(file, request.path.stat().st_size):
            request.require_memory(_MEMORY_PER_BYTE * size)
        file.seek(0)
        contents = loadmat(file, simplify_cells=True)
        arrays = dict(_arrays({k: v for k, v in contents.items() if not k.startswith("__")}, ""))
    variables = [_variable(name, array) for name, array in arrays.items() if array.size > 1]
    settings = {name: float(array.item()) for name, array in arrays.items() if array.size == 1}
    return open_variables(request, variables, settings)


def _variable(name: str, array: Array) -> Variable:
    return Variable(name, array.shape, lambda: nullcontext(lambda index: array[index]))


def _arrays(value: object, name: str) -> Iterator[tuple[str, Array]]:
    """Each array of real numbers within `value`. MATLAB's objects are subclasses, and left out."""
    if type(value) is np.ndarray and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list):
        value = {str(number): item for number, item in enumerate(value, start=1)}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _arrays(item, f"{name}/{key}".lstrip("/"))
    elif type(value) is np.ndarray or isinstance(value, int | float | np.number):
        array = np.asarray(value)
        if is_series(array.shape, array.dtype):
            yield name, array


def _unpacked_sizes(file: IO[bytes], size: int) -> Iterator[int]:
    """The file's size, each time that unpacking has doubled it, and last in full.

    SciPy tells the size of no structure before it has unpacked all of it.
    """
    yield (told := size)
    mark = file.read(_HEADER_BYTES)[-2:]
    order: Literal["little", "big"] = "little" if mark == b"IM" else "big"
    while mark in (b"IM", b"MI") and len(tag := file.read(8)) == 8:
        end = file.tell() + int.from_bytes(tag[4:], order)
        if int.from_bytes(tag[:4], order) == _COMPRESSED:
            unpacker = zlib.decompressobj()
            while chunk := file.read(min(_CHUNK, end - file.tell())):
                size += len(unpacker.decompress(chunk))
                if size > 2 * told:
                    yield (told := size)
        file.seek(end)
    yield size
