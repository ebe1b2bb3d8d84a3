"""A broken cache of kernels costs only time."""

import errno
import os
import runpy

import numba
import pytest

from detector._base.jit import kernel


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (source := tmp_path / "source.py").write_text("def twice(x):\n    return 2 * x\n")
    return lambda: kernel(runpy.run_path(str(source), run_name="__main__")["twice"])


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_file_that_is_cut_short_is_replaced(fresh, tmp_path, suffix, kept):
    fresh()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert fresh()(2) == 4
    assert (mended := fresh())(3) == 6
    assert mended.stats.cache_hits


def test_a_full_disk_stops_nothing(fresh, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", fail)
    assert fresh()(2) == 4
    assert not list(tmp_path.rglob("*.nb*"))
