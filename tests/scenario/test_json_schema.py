import json
import runpy
import tomllib
from pathlib import Path

import jsonschema
import pytest

from detector._files.bundled import bundled_scenarios, schema_file
from tests.scenario.examples import TINY_TOML

SCHEMA = json.loads(schema_file().read_text(encoding="utf-8"))


def test_the_schema_is_current():
    generate = runpy.run_path(str(Path(__file__).parents[2] / "data" / "generate.py"))
    assert generate["schema"]() == SCHEMA, "Run data/generate.py."


@pytest.mark.parametrize("path", bundled_scenarios().values(), ids=bundled_scenarios())
def test_bundled_scenarios_meet_it(path):
    jsonschema.validate(tomllib.loads(path.read_text(encoding="utf-8")), SCHEMA)


@pytest.mark.parametrize(
    ("old", "new"),
    [("nodes = 4", "nodez = 4"), ("nodes = 4", "nodes = 0"), ("D = 8", "D = -8"), ("peak", "x")],
)
def test_faults_do_not(old, new):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(TINY_TOML.replace(old, new)), SCHEMA)
