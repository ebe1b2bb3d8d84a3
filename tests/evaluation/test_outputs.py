"""What the command prints and writes."""

import csv
import json
import re

import pytest
import xarray as xr

import detector
from detector._cli import main
from detector._report.evaluation import evaluation_page
from detector._report.results import conclusion
from tests.evaluation.small import scenario, written

NAMES = ["<script>", "=1+1", "$a_b^$", "北/南"]


def printed(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["evaluate", *map(str, arguments)])
    assert not stop.value.code
    return capsys.readouterr().out


def test_every_output_agrees_and_odd_names_stay_text(tmp_path, capsys):
    lines = [{"name": name, "D": 6 + 5 * place} for place, name in enumerate(NAMES)]
    path, out = written(tmp_path, line=lines, sweep={"line.北/南.D": [21]}), tmp_path / "out"
    listed = json.loads(printed(capsys, path, "--out", out, "--trials", 40, "--json"))["results"]
    with xr.open_dataset(out / "evaluation.nc") as stored:
        found = stored.load().squeeze()
    with (out / "results.csv").open(encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    terminal = printed(capsys, path, "--out", out, "--trials", 40)
    page = (out / "report.html").read_text(encoding="utf-8")

    assert [row["amplitude"] for row in listed] == [2e-5, 1e-4, 1e-2]
    for row, cells in zip(listed, table, strict=True):
        at = found.sel(amplitude=row["amplitude"])
        assert (row["trials"], row["lines"]) == (40, NAMES)
        for name in ("accuracy", "detection_rate", "false_alarm_rate"):
            assert row[name] == at[name] == float(cells[name])
        assert row["confusion"] == at.confusion.values.tolist()
        assert row["accuracy_ci"] == [float(cells[f"accuracy_{end}"]) for end in ("low", "high")]
        assert float(cells["recall =1+1"]) == at.recall.sel(line="=1+1")
        interval = "{:.3f}–{:.3f}".format(*at.accuracy_ci.values)
        assert interval in terminal
        assert interval in page
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert {"ROC curves", "Confusion matrix"} < set(re.findall(r'alt="(.*?)"', page))


def test_a_sweep_of_compared_analyzers_is_drawn_against_each_key(monkeypatch):
    monkeypatch.setattr("detector._report.evaluation._MOST_DETAILED", 0)
    sweep = {"evaluate.onset": [[4, 10], 5], "evaluate.trials": [40, 50]}
    asked = scenario(sweep=sweep, analyzer__nodes=[1, 2])
    page = evaluation_page(detector.evaluate(asked, analyzers=["peak", "likelihood"]), asked)
    assert re.findall("<h2>Against (.*)</h2>", page) == list(sweep)
    assert page.count("against the swept value") == 4
    assert "<h3>likelihood, evaluate.onset = [4, 10], evaluate.trials = 50</h3>" in page
    assert "40 to 50 trials" in page


def test_amplitude_zero_is_drawn_and_never_called_enough():
    asked = scenario(evaluate__amplitudes=[1e-2, 0], evaluate__trials=1, bank__volume="inf")
    found = detector.evaluate(asked)
    assert found.accuracy.values.tolist() == [1, 1]  # silence names the first line
    assert "already at amplitude 0.01." in conclusion(found)
    assert "1 trial for each" in evaluation_page(found, asked)
