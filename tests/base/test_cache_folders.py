"""The caches of a user without a writable home. `.ci/check-wheel` tries the whole command."""

import os
import runpy
import sys
import tempfile

import numba
import numpy as np
import pytest

from detector._base.cache_folders import house_matplotlib, spare_folder
from detector._base.jit import kernel
from detector._files import cache

pytestmark = pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX users")


@pytest.fixture
def spare(tmp_path, monkeypatch):
    """The spare folder of a user whose home lies below a plain file."""
    (tmp_path / "file").touch()
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path / "file" / "home")})
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.delitem(sys.modules, "matplotlib", raising=False)
    return tmp_path / f"tuned-detector-{os.getuid()}"


def test_without_a_home_the_caches_go_to_the_spare_folder(spare):
    cache.save("subject", {"values": np.arange(3)})
    assert cache.load("subject")["values"].tolist() == [0, 1, 2]
    assert len(list(spare.glob("*.npz"))) == 1
    house_matplotlib()
    assert os.environ["MPLCONFIGDIR"] == str(spare / "matplotlib")


@pytest.mark.parametrize("home", ["unwritable", "unknown"])
def test_kernels_of_a_read_only_install_go_there_too(spare, monkeypatch, home):
    monkeypatch.chdir(spare.parent)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    if home == "unknown":
        monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    source = spare.with_name("source.py")
    source.write_text("def one():\n    return 1\n")
    spare.with_name("__pycache__").touch()
    compiled = kernel(runpy.run_path(str(source))["one"])
    assert compiled.stats.cache_path.startswith(str(spare))
    assert numba.config.CACHE_DIR == ""


def test_with_a_home_nothing_is_redirected(spare):
    os.environ["HOME"] = str(spare.parent)
    cache.save("subject", {"values": np.arange(3)})
    house_matplotlib()
    assert "MPLCONFIGDIR" not in os.environ
    assert not spare.exists()


@pytest.mark.parametrize("kind", ["link", "open"])
def test_a_spare_folder_that_others_could_fill_is_not_used(spare, kind):
    if kind == "link":
        spare.symlink_to(spare.parent)
    else:
        spare.mkdir()
        spare.chmod(0o777)
    assert spare_folder() is None
    cache.save("subject", {"values": np.arange(3)})
    assert cache.load("subject") == {}
