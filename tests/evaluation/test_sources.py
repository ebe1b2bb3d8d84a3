"""Sources over a field's area."""

import json
import math

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import detector
from detector import Alert
from detector._evaluation import sources
from detector._evaluation.rows import flat_table, rows
from detector._evaluation.tally import FINE
from detector._jobs.evaluation_points import points_of
from detector._report.evaluation import evaluation_page
from detector._report.evaluation_inputs import map_figure
from detector._report.results import tables
from tests.evaluation import stand_in
from tests.evaluation.small import VALUES, scenario

TRIALS, AMPLITUDE = 400, 1e-2
BIN = 10 ** (1 / FINE.per_decade) - 1
# Two lines are enough to count errors, though not to place a source.
pytestmark = pytest.mark.filterwarnings("ignore:The lines stand in a row")


def lines(axes):
    ends = ([0, 0, 0], [4, 2, 1])
    return [
        line | {"D": 12, "r": r, "position": end[:axes]}
        for line, end, r in zip(VALUES["line"], ends, (40, 70), strict=True)
    ]


def field(axes, **changes):
    return scenario(
        line=lines(axes), evaluate__trials=TRIALS, evaluate__amplitudes=[AMPLITUDE], **changes
    )


def evaluated(monkeypatch, asked, alerts_for):
    """With the alerts `alerts_for(place)` for the source at each place."""
    wires, drawn, _ = sources.simulate(points_of(asked, [None])[0].plan, range(TRIALS), AMPLITUDE)
    places = {r.tobytes(): place for r, place in zip(wires.records, drawn.position, strict=True)}
    stand_in.use(
        monkeypatch,
        lambda seen: alerts_for(places[key]) if (key := seen.tobytes()) in places else [],
    )
    return detector.evaluate(asked), drawn.position


def placed(position, snr_db=20, radius=0.05):
    return Alert("high", 1, 5, 1, snr_db, 6, tuple(position), radius)


def test_errors_are_those_of_the_strongest_placed_alert_and_misses_count(monkeypatch):
    def alerts_for(place):
        hit, (x, y) = Alert("low", 1, 5, 1, 60), place
        if x > 3.2:
            return [hit]
        return [placed(place + 1, 10), hit] * bool(y > 1.5) + [placed((x, y + x / 40))]

    results, places = evaluated(monkeypatch, field(2), alerts_for)
    found, (x, y) = results.isel(amplitude=0), places.T
    assert min(stats.kstest(share, "uniform").pvalue for share in (x / 4, y / 2)) > 1e-3
    errors = np.where(x > 3.2, math.inf, x / 40)
    assert float(found.position_error) == pytest.approx(np.sort(errors)[199], rel=BIN)
    assert found.position_error_90 == math.inf
    assert found.placed_rate == np.mean(x <= 3.2)
    assert found.radius_coverage == np.mean(errors[x <= 3.2] <= 0.05)
    assert found.single_alert_rate == np.mean((x > 3.2) | (y <= 1.5))
    # Both lines have about one gain, so the nearer is mostly the louder.
    nearest = np.minimum(np.hypot(x, y), np.hypot(4 - x, 2 - y))
    assert np.median(nearest) * (1 - BIN) < found.loudest_line_error < 1.1 * np.median(nearest)

    for cell, centre in zip(found.error_map.values, found.cell_centre.values, strict=True):
        inside = np.sort(errors[(abs(places - centre) < [0.25, 0.125]).all(axis=1)])
        median = inside[(len(inside) - 1) // 2] if len(inside) else math.nan
        assert cell == pytest.approx(median, rel=0.13, nan_ok=True)  # half a bin
    (row,) = json.loads(json.dumps(list(rows(results)), allow_nan=False))
    assert row["position_error_90"] == "inf"
    assert tables(results)[0].rows[0][3] == "missed"
    assert {"position_error_low", "radius_coverage_high"} < set(flat_table(results)[0])
    assert "Map of the error" in evaluation_page(results, field(2))


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_the_map_shows_each_error_where_it_was(monkeypatch, axes):
    def alerts_for(place):
        return [placed(place + np.eye(axes)[0] * (1 if place[0] > 3 else 0.01))]

    results, _ = evaluated(monkeypatch, field(axes), alerts_for)
    ax = map_figure(results.isel(amplitude=0)).axes[0]
    if axes == 1:
        x, shown = ax.lines[0].get_data()
    else:
        mesh = ax.collections[1]
        x, shown = mesh.get_coordinates()[1:, 1:, 0], mesh.get_array()
    np.testing.assert_allclose(shown, np.where(x > 3, 1, 0.01), rtol=0.13)


@pytest.mark.parametrize("share", [0.5, 0.9])
def test_the_interval_of_a_quantile_holds_it_in_95_of_100(share):
    errors = np.random.default_rng(0).exponential(0.02, (4000, 200))
    counts = np.array([np.bincount(row, minlength=FINE.size) for row in FINE.bin_of(errors)])
    low, high = FINE.interval(counts, share).T
    truth = stats.expon.ppf(share, scale=0.02)
    # Whole ranks and bins can only widen it.
    assert 0.95 - 3 * 0.0035 < np.mean((low < truth) & (truth < high)) < 0.99


def test_the_analyzer_itself_places_sources_far_better_than_the_loudest_line():
    table = {"trials": 24, "amplitudes": [3e-6], "spacing": 150}
    asked = detector.load_scenario("pipe", {"evaluate": table, "analyzer.kind": "peak"})
    found = detector.evaluate(asked, workers=1).isel(amplitude=0)
    # Lines stand 2 apart, so even the nearest is a median 0.5 away.
    assert found.position_error_ci[1] < 0.05 < 0.25 < found.loudest_line_error
    assert min(found.radius_coverage_ci[0], found.event_recall_ci[0]) > 0.5


def test_a_sweep_may_change_the_dimensions_or_have_no_field(monkeypatch):
    stand_in.use(monkeypatch, lambda _: [])
    monkeypatch.setattr("detector._report.evaluation._MOST_DETAILED", 2)
    asked = scenario(sweep={"line": [VALUES["line"], lines(1), lines(2)]}, evaluate__trials=4)
    found = detector.evaluate(asked)
    alone = detector.evaluate(scenario(line=lines(1), evaluate__trials=4))
    own = found.isel({"sweep.line": 1, "cell": slice(16)}, drop=True)
    xr.testing.assert_equal(own.error_map, alone.error_map)
    assert [row["position_error"] for row in rows(found)][::3] == [None, "inf", "inf"]
    assert evaluation_page(found, asked).count("Map of the error") == 2
