import pytest

import detector
from tests.scenario.examples import tiny


def test_a_line_is_picked_by_name_or_number_and_else_all_are_set():
    lines = tiny({"line.b.D": 12, "LINE.1.nodes": "6", "line.volume": 1e9}).line
    assert [(line.D, line.nodes, line.volume) for line in lines] == [(8, 6, 1e9), (12, None, 1e9)]


def test_none_restores_the_default():
    assert tiny({"analyzer.kind": None}).analyzer.kind == "auto"


def test_the_source_is_left_as_it_was():
    values = {"line": ({"name": "a", "D": 8},)}
    assert detector.load_scenario(values, {"line.a.D": 9}).line[0].D == 9
    assert values["line"][0]["D"] == 8


def test_a_default_that_no_line_takes_is_warned_of():
    with pytest.warns(detector.DetectorWarning, match=r"no effect.*Set line\.D"):
        tiny({"bank.D": 3})


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("nodes", "Did you mean 'bank.nodes'"),
        ("bank.volum", "Did you mean 'volume'"),
        ("line.z.D", "no line 'z'"),
        ("alert.2.onset", "no alert '2'"),
        ("seed.x", "single value"),
    ],
)
def test_an_unknown_key_is_refused(key, message):
    with pytest.raises(detector.InputError, match=message):
        tiny({key: 1})
