"""Datasets on disk, each marked with what it holds and the version of its format."""

import errno
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from detector._base.arrays import Array
from detector._base.errors import InputError
from detector._base.labelled import Labelled, Variables
from detector._base.limits import require_memory
from detector._files.output import uninterrupted

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSIONS = {"run": 3, "evaluation": 3, "trials": 1}
_LARGEST_STRUCTURE = 2**26  # bytes; anything longer is an array, which is not read back


def write_dataset(dataset: "xr.Dataset", path: Path, content: str) -> None:
    variables = {
        str(name): Labelled(tuple(map(str, variable.dims)), variable.values, variable.attrs)
        for name, variable in dataset.variables.items()
    }
    # By the CF conventions, a variable names those of its coordinates that are not axes.
    for name, array in dataset.data_vars.items():
        if others := " ".join(sorted(map(str, set(array.coords) - set(array.dims)))):
            attrs = array.attrs | {"coordinates": others}
            variables[str(name)] = variables[str(name)]._replace(attrs=attrs)
    write_variables(variables, dataset.attrs, path, content)


def write_variables(
    variables: Variables, attrs: Mapping[str, Any], path: Path, content: str
) -> None:
    """As xarray would write them. It would first import Dask, wherever that is installed."""
    write_blocks([variables], {}, attrs, path, content)


def write_blocks(
    blocks: Iterable[Variables],
    lengths: Mapping[str, int],
    attrs: Mapping[str, Any],
    path: Path,
    content: str,
) -> None:
    """Each block goes on along a variable's first axis, if `lengths` has that axis's whole size."""
    import h5netcdf

    # Through a Python file, because HDF5's own driver crashes at exit after a failed write.
    # Ctrl-C within one of that file's methods would be such a failure.
    with path.open("wb+", buffering=0) as raw:
        file, stored, written = _Tolerant(raw), None, Counter[str]()
        try:
            for block in blocks:
                with uninterrupted():
                    if stored is None:
                        stored = h5netcdf.File(file, "w")
                        version = FORMAT_VERSIONS[content]
                        stored.attrs.update(attrs, content=content, format_version=version)
                        _declare(stored, block, lengths)
                    for name, (dims, values, _) in block.items():
                        where: Any = ...
                        if dims and dims[0] in lengths:
                            where = slice(written[name], written[name] + len(values))
                            written[name] = where.stop
                        if values.size:
                            stored[name][where] = _storable(values)
                if file.error:
                    break
        finally:
            if stored is not None:
                with uninterrupted():
                    stored.close()
    if file.error:
        raise OSError(file.error.errno or errno.EIO, file.error.strerror, str(path))


def _declare(stored: Any, variables: Variables, lengths: Mapping[str, int]) -> None:
    stored.dimensions = {
        axis: lengths.get(axis, size)
        for dims, values, _ in variables.values()
        for axis, size in zip(dims, values.shape, strict=True)
    }
    for name, (dims, values, own) in variables.items():
        kind, dtype = values.dtype.kind, _storable(np.empty(0, values.dtype)).dtype
        variable = stored.create_variable(
            name, dims, dtype, fillvalue=np.nan if kind == "f" else None
        )
        variable.attrs.update({**own, "dtype": "bool"} if kind == "b" else own)


def _storable(values: Array) -> Array:
    import h5py

    if values.dtype.kind in "UO":
        return values.astype(h5py.string_dtype())
    return values.astype(np.int8) if values.dtype.kind == "b" else values


@contextmanager
def open_dataset(path: Path, content: str) -> Iterator["xr.Dataset"]:
    """The dataset in the file `path`, or in `content`.nc of that folder. It is read on demand."""
    import xarray as xr

    path = path / f"{content}.nc" if path.is_dir() else path
    if not path.is_file():
        command = "run" if content == "run" else "evaluate"
        raise InputError(f"There is no {path}. Give the --out folder of `detector {command}`.")
    try:
        dataset = xr.open_dataset(
            path, engine="h5netcdf", cache=False, create_default_indexes=False
        )
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{path} is damaged, or is not a NetCDF file. Make it again.") from None
    with dataset:
        if dataset.attrs.get("content") != content:
            raise InputError(f"{path} is not a stored {content} of tuned-detector.")
        version = dataset.attrs.get("format_version")
        if str(version) not in map(str, range(1, FORMAT_VERSIONS[content] + 1)):
            raise InputError(
                f"{path} has format version {version}, and this version reads up to "
                f"{FORMAT_VERSIONS[content]}. Upgrade tuned-detector."
            )
        yield dataset


def is_foreign(path: Path) -> bool:
    """Whether `path` is a sound NetCDF file that another program wrote."""
    import h5py

    try:
        if not path.is_file():
            return False
        with path.open("rb") as raw:
            if raw.read(3) == b"CDF":
                return True
            with h5py.File(raw) as file:
                return not {"content", "format_version"} <= set(file.attrs)
    except (OSError, ValueError, KeyError, RuntimeError):
        return False


def loaded(stored: "xr.Dataset") -> "xr.Dataset":
    """An open dataset, read whole, with its indexes and without the file's own marks."""
    require_memory(stored.nbytes, "This file", "Open it with xarray, and read a part at a time.")
    dataset = stored.load().drop_encoding()
    dataset.attrs = {
        k: v for k, v in dataset.attrs.items() if k not in ("content", "format_version")
    }
    return dataset.assign_coords(
        {name: dataset[name].values for name in dataset.dims if name in dataset.coords}
    )


class _Tolerant(io.RawIOBase):
    """A file that notes a failed write instead of raising, so that HDF5 can close it cleanly.

    HDF5 reads its own structures back, and crashes if they differ. So from then on they are kept
    in memory.
    """

    def __init__(self, raw: io.FileIO) -> None:
        self._raw = raw
        self._unwritten: list[tuple[int, bytes]] = []
        self.error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = view = memoryview(data).cast("B")
        start = self._raw.tell()
        with self._noting():
            while rest and not self.error:
                rest = rest[self._raw.write(rest) :]
        if self.error and len(view) <= _LARGEST_STRUCTURE:
            self._unwritten.append((start, bytes(view)))
        self._raw.seek(start + len(view))
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        with self._noting():
            self._raw.truncate(size)
        return size or 0

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._raw.tell()
        view[:] = self._raw.read(len(view)).ljust(len(view), b"\0")
        for offset, data in self._unwritten:
            first, stop = max(offset, start), min(offset + len(data), start + len(view))
            if first < stop:
                view[first - start : stop - start] = data[first - offset : stop - offset]
        self._raw.seek(start + len(view))
        return len(view)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._raw.seek(offset, whence)

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = error
