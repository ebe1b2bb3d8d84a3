"""Sources in a field whose lines share no waveform."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import detector
from detector._analyzers.arrivals import jumps, stacking
from detector._model.medium import is_placed_by_arrivals
from detector._scenario.bank import bank_of
from detector._scenario.design.array import Sound, array_tables

PLACES = np.array([[0, 0], [1, 0], [2, 0], [2, 2], [1, 2], [0, 2.0]])
ROOM = {"echo": 1, "reverberation": 60, "velocity": 0.1, "reach": "inf", "spreading": 1}
GAP = 200


def scenario(alerts=(), overrides=None):
    tables = array_tables("abcdef", PLACES, Sound((500, 1000), 0.1, 343), {})
    tables |= {"alert": list(alerts), "field": ROOM, "tolerance": {}, "analyzer": {"nodes": [1]}}
    return detector.load_scenario(tables, overrides)


def placed(count, overrides=None, gap=GAP):
    """The error and the radius of each source, and the other alerts."""
    places = np.random.default_rng(3).uniform(0, 2, (count, 2))
    sources = [
        {"position": p, "onset": 30 + gap * k, "amplitude": 1e-6} for k, p in enumerate(places)
    ]
    alerts, rows = detector.run(scenario(sources, overrides)).alerts, []
    for source in sources:
        own = next(a for a in alerts if a.position and abs(a.onset - source["onset"]) < gap / 10)
        rows.append((math.dist(own.position, source["position"]), own.radius))
        alerts.remove(own)
    return *np.array(rows).T, alerts


def test_the_chance_of_a_jump_is_that_of_a_sum_over_all_paths():
    random = np.random.default_rng(0)
    moves, likelihoods, rungs = (
        random.dirichlet(np.ones(4), 4),
        random.random((5, 4)),
        np.arange(4.0),
    )
    paths = np.array(list(itertools.product(range(4), repeat=6)))
    before, after = paths[:, :-1], paths[:, 1:]
    weights = np.prod(moves[before, after] * likelihoods[np.arange(5), after], axis=1)
    is_jump = (after > before + 1) & (np.arange(5) > 0)
    expected = [is_jump, is_jump * (after - before), is_jump * after, after]
    found = jumps._smoothed(likelihoods, moves, rungs)
    np.testing.assert_allclose(found, weights @ np.array(expected) / weights.sum(), atol=1e-12)


def test_the_stack_has_a_plain_twin():
    random = np.random.default_rng(1)
    table, delays = random.random((3, 40)).astype(np.float32), random.uniform(0, 9, (5, 3))
    table[:, -1], steps, out = 0, np.arange(40), np.empty(5)
    stacking._stack(table, delays, out)
    for found, own in zip(out, delays, strict=True):
        logs = sum(np.interp(steps + at, steps, row) for at, row in zip(own, table, strict=True))
        assert found == pytest.approx(np.log(np.exp(logs).sum()), rel=1e-5)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({}, True),
        ({"field.echo": 0.01}, False),
        ({"field.echo": 0.01, "tolerance.position": 0.02}, True),
        ({"field.echo": 0.01, "field.velocity": 0.01}, True),
        ({"field.velocity": 1}, False),
    ],
)
def test_the_medium_decides_what_places_a_source(overrides, expected):
    assert is_placed_by_arrivals(bank_of(scenario([], overrides))) is expected


def test_sources_in_a_room_are_each_placed_within_their_radius():
    # They come too fast for the wire to fall quiet, and must not be taken for one place.
    errors, radii, others = placed(20)
    assert np.median(errors) < 0.15 and np.median(radii) < 0.4 and not others
    assert np.sum(errors < radii) >= stats.binom.ppf(0.001, 20, 0.9)


def test_a_wide_field_survives_a_deaf_line_and_a_wrong_velocity():
    wide = {"field.velocity": 0.003, "tolerance.velocity": 0.02, "line.b.weight": 1e-9}
    errors, radii, others = placed(4, wide, gap=3000)
    assert radii.max() < 0.1 and (errors < 2 * radii).all() and not others


def test_faults_make_no_sure_ghost():
    faults = [
        {"kind": "hum", "omega": 0.6, "level": 5, "harmonics": 7},
        {"kind": "click", "level": 100, "rate": 0.01},
        {"kind": "gap", "onset": 540, "duration": 10},
        {"kind": "drift", "level": 30},
    ]
    errors, _, others = placed(8, {"fault": faults, "tolerance": {"D": 0.005, "position": 0.02}})
    assert np.median(errors) < 0.2 and not [alert for alert in others if alert.confidence > 0.5]
    step = {"duration": 900, "fault": [{"kind": "gain", "onset": 400, "factor": 5}]}
    assert all(alert.confidence <= 0.5 for alert in detector.run(scenario([], step)).alerts)


def test_a_hit_on_one_line_is_no_source():
    hits = [
        {"line": line, "onset": 50 + 400 * k, "amplitude": 1e-6} for k, line in enumerate("acf")
    ]
    alerts = detector.run(scenario(hits)).alerts
    assert [(alert.line, alert.position) for alert in alerts] == [(each, None) for each in "acf"]


def test_neither_blocks_nor_a_recorders_gain_move_a_source():
    one = scenario([{"position": [0.6, 1.3], "onset": 150, "amplitude": 1e-6}])
    wire, analyzer = detector.run(one).wire.values, detector.build_analyzer(one)
    (alert,) = analyzer.detect(wire)
    assert analyzer.detect(iter(np.array_split(wire, 37))) == [alert]
    for gain in (1e-4, 1e6):
        (other,) = analyzer.detect(gain * wire)
        assert math.dist(other.position, alert.position) < alert.radius / 2


@pytest.mark.slow
def test_a_quiet_wire_keeps_under_the_false_alarm_rate():
    quiet = scenario([], {"duration": 40_000, "analyzer.false_alarm_rate": 1e-4})
    assert len(detector.run(quiet).alerts) <= stats.poisson.ppf(0.999, 4)
