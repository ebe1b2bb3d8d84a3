"""Results appear whole or not at all, and earlier ones come to no harm."""

import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

import detector
from detector._files import netcdf
from detector._files.output import check_free, staged_folder
from detector._files.run import write_run
from detector._jobs.run import plain_run
from tests.scenario.examples import tiny

resource = pytest.importorskip("resource")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@contextmanager
def disk_full_at(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    detector.run(tiny(), folder)
    return folder, contents(folder)


def test_an_earlier_run_is_not_replaced_unasked(earlier):
    folder, before = earlier
    with pytest.raises(detector.InputError, match="--force"):
        detector.run(tiny({"seed": 2}), folder)
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["run.nc", "report.html"])
def test_a_full_disk_leaves_the_earlier_run(earlier, name):
    folder, before = earlier
    full = disk_full_at(len(before[name]) * 3 // 4)
    with pytest.raises(OSError, match=r"too large|disk may be full"), full:
        detector.run(tiny({"seed": 2}), folder, overwrite=True)
    assert contents(folder) == before


def test_the_disk_may_fill_anywhere_in_a_dataset(earlier, tmp_path):
    _, before = earlier
    run = plain_run(tiny(), None, False, None, 1)
    for size in range(100, len(before["run.nc"]), 3001):
        with pytest.raises(OSError, match="too large"), disk_full_at(size):
            write_run(run, tmp_path / "run.nc")


def test_ctrl_c_while_writing_leaves_the_earlier_run(earlier, monkeypatch):
    folder, before = earlier
    write = netcdf._Tolerant.write

    def interrupted(self, data):
        signal.raise_signal(signal.SIGINT)
        return write(self, data)

    monkeypatch.setattr(netcdf._Tolerant, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        detector.run(tiny({"seed": 2}), folder, overwrite=True)
    assert contents(folder) == before


def test_ctrl_c_cannot_mix_old_and_new_files(tmp_path, monkeypatch):
    def replace(source, target):
        os.replace(source, target)  # noqa: PTH105
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(KeyboardInterrupt), staged_folder(tmp_path, True) as scratch:
        for name in "ab":
            (scratch / name).write_text("new")
    assert contents(tmp_path) == {"a": b"new", "b": b"new"}


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), staged_folder(tmp_path / "a" / "b", False) as scratch:
        (scratch / "half").write_text("")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("folder", "message"), [("file/x", "not a folder"), ("é" * 200, "long")])
def test_an_impossible_folder_is_refused_at_once(tmp_path, folder, message):
    (tmp_path / "file").touch()
    with pytest.raises(detector.InputError, match=message):
        check_free(tmp_path / folder, ["run.nc"], True)
