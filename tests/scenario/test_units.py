"""Values with units, against numbers that were worked out by hand."""

import json
import math
import pickle
import subprocess
import sys
import tomllib

import numpy as np
import pytest

import detector
from detector import InputError, load_scenario
from detector._files.scenario import as_toml
from detector._scenario.overrides import sweep_points
from detector._scenario.quantities import Quantity
from detector._scenario.units import Units, coordinates, figure

LINES = [{"name": "A", "D": 5, "position": [0, 0]}, {"name": "B", "D": 12, "position": [2, 0]}]
BARE = {"line": LINES, "alert": [{"line": "A", "shape": "sine", "onset": 5, "amplitude": 1e-6}]}
TIMED = BARE | {"speed": 400}


def value_of(scenario, key):
    for step in key.split("."):
        scenario = getattr(scenario, step)
        scenario = scenario[0] if step == "alert" else scenario
    return scenario


@pytest.mark.parametrize(
    ("key", "text", "number"),
    [
        ("duration", "2 min", 48_000),
        ("duration", 30, 30),
        ("duration", "30", 30),
        ("alert.onset", "0.07 s", 28),
        ("alert.onset", "250ms", 100),
        ("alert.onset", " 2.5e3\u00a0µs", 1),
        ("alert.onset", "1 SEC", 400),
        ("alert.omega", "500 Hz", 2.5 * math.pi),
        ("alert.omega", "0.5 khz", 2.5 * math.pi),
        ("alert.omega", "2000 rad/s", 5),
        ("alert.omega", "30000 rpm", 2.5 * math.pi),
        ("alert.omega", 7, 7),
        ("analyzer.false_alarm_rate", "1/h", 1 / 1_440_000),
        ("analyzer.false_alarm_rate", "3 per hour", 3 / 1_440_000),
        ("analyzer.false_alarm_rate", "6 min^-1", 1 / 4000),
        ("analyzer.false_alarm_rate", "2 Hz", 0.005),
        ("field.velocity", "343 m/s", 0.8575),
        ("field.velocity", "5.9 mm/us", 14.75),
        ("field.velocity", "36 km/h", 0.025),
        ("evaluate.onset", ["10 ms", 7], (4, 7)),
        ("evaluate.onset", "10 ms", (4,)),
    ],
)
def test_a_value_is_converted_and_saved_as_it_was_typed(key, text, number):
    scenario = load_scenario(TIMED, {key: text})
    assert value_of(scenario, key) == pytest.approx(number, rel=1e-15)
    saved = as_toml(pickle.loads(pickle.dumps(scenario)), with_defaults=True)
    assert load_scenario(tomllib.loads(saved)) == scenario
    if isinstance(text, str) and text != "30":
        assert text.strip() in saved


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("alert.onset", "5 Hz", "alert.1.onset is a time.*'Hz'.* no unit of time"),
        ("alert.onset", "5 m", "no unit of time"),
        ("alert.onset", "5 blinks", "no unit of time"),
        ("alert.onset", "0,25 s", "decimal point"),
        ("alert.onset", "1 500 ms", "group no digits"),
        ("alert.onset", "9**9**9 s", "one number and its unit"),
        ("alert.onset", "1 min 30 s", "one number and its unit"),
        ("alert.onset", "-1 s", "alert.1.onset must be .* given as '-1 s'"),
        ("duration", "1e999 s", "duration must be a finite"),
        ("alert.omega", "5 mhz", "no unit of frequency"),
        ("alert.amplitude", "5 s", "must be a finite number"),
        ("analyzer.false_alarm_rate", "1 rad/s", "no unit of rate"),
        ("field.velocity", "343 m", "field.velocity is a velocity"),
        ("speed", "343 m/s", "field.velocity"),
        ("speed", 0, "speed must be"),
    ],
)
def test_a_wrong_unit_is_refused_by_name(key, text, message):
    with pytest.raises(InputError, match=message):
        load_scenario(TIMED, {key: text})


