import json
import math

import numpy as np
import pytest
import soundfile

import detector
from benchmarks import room
from detector._cli import main
from detector._files.bundled import example_array
from tests.conftest import ROOT

FILE, SENSORS, TRUTH = example_array()
SAMPLES, RATE = soundfile.read(FILE)
PLACES = np.loadtxt(SENSORS, delimiter=",", skiprows=1, usecols=(1, 2))
CLAPS = np.loadtxt(TRUTH, delimiter=",", skiprows=1)
FIRST = SAMPLES[: round(0.8 * RATE)]


def error_of_first(samples, places=PLACES, velocity=343):
    (alert,) = [
        a for a in detector.locate(samples, places, velocity, rate=RATE).alerts if a.position
    ]
    return math.dist(alert.position, CLAPS[0, 1:]), alert


def test_the_example_is_placed_stored_and_repeated(tmp_path, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["locate", "example", "--out", str(tmp_path), "--json"])
    assert stop.value.code == 0
    printed, run = json.loads(capsys.readouterr().out), detector.load_run(tmp_path)
    for alerts in (run.alerts, run.separate):
        for alert, (seconds, *place) in zip(alerts, CLAPS, strict=True):
            assert math.dist(alert.position, place) < alert.radius < 3
            assert alert.onset_seconds == pytest.approx(seconds, abs=0.01)
    assert [each["position"] for each in printed["alerts"]] == [[*a.position] for a in run.alerts]
    assert "porch" in (tmp_path / "report.html").read_text("utf-8")
    assert detector.run(tmp_path / "scenario.toml").alerts == run.alerts


def test_a_source_survives_bad_sensors_and_a_wrong_velocity():
    samples = FIRST * [1, 10, 0.3, 1, 1, 0]
    samples[:, 1] = samples[:, 1].clip(-0.5, 0.5)
    samples[:, 2] = np.roll(samples[:, 2], RATE // 5)
    with pytest.warns(detector.DetectorWarning, match="sensor '6' is dead") as heard:
        error, alert = error_of_first(samples, velocity="0.35 km/s")
    assert error < alert.radius and error < 2 and len(heard) == 1
    assert {"1", "2", "4", "5"} <= alert.arrivals.keys() and "6" not in alert.arrivals


def test_a_folder_is_matched_by_name_and_keeps_large_coordinates(tmp_path):
    names, far = ("gate", "shed", "oak", "well", "wall", "porch"), np.array([533_000, 5_464_000])
    for name, channel in zip(names, FIRST.T, strict=True):
        soundfile.write(tmp_path / f"{name}_0900.wav", channel, RATE)
    (alert,) = detector.locate(tmp_path, dict(zip(names, PLACES + far, strict=True)), 343).alerts
    assert math.dist(alert.position, CLAPS[0, 1:] + far) < alert.radius < 3


@pytest.mark.parametrize(("order", "velocity"), [([3, 0, 5, 1, 2, 4], 343), (range(6), 150)])
def test_a_wrong_order_or_velocity_is_named(order, velocity):
    with pytest.warns(detector.DetectorWarning, match="order, and check the velocity"):
        detector.locate(FIRST[:, order], PLACES, velocity, rate=RATE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors": PLACES[:5]}, "6 channels.* 5 sensors"),
        ({"sensors": None}, "--sensors"),
        ({"velocity": None}, "--velocity"),
        ({"velocity": "343 Hz"}, "velocity"),
        ({"velocity": -1}, "velocity must be"),
        ({"velocity": 1e-3}, "field.velocity"),
        ({"recording": FIRST[:, :1], "sensors": PLACES[:1]}, "2 to"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"recording": FIRST, "sensors": PLACES, "velocity": 343, "rate": RATE}
    with pytest.raises(detector.InputError, match=message):
        detector.locate(**arguments | changes)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::detector.DetectorWarning")
def test_evaluate_predicts_the_error_in_a_room_of_image_sources():
    knock = ROOT / "data" / "knock.wav"
    errors, _, scenario = room.measured(knock, 20, seed=0)
    assert np.median(errors) < 0.6  # guessing the centre gives 1.3
    assert 0.5 < room.predicted(knock, scenario, 40, seed=0) / np.median(errors) < 2
