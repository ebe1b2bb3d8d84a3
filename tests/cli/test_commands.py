"""The commands, as a user types them."""

import errno
import json
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from detector._cli import main
from detector._jobs import run as run_job
from tests.scenario.examples import TINY_TOML


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def detector(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds tiny.toml."""
    folder = tmp_path / "mes données"
    folder.mkdir()
    monkeypatch.chdir(folder)
    Path("tiny.toml").write_text(TINY_TOML)

    def call(line):
        with pytest.raises(SystemExit) as ended:
            main(shlex.split(line))
        return Outcome(ended.value.code, *capsys.readouterr())

    return call


def test_run_then_audio_then_analyze(detector):
    ran = detector("run tiny.toml --out o --set line.1.name=北 --set alert.line=北")
    assert "北, node 1, at 20, 0.001  right line" in ran.out
    assert json.loads(detector("audio o --out s.flac --speed 400 --json").out)["speed"] == 400
    analysed = detector(
        "analyze s.flac --scenario tiny.toml --set line.a.name==1+1 --set alert=[] "
        "--labels l.txt --json"
    )
    (alert,) = json.loads(analysed.out)["alerts"]
    assert alert["onset_seconds"] == alert["onset"] / 400 == pytest.approx(0.05, abs=1.5 / 400)
    assert alert["end_seconds"] == alert["end"] / 400 > alert["onset_seconds"]
    region = "{onset_seconds:.6f}\t{end_seconds:.6f}".format(**alert)
    assert Path("l.txt").read_text() == f"{region}\t=1+1\n"
    assert detector("analyze o").out.splitlines()[2].startswith("北  ")
    again = detector("analyze o --speed 400 --labels l.txt")
    assert again.status == 2
    assert "Choose another --labels" in again.err
    assert detector("run tiny.toml --out o").status == 2
    assert detector("run tiny.toml --out o --force").status == 0


def test_findings_reach_the_terminal_the_json_and_the_report(detector):
    faults = '[{kind="hum",omega=0.628,level=3},{kind="gap",onset=100,duration=5}]'
    ran = f"run tiny.toml --out o --force --set duration=300 --set 'fault={faults}'"
    analysed = "analyze o/wire.wav --scenario tiny.toml --out a --force"
    for line, folder in [(ran, "o"), (analysed, "a")]:
        document = json.loads(detector(f"{line} --json").out)
        hum, gap = (next(f for f in document["findings"] if f["kind"] == k) for k in ("hum", "gap"))
        assert (gap["onset"], gap["end"]) == pytest.approx((100, 105), abs=0.1)
        for shown in (detector(line).out, Path(folder, "report.html").read_text("utf-8")):
            assert hum["text"] in shown
            assert gap["text"] in shown
    assert hum["hertz"] == pytest.approx(0.1 * document["speed"], rel=0.1)
    assert gap["onset_seconds"] == gap["onset"] / document["speed"]
    assert {path.name for path in Path("a").iterdir()} == {"alerts.csv", "report.html"}


def test_the_strongest_of_several_alerts_is_named(detector):
    bursts = '[{line="a",onset=20,amplitude=1e-3},{line="b",onset=60,amplitude=1e-2}]'
    outcome = detector(f"run tiny.toml --out o --set 'alert={bursts}'")
    assert "2 alerts, the strongest on line b" in outcome.out


def test_json_is_one_document_and_warnings_go_beside_it(detector):
    outcome = detector("run tiny.toml --out o --json --set bank.D=3 --set line.b.weight=0")
    (alert,) = json.loads(outcome.out)["alerts"]
    assert " ".join(alert) == (
        "line node onset confidence snr_db end position radius chances amplitude outside arrivals"
    )
    assert outcome.err.count("Warning: bank.D has no effect") == 1
    assert outcome.err.count("Warning: Line 'b' has weight = 0") == 1


def test_settings_are_read_as_toml_or_as_text_and_in_order(detector):
    settings = "line.D=5 line.b.D=9 line.D=7 line.b.D=15 bank.volume=inf line.a.gamma=[1,.5]"
    outcome = detector("theory tiny.toml --json --set " + " --set ".join(settings.split()))
    lines = json.loads(outcome.out)["lines"]
    assert [(n["D"], n["nodes"], n["volume"]) for n in lines] == [(7, 2, "inf"), (15, 4, "inf")]


@pytest.mark.parametrize(("nodes", "overflows"), [(200, False), (400, True)])
def test_theory_of_a_long_chain_gives_no_wrong_number(detector, nodes, overflows):
    outcome = detector(f"theory tiny.toml --json --set line.b.nodes={nodes}")
    sigma = json.loads(outcome.out)["lines"][1]["sigma"]
    assert len(sigma) == nodes
    assert (sigma[-1] is None) == ("overflows" in outcome.err) == overflows
    assert "inf" not in detector(f"theory tiny.toml --set line.b.nodes={nodes}").out


def test_a_copied_scenario_runs_with_its_sample(detector):
    listed = json.loads(detector("scenarios --json").out)["scenarios"]
    assert {"demo", "file", "standard"} < {scenario["name"] for scenario in listed}
    assert detector("scenarios file --out 'à moi/s.toml'").status == 0
    outcome = detector("run 'à moi/s.toml' --out o --json")
    assert [alert["line"] for alert in json.loads(outcome.out)["alerts"]] == ["C"]
    assert "at speed" in outcome.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run dmeo --out o", "Did you mean 'demo'"),
        ("run tiny.toml --out o --set bank.nodes", "KEY=VALUE"),
        ("run tiny.toml --out o --set bank.r=nan --json", "bank.r"),
        ("run tiny.toml --out o --analyzer pek", "Did you mean 'peak'"),
        ("run tiny.toml --out o --threads 0", "threads"),
        ("run tiny.toml --out tiny.toml", "not a folder"),
        ("audio absent --out s.wav", "no run's folder and no scenario"),
        ("audio tiny.toml --out s.mp3", ".wav, .flac or .ogg"),
        ("audio tiny.toml --out s.wav --walk --stereo", "--walk or --stereo"),
        ("analyze absent.wav", "no absent.wav"),
        ("analyze 'a\x1b[2J.wav'", "a?[2J.wav"),
        ("analyze tiny.toml", "--scenario"),
        ("scenarios demo --out tiny.toml", "--force"),
        ("theory tiny.toml --set line.b.D=30", "below r/2"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(detector, line, message):
    outcome = detector(line)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert [path.name for path in Path().iterdir()] == ["tiny.toml"]


@pytest.mark.parametrize(
    ("failure", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 1)]
)
def test_a_run_that_is_cut_off_leaves_nothing(detector, monkeypatch, failure, status):
    def fail(*_):
        raise failure

    monkeypatch.setattr(run_job, "write_alerts", fail)
    assert detector("run tiny.toml --out o").status == status
    assert not Path("o").exists()


def test_help_loads_no_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "detector", "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "analyze" in shown.stdout
    assert "numpy" not in shown.stderr
