"""A change of numerics, made in a copy of the package, outdates what was cached before it."""

import ast
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import detector
from detector._base.digest import digest, sources

PACKAGE = Path(detector.__file__).parent
NUMERICS = ("_model", "theory", "_stimulus", "_simulation", "_readout", "_analyzers", "_evaluation")
KERNEL = """
from detector._base.jit import kernel
from detector._simulation import piece

@kernel
def answer():
    return piece.doubled()
"""
PIECE = """
from detector._base.jit import inlined
from detector._simulation.constant import (
    VALUE,  # (which numba freezes into the kernel)
)

@inlined
def doubled():
    return 2 * VALUE
"""
PROBE = """
from detector._files import cache
from detector._simulation.example import answer

print(answer(), bool(answer.stats.cache_hits), bool(cache.load("an analyzer")))
cache.save("an analyzer", {"weights": 1.0})
"""


def test_an_edit_outdates_the_caches_that_depend_on_it_and_no_others(tmp_path):
    copy = tmp_path / "detector"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "_simulation/example.py").write_text(KERNEL)
    (copy / "_simulation/piece.py").write_text(PIECE)
    (copy / "_analyzers/user.py").write_text("import detector._simulation.example\n")

    def after(name, text):
        """The kernel's answer, whether it was cached, and whether the analyzer was."""
        (copy / name).write_text(text)
        settings = os.environ | {"DETECTOR_CACHE": str(tmp_path), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-c", PROBE]
        return subprocess.check_output(command, cwd=tmp_path, env=settings, text=True).split()

    assert after("_simulation/constant.py", "VALUE = 1") == ["2", "False", "False"]
    assert after("_report/new.py", "") == ["2", "True", "True"]
    assert after("_analyzers/new.py", "") == ["2", "True", "False"]
    assert after("_simulation/constant.py", "VALUE = 21") == ["42", "False", "False"]


def imported_by(file):
    """By Python's own parser and finder."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (importlib.util.find_spec(alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (
            node.level or node.module.startswith("detector")
        ):
            yield (spec := importlib.util.find_spec("." * node.level + (node.module or "")))
            if spec.submodule_search_locations:
                yield from (importlib.util.find_spec(f"{spec.name}.{a.name}") for a in node.names)


def test_every_import_of_the_numerics_is_followed():
    for file in (file for layer in NUMERICS for file in (PACKAGE / layer).rglob("*.py")):
        specs = [spec for spec in imported_by(file) if spec and spec.name.startswith("detector.")]
        assert {Path(spec.origin) for spec in specs} <= sources(file), file


def test_the_simulator_does_not_depend_on_the_analyzer():
    simulator, analyzer = sources(PACKAGE / "_simulation"), sources(PACKAGE / "_analyzers")
    assert not any("_analyzers" in file.relative_to(PACKAGE).parts for file in simulator)
    assert {PACKAGE / "_simulation/noise.py", PACKAGE / "_base/random.py"} <= analyzer


def test_code_that_has_moved_is_missed_aloud():
    with pytest.raises(FileNotFoundError):
        digest(PACKAGE / "_gone")
