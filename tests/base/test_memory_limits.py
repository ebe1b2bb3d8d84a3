"""The memory check sees the tightest limit, and a file over a limit is refused for that."""

import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

from detector import InputError
from detector._base import limits
from detector._base.limits import require_memory
from detector._files.recording import open_recording

MB = 10**6
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")


@pytest.fixture(autouse=True)
def cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_CGROUP_ROOT", tmp_path)
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@contextmanager
def ulimit(kind, use, spare):
    process = psutil.Process()
    before = process.rlimit(getattr(psutil, kind))
    process.rlimit(getattr(psutil, kind), (getattr(process.memory_info(), use) + spare, before[1]))
    try:
        yield
    finally:
        process.rlimit(getattr(psutil, kind), before)


def assert_about_200_mb_are_free(limit):
    require_memory(120 * MB, "It", "")
    with pytest.raises(InputError, match=rf"0\.2 GB is free under {limit}"):
        require_memory(200 * MB, "It", "")


V2 = {
    "memory.max": 900 * MB,
    "memory.current": 850 * MB,
    "memory.stat": f"active_file {50 * MB}\ninactive_file {100 * MB}",
}
V1 = {
    "memory.limit_in_bytes": 900 * MB,
    "memory.usage_in_bytes": 850 * MB,
    "memory.stat": f"inactive_file 1\ntotal_inactive_file {150 * MB}",
}


@pytest.mark.parametrize(
    ("own", "folder", "files"),
    [
        ("0::/", "", V2),
        ("0::/job/step", "job", V2),
        ("4:memory:/job/step\n0::/", "memory/job/step", V1),
        ("4:memory:/docker/1f", "memory", V1),
    ],
    ids=["a container", "an ancestor", "version 1", "a container in version 1"],
)
def test_a_cgroup_limits_memory(cgroups, own, folder, files):
    (cgroups / "own").write_text(own + "\n")
    (cgroups / "job/step").mkdir(parents=True)
    (cgroups / "job/step/memory.max").write_text("max\n")
    (cgroups / folder).mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (cgroups / folder / name).write_text(f"{content}\n")
    assert_about_200_mb_are_free("the limit of the container")


@pytest.mark.parametrize(("name", "shares"), [("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", 4)])
def test_slurm_limits_memory(monkeypatch, name, shares):
    total = psutil.Process().memory_info().rss + 200 * MB
    monkeypatch.setenv(name, str(total // 2**20 // shares))
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert_about_200_mb_are_free("SLURM")


@on_linux
@pytest.mark.parametrize(("kind", "use"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_limits_memory(monkeypatch, kind, use):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000000")
    with ulimit(kind, use, 200 * MB):
        assert_about_200_mb_are_free("`ulimit")


@on_linux
@pytest.mark.parametrize(
    ("length", "message"),
    [(3 * 10**9, "the limit is 2,000,000,000"), (10**9, "not fit in the memory")],
)
def test_a_long_array_under_a_cap_is_refused_for_its_size(tmp_path, length, message):
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.int8, (length,))  # sparse
    with ulimit("RLIMIT_AS", "vms", 200 * MB), pytest.raises(InputError, match=message):
        open_recording(tmp_path / "a.npy", rate=1)
