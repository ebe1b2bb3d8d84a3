"""Compilation of kernels with numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

from detector._base.cache_folders import can_write, home, spare_folder
from detector._base.digest import digest

Function = TypeVar("Function", bound=Callable[..., Any])
# Nothing is called from C, and a wrapper for that would only take time to compile.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _ExpendableCache(FunctionCache):  # type: ignore[misc]
    """A cache whose files may be cut short, and whose disk may be full. That costs only time."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._forgotten_on_failure():
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with self._forgotten_on_failure():
            super().save_overload(signature, compiled)

    @contextmanager
    def _forgotten_on_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()


def kernel(function: Function) -> Function:
    """Compile `function` to run without the GIL, cached on disk wherever a folder is writable."""
    file = Path(function.__code__.co_filename)
    # numba watches only the kernel's own file, and not what it inlines. But it caches by name.
    function.__qualname__ += f"_{digest(file)}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if cache := _cache(function, file):
        compiled._cache = cache  # all that cache=True does; it takes no other class
    return compiled


def _cache(function: Callable[..., Any], file: Path) -> _ExpendableCache | None:
    # Where there is no home at all, numba would make a folder named "~" in the current one.
    if numba.config.CACHE_DIR or can_write(file.with_name("__pycache__")) or home().is_absolute():
        with suppress(RuntimeError):  # numba found no writable folder for its cache
            return _ExpendableCache(function)
    if spare := spare_folder():
        # numba reads this as it makes a cache, so other packages' kernels are not affected.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(spare / "numba")
        try:
            with suppress(RuntimeError):
                return _ExpendableCache(function)
        finally:
            numba.config.CACHE_DIR = usual
    return None


def inlined(function: Function) -> Function:
    """Compile `function` as a piece of a kernel. It must not allocate."""
    return numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)
