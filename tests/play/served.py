"""`detector play` in a process of its own, on a free port."""

import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def served(*arguments, port=0):
    """The process, with the `address` that it printed. Ctrl-C must end it without a complaint."""
    command = [sys.executable, "-m", "detector", "play", *arguments, "--no-browser", "--port", port]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(list(map(str, command)), text=True, **pipes) as process:
        try:
            process.address = process.stdout.readline().strip()
            assert process.address, process.stderr.read()
            yield process
            process.send_signal(signal.SIGINT)
            printed, noted = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (printed, len(noted.splitlines())) == ("", 1), noted
    assert process.returncode == 130
