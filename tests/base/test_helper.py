"""A helper process makes calls, and a command gives the same with one or without."""

import subprocess
import sys

import pytest

import detector
from detector._base import helper
from detector._base.helper import Helper, spare_helper, started_ahead
from tests.scenario.examples import TINY_TOML, tiny

COMMAND = """
import atexit, sys
from detector._base import helper
from detector._cli import main
helper.usable_cores = lambda: 2
atexit.register(lambda: print(*sys.modules))
main(["run", "tiny.toml", "--out", "helped"])
"""


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(helper, "usable_cores", lambda: 2)


def test_answers_warnings_errors_and_a_death_reach_the_caller():
    other = Helper("math")
    assert other.has_started()
    other.ask("math:hypot", 3, 4)
    assert other.answer() == (5, [])
    other.ask("detector._base.errors:warn", "from afar")
    assert other.answer() == (None, ["from afar"])
    other.ask("math:sqrt", "four")
    with pytest.raises(TypeError, match="real number"):
        other.answer()
    other.ask("os:_exit", 1)
    with pytest.raises(ChildProcessError):
        other.answer()
    other.close()


def test_a_spare_is_given_once_and_only_where_it_saves_time(monkeypatch):
    with started_ahead("this"):
        assert spare_helper()
        assert not spare_helper()
    with started_ahead("this"):
        pass
    assert not spare_helper()
    with started_ahead("sys"):
        assert not spare_helper()
    monkeypatch.setattr(helper, "usable_cores", lambda: 1)
    with started_ahead("this"):
        assert not spare_helper()


def test_the_command_leaves_slow_libraries_out_and_its_report_to_a_helper(tmp_path):
    (tmp_path / "tiny.toml").write_text(TINY_TOML)
    detector.run(tmp_path / "tiny.toml", tmp_path / "alone")
    loaded = subprocess.check_output([sys.executable, "-c", COMMAND], cwd=tmp_path, text=True)
    assert not set(loaded.split()) & {"xarray", "pandas", "matplotlib", "scipy.signal"}
    for name in ("report.html", "wire.wav", "alerts.csv"):
        assert len({(tmp_path / how / name).read_bytes() for how in ("alone", "helped")}) == 1


@pytest.mark.parametrize("said", ["nothing", f"digest {helper.EVALUATION_DIGEST}"])
def test_the_report_is_made_although_the_helper_dies(tmp_path, monkeypatch, said):
    monkeypatch.setattr(helper, "_START", f"print({said!r})")
    with started_ahead("this"):
        detector.run(tiny(), tmp_path)
        assert not spare_helper()
    assert "data:image/png" in (tmp_path / "report.html").read_text("utf-8")
