"""Worker processes give what threads give, and leave nothing behind."""

import subprocess
import sys

import psutil
import pytest
import xarray as xr

import detector
from detector._base import helper
from detector._evaluation import work
from detector._evaluation.bench import Done, Group, Share
from detector._evaluation.processes import process_workers
from detector._files.checkpoint import Checkpoints
from detector._jobs.evaluation_points import points_of
from tests.evaluation.small import scenario, tasks_stored, written

SWEEP = {"line.low.D": [16, 17, 18], "seed": [1, 2]}
UNGUARDED = """
import sys, detector
from detector._evaluation import work
print("once")
work._SECONDS_A_PROCESS = 1e-9
del work.thread_workers
detector.evaluate(sys.argv[1], workers=2)
"""


@pytest.fixture
def started(monkeypatch):
    """The worker processes, which even the smallest work now gets."""
    processes, start = [], subprocess.Popen

    def spy(command, *more, **options):
        process = start(command, *more, **options)
        if command[0] == sys.executable:  # importing h5py runs `uname`
            processes.append(process)
        return process

    monkeypatch.setattr(work, "_SECONDS_A_PROCESS", 1e-9)
    monkeypatch.setattr(helper.subprocess, "Popen", spy)
    yield processes
    assert not any(psutil.pid_exists(process.pid) for process in processes)


@pytest.mark.slow
def test_workers_build_the_analyzers_and_a_death_loses_no_stored_work(
    started, tmp_path, monkeypatch
):
    asked, save = scenario(sweep=SWEEP, evaluate__spacing=20, evaluate__trials=8), Checkpoints.save
    expected = detector.evaluate(asked, workers=1)
    assert not started

    def save_and_kill(checkpoints, point, done, tally):
        save(checkpoints, point, done, tally)
        for process in started * (tasks_stored(tmp_path) > 8):
            process.kill()

    monkeypatch.setattr("detector._report.evaluation.evaluation_page", lambda *_: "")
    monkeypatch.delattr("detector._jobs.evaluation_analyzers.monitor_from")
    with monkeypatch.context() as patch, pytest.raises(ChildProcessError, match="resumes"):
        patch.setattr(Checkpoints, "save", save_and_kill)
        detector.evaluate(asked, tmp_path, workers=2)
    assert tasks_stored(tmp_path) > 8
    xr.testing.assert_identical(detector.evaluate(asked, tmp_path, workers=2), expected)
    assert len(started) == 4


@pytest.mark.parametrize("sweep", [{}, SWEEP])
def test_threads_do_the_work_where_no_process_starts(started, monkeypatch, sweep):
    monkeypatch.setattr(helper, "_START", "print('digest of another version')")
    asked = scenario(sweep=sweep, evaluate__amplitudes=[1e-4], evaluate__trials=8)
    found = detector.evaluate(asked, workers=3)
    assert started
    xr.testing.assert_identical(found, detector.evaluate(asked, workers=1))


def test_a_users_own_scorer_stays_in_the_users_process(started):
    calls = []
    detector.evaluate(
        scenario(),
        analyzers=lambda wires: calls.append(1) or abs(wires).max(axis=1)[:, None] * [1, 1],
        workers=2,
    )
    assert calls
    assert not started


def test_small_work_starts_no_process_and_the_standard_evaluation_does():
    def count(asked):
        return work._processes_worth_starting(points_of(asked, [None]))

    assert count(scenario(sweep=SWEEP)) < 2 <= count(detector.load_scenario("standard"))


def warns():
    from detector._base.errors import warn

    warn("from afar")
    return []


def fails():
    raise detector.InputError("in a worker")


def test_a_workers_warnings_and_errors_reach_the_caller():
    plan = points_of(scenario(), [None])[0].plan
    groups = [Group(build, [Share(0, plan, range(1))]) for build in (warns, fails)]
    with (
        process_workers(1) as do,
        pytest.warns(detector.DetectorWarning, match="from afar"),
        pytest.raises(detector.InputError, match="in a worker"),
    ):
        list(do(groups))


def test_tasks_that_come_early_are_stored_only_after_those_before_them(tmp_path, monkeypatch):
    monkeypatch.setattr(work, "_SECONDS_BETWEEN_SAVES", -1)
    store = Checkpoints(tmp_path, {})
    ledger, stored = work._Ledger(points_of(scenario(), [None]), store), []
    for task in (1, 3, 0, 2):
        ledger.add(Done(0, task, {"detected": 10**task}))
        done, tally = store.load(0)
        stored.append((done, tally["detected"].sum()))
    assert stored == [(0, 0), (0, 0), (2, 11), (4, 1111)]


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once(tmp_path):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    command = [sys.executable, script, written(tmp_path, sweep=SWEEP)]
    assert subprocess.check_output(command, text=True, stderr=subprocess.STDOUT) == "once\n"
