"""Figures for a paper: their files, and the words on them."""

import re
from typing import get_args

import pytest
import xarray as xr
from matplotlib.figure import Figure

import detector
from detector._evaluation.rows import flat_table
from detector._report.evaluation_sweeps import result_figure, sensitivity_figure
from detector._report.keys import setting, words
from detector._report.results import conclusion, tables
from detector._scenario.units import Units
from tests.evaluation.small import scenario


def test_figures_are_written_for_a_finished_evaluation_too_with_words_and_no_keys(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("detector._report.evaluation._MOST_DETAILED", 0)
    asked = scenario(sweep={"evaluate.duration": ["5 ms", 2]}, speed=100)
    detector.evaluate(asked, tmp_path)
    with pytest.warns(detector.DetectorWarning, match="already"):
        detector.evaluate(asked, tmp_path, formats="PDF, svg")
    folder = tmp_path / "figures"
    assert (folder / "accuracy.pdf").read_bytes().startswith(b"%PDF")
    assert b"/Type3" not in (folder / "accuracy.pdf").read_bytes()
    texts = {
        text
        for file in folder.glob("*.svg")
        for text in re.findall(r">([^<>]+)</text>", file.read_text("utf-8"))
    }
    assert {"Burst duration (s)", "burst duration = 0.005 s", "burst duration = 0.02 s"} < texts
    assert not [text for text in texts if re.search(r"[a-z][._][a-z]", text)]


@pytest.mark.parametrize(("out", "formats"), [(None, "pdf"), ("out", "eps"), ("out", 3)])
def test_formats_that_cannot_be_written_are_refused(tmp_path, out, formats):
    with pytest.raises(detector.InputError, match="format"):
        detector.evaluate(scenario(), out and tmp_path / out, formats=formats)


def test_every_key_has_words():
    for table, field in detector.Scenario.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            for key in getattr(kind, "model_fields", ()):
                which = ".1" * (table in ("line", "fault"))
                assert not re.search("[._{]", words(f"{table}{which}.{key}"))
    volumes = xr.DataArray([1e12, 2.5e18], name="Bank.Volume")
    assert setting(volumes, 2.5e18, Units()) == "volume V₁ = 2.5 × 10¹⁸"
    assert words("line.a.b.D") == "coupling D of line a.b"


def test_volumes_with_amplitudes_of_their_own_are_drawn_by_amplitude_90_alone():
    sweep = {"bank.volume": [1e14, 1e12]}
    found = detector.evaluate(scenario(sweep=sweep, evaluate__amplitudes=None))
    assert result_figure(found, "bank.volume", "accuracy", Units()) is None
    (ax,) = sensitivity_figure(found, "bank.volume").axes
    assert ax.get_xlabel() == "Volume V₁"
    assert ax.lines[0].get_xydata().tolist() == [
        [volume, found.amplitude_90.sel({"bank.volume": volume})] for volume in (1e12, 1e14)
    ]


def test_nodes_have_a_curve_and_a_confusion_matrix():
    found = detector.evaluate(scenario(analyzer__kind="likelihood", analyzer__nodes=[1, 2]))
    ax = detector.plots.accuracy(found, by="node", ax=Figure().add_subplot())
    assert ax.lines[0].get_ydata().tolist() == found.accuracy_by_node[0].values.tolist()
    ax = detector.plots.confusion(found, amplitude=1e-2, by="node", ax=Figure().add_subplot())
    assert ax.get_xlabel() == "Node named"
    assert (ax.images[0].get_array() * 30 == found.node_confusion[2, :, :2].values).all()


def test_with_a_speed_results_speak_seconds_and_hours():
    found = detector.evaluate(scenario(speed=100, analyzer__false_alarm_rate=1e-8))
    seconds = float(found.quiet_time) / 100
    assert f"none in {seconds:g} s of quiet, so the rate is under " in conclusion(found)
    assert conclusion(found).endswith(f" {2.9957 * 3600 / seconds:,.0f} an hour, at 95%.")
    table = tables(found)[0]
    assert table.header[-1] == "Onset error (s)"
    assert float(table.rows[-1][-1]) == pytest.approx(found.onset_error[-1].item() / 100, rel=0.05)
    header, cells = flat_table(found)
    row = dict(zip(header, cells[-1], strict=True))
    assert row["onset_error_seconds"] == row["onset_error"] / 100
    assert row["false_alarms_per_hour_high"] == pytest.approx(2.9957 * 3600 / seconds, rel=1e-4)
    assert header.index("precision low") + 1 == header.index("amplitude_90_low")
