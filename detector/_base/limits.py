"""Limits on the size of a job, and checks that refuse bad numbers before any work is done."""

import math
import numbers
import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from detector._base.errors import InputError, suggest

MAX_LINES = 1024
MAX_NODES = 1000
MAX_ALERTS = 100_000
MAX_SAMPLES = 2_000_000_000
MAX_TRIALS = 10_000_000_000
MAX_SEED = 2**63 - 1
MAX_SWEEP_POINTS = 10_000
MAX_SCENARIO_BYTES = 16 * 2**20
MAX_TABLE_BYTES = 2 * 2**30
MAX_AUDIO_BYTES = 64 * 2**30

_TRIFLING_BYTES = 4e6  # not worth reading the limits for, which takes a dozen files
_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For versions 2 and 1: the files of the limit and the use, and the prefix of the statistics.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse a job that needs `size` bytes when the tightest limit does not leave them to spare."""
    if size < _TRIFLING_BYTES:
        return
    host = (psutil.virtual_memory().available, "")
    available, limit = min([host, *_left_by_cgroups(), *_left_by_slurm(), *_left_by_ulimit()])
    if size > 0.8 * available:
        raise InputError(
            f"{what} needs {size / 1e9:,.1f} GB of memory, and {max(available, 0) / 1e9:,.1f} GB "
            f"is free{limit and f' under {limit}'}. {remedy}"
        )


def _left_by_cgroups() -> Iterator[tuple[int, str]]:
    """A group is bound by its ancestors too, and a container sees its own group as the root."""
    try:
        entries = [line.split(":", 2) for line in os.fsdecode(_OWN_CGROUPS.read_bytes()).split()]
    except OSError:
        return
    for _, controllers, name in (entry for entry in entries if len(entry) == 3):
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            limit_file, use_file, prefix = _CGROUP_FILES[controller]
            group = PurePosixPath(name.lstrip("/"))
            for folder in (_CGROUP_ROOT / controllers / one for one in (group, *group.parents)):
                with suppress(OSError, ValueError):  # no limit is "max", or no file
                    left = int((folder / limit_file).read_text())
                    with suppress(OSError, ValueError):
                        left -= int((folder / use_file).read_text())
                        left += _cached_bytes(folder, prefix)
                    yield left, "the limit of the container or job"


def _cached_bytes(folder: Path, prefix: str) -> int:
    """Cached files count as used, but give way when memory is asked for."""
    counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    return sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))


def _left_by_slurm() -> Iterator[tuple[int, str]]:
    """Not every cluster enforces its limit with a cgroup."""
    names = ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE")
    values = (os.environ.get(name, "") for name in names)
    per_node, per_cpu, cpus = (int(value) if value.isdecimal() else 0 for value in values)
    if megabytes := per_node or per_cpu * max(cpus, 1):
        yield megabytes * 2**20 - psutil.Process().memory_info().rss, "SLURM's limit"


def _left_by_ulimit() -> Iterator[tuple[int, str]]:
    process = psutil.Process()
    if hasattr(process, "rlimit"):  # other systems do not enforce these limits
        for kind, use, flag in (
            (psutil.RLIMIT_AS, "vms", "-v"),
            (psutil.RLIMIT_DATA, "data", "-d"),
        ):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - getattr(process.memory_info(), use), f"`ulimit {flag}`"


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    """`value` as an int within the bounds, or an error that names it."""
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not lowest <= value <= highest  # type: ignore[operator]
        or value % 1
    ):
        raise InputError(
            f"{name} must be a whole number from {lowest:,} to {highest:,}, not {value!r}."
        )
    return int(value)  # type: ignore[call-overload]


def positive_number(name: str, value: object, *, or_zero: bool = False) -> float:
    """`value` as a finite positive float, or an error that names it."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):  # an int may be larger than any float
            number = float(value)
            if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
                return number
    bound = "of 0 or more" if or_zero else "above 0"
    raise InputError(f"{name} must be a finite number {bound}, not {value!r}.")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """The choice that `value` spells, in any letter case, or an error that offers the nearest."""
    for choice in choices:
        if str(value).strip().casefold() == choice.casefold():
            return choice
    raise InputError(f"{name} cannot be {value!r}. {suggest(str(value), choices)}")
