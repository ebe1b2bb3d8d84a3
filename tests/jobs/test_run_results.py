"""What a run keeps and shows of ends, places and findings, whatever the analyzer makes of them."""

import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
import xarray as xr
from matplotlib.figure import Figure

import detector
from detector._analyzers.monitor import Monitor
from detector._cli import main
from detector._files.alerts import write_labels
from detector._files.run import is_stored_run
from detector._files.scenario import as_toml
from tests.scenario.examples import ALERTS, FINDINGS, FULL_ALERTS, ROUGH, placed, renamed, tiny


@pytest.fixture(autouse=True)
def made_up_results(monkeypatch):
    monkeypatch.setattr(Monitor, "examine", lambda *_: (ALERTS, FINDINGS))


def test_they_are_stored_tabled_and_reported(tmp_path):
    run = detector.run(placed(ROUGH | {"readout.record": "end"}), tmp_path)
    stored = detector.load_run(tmp_path)
    assert (stored.alerts, stored.findings) == (run.alerts, run.findings) == (ALERTS, FINDINGS)
    xr.testing.assert_identical(stored.traces, run.traces)
    xr.testing.assert_identical(detector.run(stored.scenario).traces, run.traces)
    assert (tmp_path / "alerts.csv").read_text().splitlines() == [
        "line,node,onset,confidence,snr_db,end,x,y,z,radius,"
        "amplitude,outside,runner_up,runner_up_chance",
        "a,1,20.1,0.98,40.0,21.25,0.52,,,0.04,,False,,",
        "b,2,40.0,0.7,20.0,44.0,,,,,,False,,",
    ]
    table = pd.read_csv(tmp_path / "alerts.csv")
    pd.testing.assert_frame_equal(run.to_dataframe(), table)
    assert pd.DataFrame(run.alerts)["position"].tolist() == [(0.52,), None]
    for page in ((tmp_path / "report.html").read_text("utf-8"), stored._repr_html_()):
        for part in ("A map of", "<audio", "off by 0.02, within radius", "0.6 &lt;was&gt; taken"):
            assert part in page
    assert "<style" not in run._repr_html_()


def test_the_command_prints_them(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(as_toml(placed()))
    printed = []
    for flags in ([], ["--json", "--force"]):
        with pytest.raises(SystemExit):
            main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path / "o"), *flags])
        printed.append(capsys.readouterr().out)
    assert "(0.520) ± 0.040" in printed[0]
    assert FINDINGS[1].text in printed[0]
    document = json.loads(printed[1])
    assert document["alerts"][0]["position"] == [0.52]
    assert document["findings"][0]["omega"] == 0.6


def test_chances_amplitudes_and_outside_are_stored_printed_and_drawn(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Monitor, "examine", lambda *_: (FULL_ALERTS, []))
    (tmp_path / "s.toml").write_text(as_toml(placed()))
    printed = []
    for flags in ([], ["--json", "--force"]):
        with pytest.raises(SystemExit):
            main(["run", str(tmp_path / "s.toml"), "--out", str(tmp_path), *flags])
        printed.append(capsys.readouterr().out)
    for text in (printed[0], (tmp_path / "report.html").read_text("utf-8")):
        for part in ("2.0e-06", "3.5e-07", "(-1.50) ± 0.40, outside the area", "a (0.38)"):
            assert part in text
        assert "b (0.01)" not in text
    source, hit = json.loads(printed[1])["alerts"]
    assert (source["outside"], source["amplitude"]) == (True, 2e-6)
    assert hit["chances"] == {"a": 0.375, "b": 0.625}
    stored = detector.load_run(tmp_path)
    assert stored.alerts == FULL_ALERTS
    assert stored.alerts[0].outside is True
    assert set(stored.traces) == {"wire", "end", "dx", "dy"}
    table = pd.read_csv(tmp_path / "alerts.csv")
    pd.testing.assert_frame_equal(stored.to_dataframe(), table)
    assert table.iloc[1, -4:].tolist() == [3.5e-7, False, "a", 0.375]


