"""A file that release 0.1 wrote. Every later release must open it whole; never make it again."""

import math
import tomllib
from pathlib import Path

import numpy as np
import xarray as xr

import detector
from detector._evaluation.rows import rows

FILE = Path(__file__).with_name("evaluation.nc")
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
