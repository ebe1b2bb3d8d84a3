"""Where caches go when their usual folders cannot be written, as for a user without a home."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def home() -> Path:
    """The user's home, or the relative path "~" if there is none."""
    return Path(os.path.expanduser("~"))  # noqa: PTH111 (a missing home must not raise)


def can_write(folder: Path) -> bool:
    """Whether `folder` can be written to, or made."""
    if not folder.is_absolute():
        return False
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)  # noqa: PTH112


def spare_folder() -> Path | None:
    """A temporary folder that outlasts the process, if this user can have one alone."""
    if hasattr(os, "getuid"):
        with suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"tuned-detector-{os.getuid()}")
            folder.mkdir(mode=0o700, exist_ok=True)
            # numba's cache is code, so nobody else may have put it there.
            found = folder.lstat()
            private = found.st_uid == os.getuid() and not found.st_mode & 0o022
            if private and stat.S_ISDIR(found.st_mode):
                return folder
    return None


def house_matplotlib() -> None:
    """Without a folder, matplotlib would complain and list the fonts anew at every start."""
    if os.environ.get("MPLCONFIGDIR") or "matplotlib" in sys.modules:
        return
    usual = [home() / ".matplotlib"]
    if sys.platform.startswith(("linux", "freebsd")):
        bases = {"XDG_CONFIG_HOME": ".config", "XDG_CACHE_HOME": ".cache"}
        usual = [Path(os.environ.get(key) or home() / bases[key], "matplotlib") for key in bases]
    if not all(map(can_write, usual)) and (spare := spare_folder()):
        os.environ["MPLCONFIGDIR"] = str(spare / "matplotlib")
