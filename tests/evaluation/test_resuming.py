import functools
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from sklearn.linear_model import LogisticRegression

import detector
from detector._evaluation.bench import Bench
from detector._evaluation.request import _essence
from detector._jobs import evaluate as job
from tests.evaluation.small import scenario, tasks_stored, written

TASKS = 5  # three amplitudes, the quiet trials and a watch
# The command, which sends itself a signal once it has stored some more work.
INTERRUPTED = """
import os, signal, sys, time
from detector._cli import main
from detector._files.checkpoint import Checkpoints

def save(self, point, *rest, usual=Checkpoints.save):
    usual(self, point, *rest)
    if point == int(sys.argv[1]):
        os.kill(os.getpid(), int(sys.argv[2]))
        time.sleep(60)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
Checkpoints.save = save
main(sys.argv[3:])
"""


@pytest.fixture
def done(monkeypatch):
    """The tasks that are done. Reports, which are slow, are left blank."""
    indices, do = [], Bench.do
    monkeypatch.setattr(Bench, "do", lambda bench, index: indices.append(index) or do(bench, index))
    monkeypatch.setattr("detector._report.evaluation.evaluation_page", lambda *_: "")
    return indices


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """A folder with three tasks stored."""
    do = Bench.do

    def stop(bench, index):
        if index == 3:
            raise KeyboardInterrupt
        return do(bench, index)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Bench, "do", stop)
        patch.setattr("detector._evaluation.work._SECONDS_BETWEEN_SAVES", -1)
        detector.evaluate(scenario(), tmp_path)
    return tmp_path


def test_after_ctrl_c_and_kill_the_result_is_that_of_an_unbroken_run(tmp_path, done):
    path, out = written(tmp_path, sweep={"seed": [1, 2]}), tmp_path / "out"
    unbroken, tasks = detector.evaluate(path), len(done)
    for point, (sign, status) in enumerate({signal.SIGINT: 130, signal.SIGKILL: -9}.items()):
        arguments = map(str, (point, sign.value, "evaluate", path, "--out", out))
        run = subprocess.run(
            [sys.executable, "-c", INTERRUPTED, *arguments], capture_output=True, text=True
        )
        assert run.returncode == status, run.stderr
        assert "Traceback" not in run.stderr
        assert ("resumes" in run.stderr) == (sign == signal.SIGINT)
    left = tasks - tasks_stored(out)
    done.clear()
    xr.testing.assert_identical(detector.evaluate(path, out), unbroken)
    assert 0 < len(done) == left < tasks
    assert sorted(file.name for file in out.iterdir()) == sorted(job.FILES)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"line__low__D": 17}, {}, "line.2.D was 18 and is now 17"),
        ({}, {"trials": 61}, "evaluate.trials was 60 and is now 61"),
        ({"sweep": {"seed": [1, 2]}}, {}, r"sweep.seed was not set and is now \[1, 2\]"),
        ({}, {"analyzers": "auto"}, "the analyzer was peak and is now auto"),
    ],
)
def test_a_change_is_refused_by_name(stopped, changes, options, words):
    with pytest.raises(detector.InputError, match=words):
        detector.evaluate(scenario(**changes), stopped, **options)
    assert tasks_stored(stopped) == 3


def test_work_of_another_version_is_refused(stopped, monkeypatch):
    monkeypatch.setattr(job, "EVALUATION_DIGEST", "newer")
    with pytest.raises(detector.InputError, match="version"):
        detector.evaluate(scenario(), stopped)


@pytest.mark.parametrize("overwrite", [False, True])
def test_what_plays_no_part_may_change(stopped, done, overwrite):
    detector.evaluate(scenario(description="new", bank__r=50), stopped, overwrite=overwrite)
    assert sorted(done) == [3, 4]


def test_damaged_work_is_done_again(stopped, done):
    file = stopped / "progress" / "point-0.npz"
    file.write_bytes(file.read_bytes()[:-100])
    resumed = detector.evaluate(scenario(), stopped)
    assert len(done) == TASKS
    xr.testing.assert_identical(resumed, detector.evaluate(scenario()))


def test_force_discards_other_work_only_once_it_can_start(stopped, done):
    with pytest.raises(detector.InputError):
        detector.evaluate(scenario(seed=9), stopped, scheduler="no address", overwrite=True)
    assert tasks_stored(stopped) == 3
    detector.evaluate(scenario(seed=9), stopped, overwrite=True)
    assert len(done) == TASKS


def test_resuming_overwrites_no_file_of_the_users(stopped):
    (stopped / "report.html").write_text("mine")
    with pytest.raises(detector.InputError, match="exists already"):
        detector.evaluate(scenario(), stopped)


def test_a_finished_evaluation_is_returned_and_never_replaced_unasked(tmp_path, done):
    first = detector.evaluate(scenario(), tmp_path)
    table = (tmp_path / "results.csv").read_bytes()
    (tmp_path / "results.csv").unlink()
    with pytest.warns(detector.DetectorWarning, match="already"):
        xr.testing.assert_identical(detector.evaluate(scenario(), tmp_path), first)
    assert (tmp_path / "results.csv").read_bytes() == table
    with pytest.raises(detector.InputError, match="seed was 3 and is now 4"):
        detector.evaluate(scenario(seed=4), tmp_path)
    assert len(done) == TASKS


class Scaled:
    def __init__(self, gain):
        self.gain = gain

    def __call__(self, records):
        return self.gain * records


@pytest.mark.parametrize(
    "make",
    [
        lambda gain: lambda records: gain * records,
        lambda gain: functools.partial(np.multiply, np.r_[np.ones(2000), gain, np.ones(2000)]),
        lambda gain: LogisticRegression(max_iter=gain),
        Scaled,
    ],
)
def test_users_analyzers_are_told_apart_by_what_they_hold(make):
    kept = [make(2), make(2), make(3)]
    assert _essence(kept[0]) == _essence(kept[1]) != _essence(kept[2])
