"""Commands and scripts in new processes, of this version or of the release before it."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

CHECKOUT = Path(__file__).resolve().parent.parent
BASELINE = "ac21dd6"  # release 0.1.0
RELEASE = "633b445"  # the analyzer that accuracy is compared with
# A user has set none of these, and neither version may gain or lose by them.
_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Cost(NamedTuple):
    seconds: float  # on the clock
    core_seconds: float  # of all cores and processes together
    megabytes: float  # the peak of the largest process
    printed: str

    @property
    def answer(self) -> Any:
        return json.loads(self.printed)


class Version:
    """The code in `source`, run in `folder` with a cache of analyzers that starts empty."""

    def __init__(self, source: Path, folder: Path) -> None:
        self._source, self.folder = source, folder
        self._caches = {"DETECTOR_CACHE": str(folder / "analyzers")}

    def command(self, *arguments: object) -> Cost:
        return self._python("-m", "detector", *arguments)

    def script(self, code: str, *arguments: object) -> Cost:
        return self._python("-c", code, *arguments)

    def forget_analyzers(self) -> None:
        self._caches["DETECTOR_CACHE"] = tempfile.mkdtemp(dir=self.folder)

    def forget_kernels(self) -> None:
        self._caches["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=self.folder)

    def standard_with(self, **tables: dict[str, Any]) -> Path:
        """The file of the standard scenario, with these keys added to its tables."""
        values = tomllib.loads((CHECKOUT / "scenarios" / "standard.toml").read_text("utf-8"))
        values |= {name: values.get(name, {}) | keys for name, keys in tables.items()}
        (path := self.folder / "scenario.toml").write_text(tomli_w.dumps(values), "utf-8")
        return path

    def _python(self, *arguments: object) -> Cost:
        environment = {name: value for name, value in os.environ.items() if name not in _LIMITS}
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
            start = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=self.folder,
                env=environment | self._caches | {"PYTHONPATH": str(self._source)},
                stdout=out,
                stderr=errors,
            )
            _, process.returncode, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            out.seek(0), errors.seek(0)
            if process.returncode:
                raise SystemExit(f"{errors.read()}\n{process.args} failed in {self._source}.")
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
            return Cost(seconds, usage.ru_utime + usage.ru_stime, megabytes, out.read())


@contextmanager
def this_version() -> Iterator[Version]:
    with tempfile.TemporaryDirectory() as folder:
        yield Version(CHECKOUT, Path(folder))


@contextmanager
def baseline(commit: str = BASELINE, folder: Path | None = None) -> Iterator[Version]:
    """Run with the same libraries as this version. It stays in `out`, with its compiled kernels.

    Its analyzers are kept only if it is given a `folder` to run in.
    """
    source = CHECKOUT / "out" / commit
    if not source.exists():
        archive = subprocess.run(["git", "-C", CHECKOUT, "archive", commit], capture_output=True)
        if archive.returncode:
            raise SystemExit(f"This needs a clone whose history holds {commit}.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(partial := source.with_suffix(".partial"), filter="data")
        partial.rename(source)
    with tempfile.TemporaryDirectory() as scratch:
        yield Version(source, folder or Path(scratch))
