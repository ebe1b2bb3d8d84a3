"""Scenario files as people save and mistype them."""

import copy
import re
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import detector
from detector._base.limits import MAX_LINES, MAX_SCENARIO_BYTES
from detector._files.scenario import as_toml, parse_toml
from detector._scenario import schema
from tests.scenario.examples import TINY_TOML, tiny

SAVED = {
    "mark": TINY_TOML.encode("utf-8-sig"),
    "utf-16": TINY_TOML.encode("utf-16"),
    "crlf": TINY_TOML.replace("\n", "\r\n").encode(),
    "code page": f"# café\n{TINY_TOML}".encode("cp1252"),
    "capitals": re.sub(r"(?m)^\[*\w+|peak", lambda word: word[0].upper(), TINY_TOML).encode(),
    "quoted numbers": re.sub(r"= (\d\S*)", r'= "\1"', TINY_TOML).encode(),
    "pasted": TINY_TOML.replace(" = ", "\u00a0=\u00a0").replace("e-", "e−").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "s.toml").write_bytes(SAVED[form])
    assert detector.load_scenario(tmp_path / "s.toml") == tiny()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nodes = 4", "nodez = 4", "bank has no key 'nodez'. Did you mean 'nodes'"),
        ("[analyzer]", "[analyser]", "Did you mean 'analyzer'"),
        ('line = "a"', 'line = "z"', "alert.1.line.*Choose from 'a', 'b'"),
        ("onset = 20", "onset = 20\nnode = 5", "alert.1.node.*from 1 to 4"),
        ("D = 16", "D = 25", "line.2.*below r/2 = 25"),
        ("1e-3", "nan", "alert.1.amplitude must be a finite number"),
        ("1e-3", "1e6", "minus missing"),
        ("1e12", "1e-12", "bank.volume.*from 1 to"),
        ("nodes = 4", "r = 1e300", "bank.r must be from"),
        ("nodes = 4", f"r = {10**400}", "bank.r must be a finite number"),
        ("nodes = 4", "gamma = [1, 1e-300]", "bank.gamma.2 must be from"),
        ("D = 8", "D = 8\nweight = 1e300", "line.1.weight must be from"),
        ('name = "b"', 'name = "a"', "line.2.name repeats"),
        ('name = "b"', r'name = "\u001b[2J"', "line.2.name"),
        ('name = "b"', r'name = "\u202eb"', "line.2.name"),
        ("onset = 20", "", "alert.1.onset is missing"),
        ("onset = 20", "onset = 20,5", "line 17.*decimal point"),
        ('"peak"', "peak", "in quotes"),
        ('"peak"', "“peak”", "curly quotes"),
        ("seed = 1", "format = 2\nnovel = 1", "Upgrade"),
        ("seed = 1", "duration = 5", "alert.1.onset.*Lengthen"),
        pytest.param("seed = 1", "a." * 2000 + "a = 1", "nested|not valid TOML", id="deep"),
    ],
)
def test_a_fault_is_named_with_its_remedy(tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(TINY_TOML.replace(old, new), encoding="utf-8")
    with pytest.raises(detector.InputError, match=message):
        detector.load_scenario(tmp_path / "s.toml")


def test_a_guessed_code_page_is_warned_of_where_it_matters(tmp_path):
    (tmp_path / "s.toml").write_bytes(TINY_TOML.replace('"b"', '"北"').encode("gbk"))
    with pytest.warns(detector.DetectorWarning, match="Save it as UTF-8"):
        detector.load_scenario(tmp_path / "s.toml")


def test_a_code_page_that_breaks_the_syntax_is_named_as_the_cause(tmp_path):
    # The second byte of this character is a backslash.
    (tmp_path / "s.toml").write_bytes(TINY_TOML.replace('"b"', '"表"').encode("cp932"))
    with pytest.raises(detector.InputError, match=r"not Unicode.*Save it as UTF-8\.$"):
        detector.load_scenario(tmp_path / "s.toml")


def test_sizes_past_the_limits_are_refused(tmp_path):
    with pytest.raises(detector.InputError, match="limit is 1,024"):
        detector.load_scenario({"line": [{"name": n, "D": 5} for n in range(MAX_LINES + 1)]})
    with (tmp_path / "s.toml").open("wb") as file:
        file.truncate(MAX_SCENARIO_BYTES + 1)
    with pytest.raises(detector.InputError, match="the limit for a scenario"):
        detector.load_scenario(tmp_path / "s.toml")


def test_a_path_is_relative_to_its_scenario(tmp_path):
    text = TINY_TOML.replace("onset = 20", "onset = 20\nshape = 'file'\npath = 'é\\k.wav'")
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    path = detector.load_scenario(tmp_path / "s.toml").alert[0].path
    assert path == str(tmp_path.resolve() / "é" / "k.wav")


TABLES = [schema.BankTable, schema.LineTable, schema.Burst, schema.ReadoutTable]
TABLES += [schema.AnalyzerTable, schema.EvaluateTable]
PLACES = [(None, key) for key in schema.Scenario.model_fields] + [
    (name, key)
    for name, table in zip(
        ["bank", "line", "alert", "readout", "analyzer", "evaluate"], TABLES, strict=True
    )
    for key in table.model_fields
]
VALUES = st.recursive(
    st.sampled_from([10**400, -(10**400), "inf", "file", "1e3", "a", "", "\0", "~?", 0, 1, 2.5])
    | st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=5), st.dates()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)


@settings(max_examples=400)
@given(st.sampled_from(PLACES), VALUES, st.booleans())
def test_any_value_gives_a_scenario_or_a_clear_error(place, value, as_override):
    values, (name, key), overrides = tomllib.loads(TINY_TOML), place, {}
    if as_override:
        overrides = {f"{name}.{key}" if name else key: value}
    else:
        table = values.setdefault(name, {}) if name else values
        (table[0] if isinstance(table, list) else table)[key] = copy.deepcopy(value)
    try:
        scenario = detector.load_scenario(values, overrides)
    except (detector.InputError, detector.DetectorWarning) as error:
        assert "\0key" not in str(error)
    else:
        written = as_toml(scenario)
        assert as_toml(detector.load_scenario(tomllib.loads(written))) == written


@settings(max_examples=300)
@given(st.integers(0, len(TINY_TOML)), st.integers(0, 9), st.text('[]{}=."\\\n#-e19 é', max_size=4))
def test_any_damage_gives_a_scenario_or_a_clear_error(start, cut, inserted):
    with suppress(detector.InputError):
        text = TINY_TOML[:start] + inserted + TINY_TOML[start + cut :]
        assert detector.load_scenario(parse_toml(text, "s.toml")).line
