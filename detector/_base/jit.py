"""Compilation of kernels with numba."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba

from detector._base.cache_folders import can_write, home, spare_folder
from detector._base.digest import digest

Function = TypeVar("Function", bound=Callable[..., Any])
# Nothing is called from C, and a wrapper for that would only take time to compile.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` to run without the GIL, cached on disk wherever a folder is writable."""
    options = _OPTIONS | {"nogil": True}
    file = Path(function.__code__.co_filename)
    # numba watches only the kernel's own file, and not what it inlines. But it caches by name.
    function.__qualname__ += f"_{digest(file)}"
    # Where there is no home at all, numba would make a folder named "~" in the current one.
    beside = file.with_name("__pycache__")
    if numba.config.CACHE_DIR or can_write(beside) or home().is_absolute():
        with suppress(RuntimeError):  # numba found no writable folder for its cache
            return numba.njit(cache=True, **options)(function)
    if spare := spare_folder():
        # numba reads this as it decorates, so other packages' kernels are not affected.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(spare / "numba")
        try:
            with suppress(RuntimeError):
                return numba.njit(cache=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = usual
    return numba.njit(**options)(function)


def inlined(function: Function) -> Function:
    """Compile `function` as a piece of a kernel. It must not allocate."""
    return numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)