def test_a_unit_needs_a_speed():
    with pytest.raises(InputError, match=r"field.velocity is '343 m/s', and a unit needs a speed"):
        load_scenario(BARE, {"field.velocity": "343 m/s"})


def test_a_pint_quantity_is_taken_as_its_text():
    from pint import Quantity as Pint

    scenario = load_scenario(TIMED, {"duration": Pint(2, "s"), "alert.omega": Pint(400, "rad/s")})
    assert (scenario.duration, scenario.alert[0].omega) == (800, 1)
    assert 'duration = "2 s"' in as_toml(scenario)
    assert '"3 s"' in as_toml(load_scenario(TIMED, {"sweep.duration": [Pint(3, "s")]}))


def test_another_speed_keeps_what_has_a_unit_and_leaves_bare_numbers():
    first = load_scenario(TIMED, {"duration": "2 s", "sweep.speed": [100, 800]})
    second = load_scenario(first, {"speed": 800})
    assert (second.duration, second.alert[0].onset) == (1600, 5)
    assert [point.duration for _, point in sweep_points(first)] == [200, 1600]


def test_a_sweep_takes_units():
    swept = load_scenario(TIMED, {"sweep.field.velocity": ["200 m/s", "0.4 km/s"]})
    assert [point.field.velocity for _, point in sweep_points(swept)] == [0.5, 1]


def test_a_recording_follows_the_speed_of_its_scenario_unless_it_has_its_own():
    played = {"line": "A", "shape": "file", "path": np.ones(9), "onset": 1, "amplitude": 1}
    alerts = [played | {"rate": 8000}, played | {"rate": 8000, "speed": 50}]
    scenario = load_scenario(TIMED | {"alert": alerts})
    assert [burst.speed for burst in scenario.alert] == [400, 50]
    assert [burst.speed for burst in load_scenario(scenario, {"speed": 9}).alert] == [9, 50]
    with pytest.raises(InputError, match="needs its samples a second"):
        load_scenario(TIMED | {"alert": [played]})


def test_a_written_value_comes_back_exactly():
    random = np.random.default_rng(0)
    for number, speed in 10 ** random.uniform(-3, 6, (50, 2)):
        for kind in Quantity:
            assert kind.read(kind.written(number, speed).text, speed) == number
    assert Quantity.VELOCITY.written(0.8575, 400).text == "343 m/s"


def test_pint_is_loaded_only_for_a_unit():
    code = f"import detector, sys; detector.load_scenario({TIMED}); print('pint' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_the_json_schema_takes_text_where_a_unit_may_stand():
    from jsonschema import Draft202012Validator

    valid = Draft202012Validator(json.loads(json.dumps(detector.Scenario.model_json_schema())))
    assert valid.is_valid(TIMED | {"duration": "2 s", "evaluate": {"onset": ["1 s", 900]}})
    assert not valid.is_valid(TIMED | {"duration": "long"})
    assert not valid.is_valid(TIMED | {"duration": -1})
    assert not valid.is_valid(TIMED | {"bank": {"r": "2 s"}})


def test_numbers_are_shown_in_the_units_of_the_scenario():
    units = Units.of(load_scenario(TIMED, {"field.velocity": "343 m/s"}))
    shown = units.moment(100.5), units.span(4), units.pitch(2.5 * math.pi), units.how_often(1e-4)
    assert shown == ("0.2512 s", "10 ms", "500 Hz", "144 an hour")
    assert (units.distance(7.04), units.velocity(0.8575)) == ("7 m", "343 m/s")
    bare = Units.of(load_scenario(BARE))
    assert (bare.moment(100.5), bare.span(4), bare.distance(7)) == ("100.5", "4 time units", "7")
    assert not Units.of(load_scenario(TIMED, {"field.velocity": 2})).metres


def test_large_numbers_print_in_full():
    assert coordinates((5464281.125, -0.0, 0.1 + 0.2)) == "(5464281.125, 0, 0.3)"
    assert coordinates((5464281.16, -0.001), within=3) == "(5464281.2, 0.0)"
    assert (figure(5464281.2), figure(0.012345, 2), figure(100.0)) == ("5,464,281", "0.012", "100")
