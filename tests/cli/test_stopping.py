"""A service is stopped by a signal, and keeps what it has found."""

import json
import os
import signal

import pytest

from tests.cli.test_follow import HEADER, folder, following, sound, until  # noqa: F401


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_sigterm_still_writes_the_run_and_the_labels(following, sound, tmp_path):  # noqa: F811
    process = following("--out", "o", "--labels", "labels.txt")
    process.stdin.write(HEADER + until(sound, 50 + 80))
    assert json.loads(process.stdout.readline())["line"] == "a"
    process.send_signal(signal.SIGTERM)
    process.send_signal(signal.SIGHUP)  # as systemd may add
    assert process.wait() == 130
    assert len((tmp_path / "o" / "alerts.csv").read_text().splitlines()) == 2
    assert len((tmp_path / "labels.txt").read_text().splitlines()) == 1
