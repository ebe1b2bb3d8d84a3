"""Each caution fires for its cause alone, and its remedy works."""

import re

import pytest

import detector
from detector._files.bundled import bundled_scenarios
from detector._scenario.bank import bank_of, cautions
from tests.scenario.examples import tiny

NUMBER = r"(\d[\d.e]*\d|\d)"


def said(overrides):
    return cautions(bank_of(tiny(overrides)))


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_need_none(name):
    assert cautions(bank_of(detector.load_scenario(name))) == []


@pytest.mark.parametrize(
    ("cause", "remedy", "key"),
    [
        ({"bank.volume": 1e6}, "saturates.*Raise volume to", "bank.volume"),
        ({"bank.nodes": 20}, "saturate.*Raise volume to", "bank.volume"),
        ({"bank.nodes": 20}, "saturate.*take nodes =", "bank.nodes"),
        ({"readout.sample_interval": 0.5}, "too fast.*interval to", "readout.sample_interval"),
        ({"line.a.D": 2}, "'a' does not amplify. Raise D above", "line.a.D"),
    ],
)
def test_a_remedy_removes_its_caution(cause, remedy, key):
    (caution,) = said(cause)
    value = float(re.search(f"{remedy} {NUMBER}", caution)[1])
    assert said(cause | {key: value + 0.01 * remedy.endswith("above")}) == []


def test_close_tones_matter_only_on_one_wire():
    (caution,) = said({"line.b.D": 8.1})
    assert "'b' and 'a' are too close" in caution
    assert said({"line.b.D": 8.1, "readout.mode": "separate"}) == []


def test_a_line_without_weight_is_named():
    (caution,) = said({"line.b.weight": 0})
    assert "'b' has weight = 0" in caution
