"""The command, and what its server takes and refuses."""

import http.client
import json
import socket
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from detector._cli import main
from detector._play import guard
from detector._play.server import MOST_MESSAGE_BYTES, MOST_UPLOAD_BYTES
from tests.play.served import served
from tests.scenario.examples import TINY_TOML


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    (path := tmp_path_factory.mktemp("play") / "tiny.toml").write_text(TINY_TOML)
    with served(path) as process:
        host = urlsplit(process.address).netloc
        with frames(host) as tab:
            while "bank" not in next_frame(tab):
                pass
        yield host


def frames(host, **options):
    return connect(f"ws://{host}/frames", proxy=None, **options)


def next_frame(tab):
    tab.send("")
    return json.loads(tab.recv(timeout=60))


def ask(host, path, body=None, headers=None):
    with closing(http.client.HTTPConnection(host, timeout=60)) as connection:
        content = json.dumps(body) if isinstance(body, dict | list) else body
        connection.request("GET" if body is None else "POST", path, content, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_it_listens_on_the_loopback_address(host):
    assert host.startswith("127.0.0.1:")
    assert ask(host, "/", headers={"Host": "localhost:1", "Sec-Fetch-Site": "cross-site"})[0] == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.test"},
        {"Host": "localhost.example.test", "Origin": "http://localhost.example.test"},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_site_is_refused(host, headers):
    assert ask(host, "/do", {"do": "pause", "value": True}, headers)[0] == 403
    assert ask(host, "/keep/scenario", headers=headers)[0] == 403
    if "Origin" in headers:
        with pytest.raises(InvalidStatus, match="403"):
            frames(host, origin=headers["Origin"]).close()
    with frames(host, origin=f"http://{host}") as tab:
        assert not next_frame(tab)["controls"]["paused"]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"do": "pick", "name": "scenarios/demo.toml"}, "no scenario"),
        ({"do": "strike", "line": "a", "amplitude": 1, "shape": "file", "path": "x"}, "'path'"),
        ({"do": "strike", "line": "a", "amplitude": 1, "shape": "file"}, "no recording yet"),
        ({"do": "strike", "line": "a", "node": 5, "amplitude": 1}, "the line has 4"),
        ({"do": "strike", "line": "\ud800", "amplitude": 1}, "line"),
        ({"do": "turn", "knob": "analyzer.kind", "value": "os:getcwd"}, "knob cannot be"),
        ({"do": "turn", "knob": "D", "line": [], "value": 3}, "no line"),
        ({"do": "turn", "knob": "nodes"}, "takes a number"),
        ({"do": "pace", "value": 1e9}, "pace must be from"),
        ({"do": {}}, "no command"),
        ([], "JSON object"),
        ("{", "must be JSON"),
    ],
)
def test_a_bad_message_is_refused_by_name(host, message, cause):
    status, text = ask(host, "/do", message)
    assert status == 400
    assert cause in text


def test_the_limits_on_size(host):
    assert ask(host, "/do", " " * (MOST_MESSAGE_BYTES + 1))[0] == 413
    status, text = ask(host, "/recording", bytes(MOST_UPLOAD_BYTES + 1))
    assert (status, "32 MB" in text) == (413, True)
    with frames(host) as tab, pytest.raises(ConnectionClosed):
        tab.send(" " * (MOST_MESSAGE_BYTES + 1))
        tab.recv(timeout=60)


def test_a_tab_that_does_not_ask_gets_nothing_while_another_plays_on(host):
    with frames(host) as hidden, frames(host) as shown:
        next_frame(hidden)
        assert ask(host, "/do", {"do": "strike", "line": "b", "amplitude": 1e-3})[0] == 204
        times = [next_frame(shown)["time"] for _ in range(10)]
        assert times == sorted(set(times))
        with pytest.raises(TimeoutError):
            hidden.recv(timeout=0)
        frame = next_frame(hidden)
        assert frame["time"] >= times[-1]
        assert frame["score"]["rows"][-1]["strike"]["text"] == "b, node 1"


def test_a_port_in_use_is_named_or_passed_over(monkeypatch, capsys):
    with socket.create_server((guard.LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(SystemExit, match="2"):
            main(["play", "--port", str(port), "--no-browser"])
        assert f"Port {port} is in use" in capsys.readouterr().err
        monkeypatch.setattr(guard, "_USUAL_PORTS", [port])
        with guard.listening_socket(None) as other:
            assert other.getsockname()[1] != port


def test_a_bank_too_slow_to_play_ends_the_command():
    exact = ["--set", "bank.method=gillespie", "--set", "bank.volume=1e8"]
    command = [sys.executable, "-m", "detector", "play", *exact, "--port", "0", "--no-browser"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 2
    assert "too slow to play" in ended.stderr.splitlines()[-1]
