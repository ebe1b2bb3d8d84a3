"""A real scheduler and real workers, each a process on the loopback interface."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
import xarray as xr
from distributed import Client

import detector
from detector._cli.options import analyzer_choice
from detector._evaluation import cluster, plan
from detector._files.checkpoint import Checkpoints
from tests.evaluation.small import scenario

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
SCORER = """
import numpy as np

def bands(records):
    power = abs(np.fft.rfft(records)) ** 2
    split = round(0.29 * power.shape[1])
    return np.column_stack([power[:, split:].max(axis=1), power[:, :split].max(axis=1)])
"""


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.02)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A client, the workers and the scheduler, which share no folder and no cache with it."""
    with ExitStack() as stack:

        def launch(*arguments):
            folder = tmp_path_factory.mktemp("node")
            own = {"DETECTOR_CACHE": str(folder / "cache"), "TMPDIR": str(folder)}
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
                cwd=folder,
                env=os.environ | own,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process, folder

        scheduler, folder = launch("scheduler", "--port", "0", "--scheduler-file", "at.json")
        file = folder / "at.json"
        wait_until(lambda: file.exists() and file.read_text().endswith("}"), scheduler)
        address = json.loads(file.read_text())["address"]
        workers = [launch("worker", address, "--no-nanny", "--nthreads", n)[0] for n in "12"]
        client = stack.enter_context(Client(address, set_as_default=False, timeout=30))
        wait_until(lambda: len(client.nthreads()) == 2, workers[0])
        yield client, workers, scheduler


@pytest.mark.slow
def test_workers_build_the_analyzers_and_give_the_local_result(dask, monkeypatch):
    sweep = {"evaluate.shape": ["uniform", "pulse"], "line.low.D": [16, 18]}
    table = {"trials": 8, "amplitudes": [2e-5, 1e-4], "spacing": 30}
    asked, kinds = scenario(sweep=sweep, evaluate=table), ["peak", "likelihood"]
    with monkeypatch.context() as patch:
        patch.delattr("detector._jobs.evaluation_analyzers.monitor_from")
        found = detector.evaluate(asked, analyzers=kinds, scheduler=dask[0])
    xr.testing.assert_identical(found, detector.evaluate(asked, analyzers=kinds))
    assert dask[0].status == "running"


def test_a_worker_of_another_version_is_refused(dask, monkeypatch):
    monkeypatch.setattr(cluster, "EVALUATION_DIGEST", "newer")
    with pytest.raises(detector.InputError, match="another version"):
        detector.evaluate(scenario(), scheduler=dask[0])


@pytest.mark.slow
def test_losing_a_worker_changes_nothing_and_losing_the_scheduler_loses_nothing(
    dask, tmp_path, monkeypatch, capfd, caplog
):
    client, workers, scheduler = dask
    address, save = client.scheduler.address, Checkpoints.save
    client.close()

    def save_and_kill(checkpoints, point, *rest):
        save(checkpoints, point, *rest)
        if victim := {0: workers[1], 2: scheduler}.get(point):
            victim.kill()

    (tmp_path / "mine.py").write_text(SCORER)  # which no worker can import
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(plan, "_SAMPLES_A_TASK", 2000)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    # So that the kill comes with the last point's first task, and not once it is finished.
    monkeypatch.setattr("detector._evaluation.work._SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr("detector._report.evaluation.evaluation_page", lambda *_: "")
    asked, mine = (
        scenario(sweep={"seed": [1, 2, 3]}, evaluate__trials=30),
        analyzer_choice("mine:bands"),
    )
    with monkeypatch.context() as patch, pytest.raises(ConnectionError, match="scheduler is gone"):
        patch.setattr(Checkpoints, "save", save_and_kill)
        detector.evaluate(asked, tmp_path / "out", analyzers=mine, scheduler=address)
    assert (tmp_path / "out" / "progress" / "point-2.npz").exists()
    assert "Traceback" not in capfd.readouterr().err + caplog.text
    resumed = detector.evaluate(asked, tmp_path / "out", analyzers=mine)
    xr.testing.assert_identical(resumed, detector.evaluate(asked, analyzers=mine))


def test_an_unreachable_scheduler_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(detector.InputError, match=f"Cannot reach .* at {address}"):
            detector.evaluate(scenario(), tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(detector.InputError, match="cluster extra"):
        detector.evaluate(scenario(), tmp_path / "out", scheduler="tcp://127.0.0.1:0")
    assert not (tmp_path / "out").exists()
