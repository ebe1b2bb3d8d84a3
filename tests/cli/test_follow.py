"""`analyze` at the end of a pipe."""

import io
import json
import signal
import struct
import subprocess
import sys
import threading
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
import soxr

import detector
from detector._cli import main
from tests.scenario.examples import TINY_TOML, tiny

RATE, SPEED = 8000, 200
UNKNOWN = 0x7FFFF000
HEADER = struct.pack(
    "<4sI4s4sIHHIIHH4sI",
    *(b"RIFF", UNKNOWN + 36, b"WAVE", b"fmt ", 16, 1, 1, RATE, 2 * RATE, 2, 16, b"data", UNKNOWN),
)
COMMAND = ["analyze", "-", "--scenario", "tiny.toml", "--speed", str(SPEED)]


def sound_of(onsets, duration):
    bursts = [{"line": "ab"[n % 2], "onset": at, "amplitude": 1e-3} for n, at in enumerate(onsets)]
    wire = detector.run(tiny({"alert": bursts, "duration": duration})).wire.values
    sound = soxr.resample(wire / np.abs(wire).max(), 10 * SPEED, RATE)
    return np.round(2e4 * sound).astype("<i2").tobytes()


def until(sound, time):
    return sound[: 2 * round(time / SPEED * RATE)]


@pytest.fixture(scope="module")
def sound():
    return sound_of([50, 200, 350], 500)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiny.toml").write_text(TINY_TOML)


@pytest.fixture
def piped(monkeypatch, capsys):
    def call(data, *options):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        with pytest.raises(SystemExit) as ended:
            main([*COMMAND, *options])
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def following():
    """A process whose input stays open. It is killed if a test waits for it in vain."""
    started = []

    def start(*options):
        command = [sys.executable, "-m", "detector", *COMMAND, "--follow", "--json", *options]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = subprocess.Popen(command, bufsize=0, **pipes)
        started.append((process, timer := threading.Timer(120, process.kill)))
        timer.start()
        return process

    yield start
    for process, timer in started:
        timer.cancel()
        with process:
            process.kill()


def test_an_alert_comes_while_the_pipe_is_open_and_ctrl_c_loses_none(following, sound, tmp_path):
    process = following("--out", "o")
    process.stdin.write(HEADER + until(sound, 50 + 80))
    first = json.loads(process.stdout.readline())
    assert (first["line"], first["onset_seconds"]) == ("a", pytest.approx(50 / SPEED, abs=0.01))
    process.stdin.write(until(sound, 200 + 80)[len(until(sound, 50 + 80)) :])
    assert json.loads(process.stdout.readline())["line"] == "b"
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert b"Traceback" not in process.stderr.read()
    assert len((tmp_path / "o" / "alerts.csv").read_text().splitlines()) == 3


def test_a_reader_that_leaves_ends_it_quietly(following, sound):
    process = following()
    process.stdout.close()
    with suppress(BrokenPipeError):
        process.stdin.write(HEADER + sound)
    assert process.wait() == 0
    assert process.stderr.read().decode().splitlines()[1:] == []


def test_a_pipe_gives_the_alerts_of_the_file(piped, sound, tmp_path):
    (tmp_path / "s.wav").write_bytes(HEADER + sound)
    alerts = detector.analyze("s.wav", tiny(), speed=SPEED).alerts
    assert [alert.line for alert in alerts] == ["a", "b", "a"]
    lines = list(map(json.loads, piped(HEADER + sound, "--follow", "--json")[1].splitlines()))
    assert lines == json.loads(piped(HEADER + sound, "--json")[1])["alerts"]
    assert [(line["line"], line["onset"]) for line in lines] == [(a.line, a.onset) for a in alerts]
    table = piped(HEADER + sound, "--follow")[1].splitlines()
    assert [row.split()[0] for row in table] == ["Line", "----", "a", "b", "a"]


def test_a_fault_is_noted_beside_the_lines_of_json(piped, sound):
    status, out, err = piped(HEADER + until(sound, 100) + bytes(1000) + sound, "--follow", "--json")
    assert (status, len(list(map(json.loads, out.splitlines())))) == (0, 4)
    assert "On the wire: 1 gap from 0.49" in err


@pytest.mark.parametrize(
    ("data", "message"), [(b"", "empty"), (b"1,2\n3,4\n" * 9, "not WAV"), (HEADER + b"12", "short")]
)
def test_a_useless_stream_is_refused(piped, data, message):
    status, out, err = piped(data, "--follow")
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]


@pytest.mark.slow
def test_memory_does_not_grow(piped):
    quiet, peaks = sound_of([], 4000), []
    for data in [HEADER + until(quiet, time) for time in (100, 2000, 4000)]:  # the first warms up
        tracemalloc.start()
        assert piped(data, "--follow")[0] == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 8 * 20_000 / 2  # half of what the added samples would take
