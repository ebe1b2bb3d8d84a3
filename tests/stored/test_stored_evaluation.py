"""A file of each format version. Later releases must open them whole; never make them again."""

import math
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import detector
from detector._evaluation.rows import rows

FILE, FILE_2, FILE_3 = (Path(__file__).with_name(f"evaluation{end}.nc") for end in ("", "-2", "-3"))
RESULTS = (
    "trials window accuracy accuracy_ci reference_accuracy node_accuracy detection_rate found_rate "
    "onset_error onset_within confusion recall precision site_accuracy amplitude_90 "
    "site_amplitude_90 roc_detection roc_false_alarm false_alarms quiet_time false_alarm_rate"
)


def test_the_stored_evaluation_opens_whole():
    found = detector.load_evaluation(FILE)
    with xr.open_dataset(FILE) as stored:
        for name in (*RESULTS.split(), *stored.coords):
            xr.testing.assert_equal(found[name].variable, stored[name].variable)
    assert found.confusion.dims == ("bank.volume", "amplitude", "analyzer", "line", "named")
    assert found.line.values.tolist() == ["high", "北"]
    point = found.sel({"bank.volume": math.inf, "analyzer": "likelihood", "amplitude": 1e-3})
    assert point.confusion.sum() == point.trials == 40
    assert point.accuracy == np.trace(point.confusion) / 40
    assert len(list(rows(found))) == 8


def test_its_scenario_still_loads():
    scenario = detector.load_scenario(tomllib.loads(detector.load_evaluation(FILE).scenario))
    assert scenario.sweep == {"bank.volume": (1e12, math.inf)}


def test_version_2_opens_with_its_events_and_sources():
    found = detector.load_evaluation(FILE_2)
    with xr.open_dataset(FILE_2) as stored:
        assert stored.format_version == 2
        for name in stored.variables:
            xr.testing.assert_equal(found[name].variable, stored[name].variable)
    assert found.error_map.dims == ("tolerance.seed", "amplitude", "cell")
    assert found.line_position[0].values.tolist() == [[0], [2], [4], [6]]
    listed = list(rows(found))
    assert [row["event_recall"] for row in listed] == found.event_recall.values.ravel().tolist()
    assert listed[-1]["position_error_ci"] == found.position_error_ci[-1, -1].values.tolist()


@pytest.mark.parametrize("file", [FILE, FILE_2])
def test_earlier_versions_gain_the_intervals_that_follow_from_their_counts(file):
    found = detector.load_evaluation(file)
    for name in ("amplitude_90", "false_alarm_rate"):
        low, high = (found[f"{name}_ci"].sel(bound=end) for end in ("low", "high"))
        assert (((low <= found[name]) & (found[name] < high)) == found[name].notnull()).all()


def test_version_3_opens_with_its_differences_nodes_and_bare_sensors():
    found = detector.load_evaluation(FILE_3)
    with xr.open_dataset(FILE_3) as stored:
        assert stored.format_version == 3
        for name in stored.variables:
            xr.testing.assert_equal(found[name].variable, stored[name].variable)
    assert (found.node_confusion.sum(["node", "named_node"]) == 40).all()
    *_, row = rows(found)
    assert row["accuracy_difference"]["peak"] == pytest.approx(np.diff(found.accuracy[-1])[0])
    assert row["baseline_amplitude_90"] == found.baseline_amplitude_90
    assert row["onset_error_seconds"] == row["onset_error"] / 400


def test_stored_labelled_wires_are_those_of_their_scenario():
    with xr.open_dataset(FILE.with_name("trials.nc")) as stored:
        assert stored.format_version == 1
        again = detector.trials(tomllib.loads(stored.scenario), 4)
        xr.testing.assert_allclose(again, stored, atol=1e-3 * float(stored.wire.std()))


@pytest.mark.parametrize("file", [FILE, FILE_2, FILE_3])
def test_its_folder_is_still_known_to_hold_that_evaluation_and_gets_its_report(tmp_path, file):
    shutil.copy(file, tmp_path / "evaluation.nc")
    stored = detector.load_evaluation(file)
    with pytest.warns(detector.DetectorWarning, match="already"):
        found = detector.evaluate(
            tomllib.loads(stored.scenario), tmp_path, analyzers=stored.analyzer.values.tolist()
        )
    xr.testing.assert_identical(found, stored)
    assert "Line accuracy" in (tmp_path / "report.html").read_text(encoding="utf-8")
