"""What is stored and shown of an array's recording. The alerts are made up, the wire is not."""

import csv
import json
import math

import numpy as np
import pytest

import detector
from detector import Alert
from detector._analyzers.alert import timed
from detector._cli.runs import print_run
from detector._evaluation.pairing import paired
from detector._files.sensors import TruePositions
from detector._jobs.run import as_run, simulated_run, store
from detector._report.sources import accuracy, source_table
from tests.scenario.examples import tiny

SPEED = 100


def source(onset, position, radius, **more):
    return timed(Alert("a", 1, onset, 0.9, 30, onset + 1, position, radius, **more), SPEED)


@pytest.fixture(scope="module")
def simulated():
    samples = np.zeros((1000, 2))
    samples[[230, 240], [0, 1]] = 1
    played = {"shape": "file", "path": samples, "rate": 1000, "lines": ["a", "b"]}
    scenario = tiny(
        {"speed": SPEED, "field.velocity": "100 m/s", "field.area": [[0, 0, 0], [7, 9, 1]]}
        | {"line.a.position": [0, 0, 0], "line.b.position": [7, 0, 0], "readout.record": "end"}
        | {"alert": [played | {"onset": 0, "amplitude": 1e-6}]}
    )
    with pytest.warns(detector.DetectorWarning, match="mirror"):
        run, staged = simulated_run(scenario, "peak", 1)
    alerts = [
        source(20, (3.0, 0.0, 0.0), 0.5, arrivals={"a": 23.5}),
        source(60, (4.0, 8.0, 0.5), 3.0),
    ]
    separate = [source(20.5, (3.0, 1.0, 0.0), 0.2), source(90, (1.0, 1.0, 0.0), 1.0)]
    truth = TruePositions(np.array([[1.0, 1], [3, 2], [1, 4]]), seconds=np.array([0.9, 0.2, 0.6]))
    return run._replace(alerts=alerts, separate=separate, truth=truth, origin=(50.0, 8.0)), staged


def test_all_is_stored_and_opens_again(simulated, tmp_path):
    run, staged = simulated
    store(run, staged, tmp_path, False, {"scenario.toml": "text"})
    again = detector.load_run(tmp_path)
    assert (again.alerts, again.separate, again.origin) == (run.alerts, run.separate, run.origin)
    assert (again.scenario, again.alerts[0].arrivals) == (run.scenario, {"a": 23.5})
    np.testing.assert_array_equal(again.truth.positions, run.truth.positions)
    np.testing.assert_array_equal(again.scenario.alert[0].path.samples[230], [1, 0])
    assert set(again.traces) == {"wire", "end"}
    assert source_table(again) == source_table(run)

    first, second = csv.DictReader((tmp_path / "alerts.csv").read_text().splitlines())
    assert list(first) == list(again.to_dataframe())
    assert [first["error"], first["separate_error"], second["error"]] == ["2.0", "1.0", "5.0"]
    assert (second["separate_x"], second["true_z"]) == ("", "")
    assert float(second["latitude"]) == pytest.approx(50 + 8 / 111_229, abs=1e-7)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(part in page for part in ("True position (m)", "not heard", "in real time"))
    assert not any(part in page for part in ("Injected", "false alarm", "missed", "Growth"))
    assert (tmp_path / "scenario.toml").read_text() == "text"


def test_the_terminal_has_errors_and_arrivals(simulated, capsys):
    run, _ = simulated
    print_run(run, [], None, json=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "0.900 not found (1, 1) (1.0, 1.0, 0.0) ± 1.0 0" in lines
    assert {"a 3 0.230 0.235 +0.005", "b 4 0.240 not heard"} <= set(lines)
    assert (
        "The median horizontal error is 3.5 m from the one wire, and 0.5 m from separate "
        "channels. The wire gave no source for 1 of the true positions."
    ) in lines
    print_run(run, [], None, json=True)
    document = json.loads(capsys.readouterr().out)
    assert (document["alerts"][1]["error"], len(document["separate"])) == (5, 2)


def test_a_true_position_without_a_time_holds_for_every_source(simulated):
    run = simulated[0]._replace(truth=TruePositions(np.array([[4.0, 0, 9]])))
    assert as_run(run).to_dataframe()["error"].tolist() == [1, 8]
    assert "no source" not in accuracy(run)
    assert "separate channels is 1 m" in accuracy(run._replace(truth=None))
    assert "no source for 1 of" in accuracy(run._replace(alerts=[]))
    assert "Source" in as_run(run._replace(alerts=[]))._repr_html_()


def test_a_missed_event_does_not_shift_the_pairs_after_it():
    assert paired([1, 1.9, 4.15, 5], [0.8, 1.9, 2.8, 4.2], math.inf) == {0: 0, 1: 1, 2: 3}
    assert paired([1, 50], [1.5, 9], 5) == {0: 0}
    assert paired([], [1], 5) == {}
