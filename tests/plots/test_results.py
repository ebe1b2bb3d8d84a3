"""The reports' figures, on the user's axes."""

import dataclasses
import io
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import detector
from detector import Alert, Run, plots
from detector._report.map_figure import map_figure
from detector._report.observed import observed
from detector._scenario.bank import bank_of
from tests.scenario.examples import tiny

TIME = np.arange(1000) / 10


def made_up(dimensions):
    """A tone of 7 from τ = 60 on, and a source at (1, 2, 3) that is placed 0.1 too high."""
    true = np.array([1.0, 2, 3])[:dimensions]
    places = {"line.a.position": [0] * dimensions, "line.b.position": [4] * dimensions}
    scenario = tiny(places | {"alert": [{"position": true, "onset": 60, "amplitude": 1}]})
    alerts = [Alert("a", 1, 60, 0.9, 30, 70, tuple(true + 0.1), 0.25), Alert("b", 1, 9, 0.9, 9)]
    wire = xr.Dataset({"wire": ("time", np.sin(7 * TIME) * (TIME > 60))}, {"time": TIME})
    return Run(scenario, alerts, wire, [])


@pytest.fixture
def ax():
    return Figure().add_subplot()


def marks(ax):
    return {line.get_label(): line.get_xydata().tolist() for line in ax.lines}


def test_the_wire_and_the_span_of_an_alert(ax):
    run = made_up(1)
    assert plots.wire(run, ax=ax) is ax
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.column_stack([TIME, run.wire]))
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == (60, 10)


def test_the_spectrogram_has_a_tone_where_and_when_it_sounds(ax):
    (image,) = plots.spectrogram(made_up(1), ax=ax).images
    decibels, top = image.get_array(), image.get_extent()[3]
    row = decibels.mean(axis=1).argmax()
    assert row / (len(decibels) - 1) * top == pytest.approx(7, abs=top / len(decibels))
    assert np.argmax(decibels[row] > -6) / decibels.shape[1] * 100 == pytest.approx(60, abs=1.5)


@pytest.mark.parametrize(("dimensions", "plane", "at"), [(2, "xy", [1, 2]), (3, "yz", [2, 3])])
def test_the_map_has_the_truth_the_estimate_and_its_region(ax, dimensions, plane, at):
    drawn = marks(plots.source_map(made_up(dimensions), plane=plane, ax=ax))
    estimate = [x + 0.1 for x in at]
    assert drawn == {
        "Line": [[0, 0], [4, 4]],
        "Line hit alone": [[4, 4]],
        "True source": [at],
        "Estimate": [estimate],
    }
    (region,) = (patch for patch in ax.patches if isinstance(patch, Circle))
    assert (list(region.center), region.radius) == (estimate, 0.25)


def test_a_pipe_is_drawn_against_time(ax):
    drawn = marks(plots.source_map(made_up(1), ax=ax))
    assert (drawn["True source"], drawn["Estimate"]) == ([[60, 1]], [[60, 1.1]])


@pytest.mark.parametrize(
    ("dimensions", "alerts", "panels"), [(1, 0, 1), (2, 0, 1), (2, 2, 2), (3, 2, 2)]
)
def test_the_reports_map_has_its_panels(dimensions, alerts, panels):
    run = made_up(dimensions)
    run = dataclasses.replace(run, alerts=run.alerts[:alerts])
    figure = map_figure(observed(run, bank_of(run.scenario)))
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(figure.axes) == panels


def test_accuracy_and_confusion_are_those_of_the_results(ax):
    results = detector.load_evaluation(Path(__file__).parent.parent / "stored" / "evaluation.nc")
    others = [axis for axis in results["accuracy"].dims if axis != "amplitude"]
    one = results.isel(dict.fromkeys(others, 0))
    np.testing.assert_allclose(plots.accuracy(results, ax=ax).lines[0].get_ydata(), one["accuracy"])
    counts, amplitude = one["confusion"].values[0], one["amplitude"].values[0]
    for chosen, keys in ((one, {"amplitude": amplitude}), (one.isel(amplitude=0), {})):
        (image,) = plots.confusion(chosen, **keys, ax=Figure().add_subplot()).images
        np.testing.assert_allclose(image.get_array(), counts / counts.sum(axis=1, keepdims=True))
    with pytest.raises(detector.InputError, match="Choose one"):
        plots.confusion(results)
    with pytest.raises(detector.InputError, match="was not evaluated"):
        plots.confusion(one, amplitude=0.123)


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(detector.InputError, match="stand nowhere"):
        plots.source_map(dataclasses.replace(made_up(1), scenario=tiny()))
    with pytest.raises(detector.InputError, match="no z"):
        plots.source_map(made_up(2), plane="xz")
    for plot in (plots.wire, plots.accuracy):
        with pytest.raises(detector.InputError, match="must be what detector"):
            plot("demo")


def test_the_map_numbers_sources_by_time_and_leads_with_the_best_placed():
    far = np.array([533_200, 5_464_200])
    places = {"line.a.position": far, "line.b.position": far + 40}
    scenario = tiny(places | {"speed": 100, "field.velocity": "331 m/s"})
    found = [(70, 20, [10, 30], 0.5), (10, 50, [30, 10], 25), (40, 9, [10.2, 30], 2)]
    alerts = [Alert("a", 1, at, 0.9, db, None, tuple(far + x), r) for at, db, x, r in found]
    run = dataclasses.replace(made_up(2), scenario=scenario, alerts=alerts)
    figure = map_figure(observed(run, bank_of(scenario)))
    figure.savefig(io.BytesIO(), dpi=30)
    whole, close = figure.axes
    labels = {text.get_text(): (text.xy - far).tolist() for text in whole.texts}
    assert labels == {"a": [0, 0], "b": [40, 40], "1": [30, 10], "2–3": [10, 30]}
    filled = {patch.radius: patch.get_fill() for patch in whole.patches if hasattr(patch, "radius")}
    assert filled == {25: False, 2: True, 0.5: True}
    assert (close.get_title(), whole.get_ylabel()) == ("Source 3, 0.700 s", "y (m)")
    assert "5464220" in [label.get_text() for label in whole.get_yticklabels()]
