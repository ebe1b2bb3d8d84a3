"""Each public function's docstring has an example, which runs as written."""

import doctest
import inspect
from importlib import metadata

import pytest
from matplotlib import pyplot

import detector

FUNCTIONS = {
    f"{module.__name__}.{name}": member
    for module in (detector, detector.theory, detector.plots)
    for name in module.__all__
    if callable(member := getattr(module, name)) and not inspect.isclass(member)
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = FUNCTIONS[name].__doc__
    example = doctest.DocTestParser().get_doctest(text, {"detector": detector}, name, None, 0)
    assert any(f"{name}(" in step.source for step in example.examples), "It has no example."
    try:
        assert not doctest.DocTestRunner(verbose=False).run(example).failed
    finally:
        pyplot.close("all")


def test_the_version_is_that_of_the_distribution():
    assert detector.__version__ == metadata.version("tuned-detector")