@pytest.mark.parametrize(
    ("name", "in_csv", "in_page"),
    [("=1+1", "'=1+1", "=1+1"), ("<script>", "<script>", "&lt;script&gt;"), ("007", "007", "007")],
)
def test_a_runner_up_stays_text(tmp_path, monkeypatch, name, in_csv, in_page):
    alert = dataclasses.replace(ALERTS[1], chances={name: 0.4, "b": 0.6})
    monkeypatch.setattr(Monitor, "examine", lambda *_: ([alert], []))
    run = detector.run(tiny(renamed(name)), tmp_path)
    assert detector.load_run(tmp_path).alerts == [alert]
    assert run.to_dataframe()["runner_up"].tolist() == [name]
    with (tmp_path / "alerts.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["runner_up"] == in_csv
    assert f"<td>{in_page} (0.40)</td>" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("position", [(-3.0,), (5.0, -2.0), (1.0, 6.0, -4.0)])
@pytest.mark.filterwarnings("ignore:The lines stand in a row")
def test_the_map_includes_a_source_outside_the_area(monkeypatch, position):
    axes = len(position)
    alert = dataclasses.replace(FULL_ALERTS[0], position=position)
    monkeypatch.setattr(Monitor, "examine", lambda *_: ([alert], []))
    run = detector.run(tiny({"line.a.position": [0] * axes, "line.b.position": [2] * axes}))
    ax = Figure().add_subplot()
    detector.plots.source_map(run, ax=ax)
    (mark,) = (line for line in ax.lines if line.get_label() == "Outside")
    ((x, y),) = mark.get_xydata()
    assert (x, y) == ((20.1, *position) if axes == 1 else position[:2])
    assert ax.get_xlim()[0] < x < ax.get_xlim()[1]
    assert ax.get_ylim()[0] < y < ax.get_ylim()[1]


def test_labels_are_regions(tmp_path):
    write_labels(tmp_path / "l.txt", ALERTS, 10)
    expected = "2.010000\t2.125000\t(0.52), near a\n4.000000\t4.400000\tb\n"
    assert (tmp_path / "l.txt").read_text() == expected


def test_a_run_has_the_faults_and_the_build_of_its_scenario():
    clean = detector.run(tiny()).wire
    gain = detector.run(tiny({"fault": [{"kind": "gain", "onset": 30, "factor": 2}]})).wire
    np.testing.assert_allclose(gain, clean * np.where(np.arange(len(clean)) < 300, 1, 2))
    off = detector.run(tiny({"tolerance.weight": 0.2, "readout.mode": "separate"}))
    errors = off.wire / off.traces["end"] / [[line.weight] for line in off.scenario.line]
    assert (errors.std("time") < 1e-6).all()
    assert (abs(errors - 1) > 1e-3).all()
    with pytest.warns(detector.DetectorWarning, match="fault.1 comes after the run's end"):
        detector.run(tiny({"fault": [{"kind": "gap", "onset": 500, "duration": 1}]}))


@pytest.mark.parametrize(("place", "louder"), [(0, 0), (5, 1)])
def test_in_stereo_a_line_is_heard_where_it_stands(tmp_path, place, louder):
    scenario = tiny({"line.a.position": [place], "line.b.position": [2]})
    detector.export_audio(scenario, tmp_path / "s.wav", mode="stereo", rate=8000)
    power = (soundfile.read(tmp_path / "s.wav")[0] ** 2).sum(axis=0)
    assert power[louder] > 10 * power[1 - louder]


def test_another_programs_netcdf_is_a_recording(tmp_path):
    time = ("time", np.arange(50) / 200, {"units": "s"})
    foreign = xr.Dataset({"p": ("time", np.sin(np.arange(50)))}, {"time": time})
    foreign.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert not is_stored_run(tmp_path / "a.nc")
    assert detector.read_recording(tmp_path / "a.nc").rate == pytest.approx(200)
    assert is_stored_run(Path(__file__).parent.parent / "stored" / "run.nc")
