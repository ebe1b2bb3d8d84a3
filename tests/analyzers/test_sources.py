"""Sources in a field."""

import numpy as np
import pytest
from scipy import signal, stats

import detector
from benchmarks.faults import samples_of


def placed(name, amplitude, count, gaps=(55,), changes=None, **form):
    """A run with random sources, and for each its true position and the alerts near it."""
    scenario, random = detector.load_scenario(name, changes), np.random.default_rng(0)
    corners = [
        bound([line.position for line in scenario.line], axis=0) for bound in (np.min, np.max)
    ]
    onsets = 20.37 + np.cumsum([0, *np.resize(gaps, count - 1)])
    sources = [
        {"position": random.uniform(*corners).tolist(), "onset": onset, "amplitude": amplitude}
        for onset in onsets.tolist()
    ]
    alerts = [source | form for source in sources]
    run = detector.run(detector.load_scenario(scenario, {"alert": alerts}))
    reach = min(gaps) / 2
    return [
        (np.array(one["position"]), [a for a in run.alerts if -5 < a.onset - one["onset"] < reach])
        for one in sources
    ]


def errors_and_radii(found):
    each = [(truth, alerts[0]) for truth, alerts in found if alerts and alerts[0].position]
    return np.transpose([(np.linalg.norm(a.position - truth), a.radius) for truth, a in each])


@pytest.mark.parametrize(
    ("amplitude", "median"),
    [
        (1e-6, 0.03),
        pytest.param(3e-7, 0.06, marks=pytest.mark.slow),
        pytest.param(1e-5, 0.3, marks=pytest.mark.slow),
        pytest.param(1e-3, 0.3, marks=pytest.mark.slow),
    ],
)
def test_a_source_gives_one_alert_within_an_honest_radius(at_least, amplitude, median):
    count = 80  # which tells a coverage of 0.9 from 0.7, and a radius that is twice too wide
    found = placed("field", amplitude, count)
    errors, radii = errors_and_radii(found)
    assert np.mean([len(alerts) == 1 for _, alerts in found]) >= at_least(0.95, count)
    assert np.median(errors) < median
    assert np.mean(errors <= radii) >= at_least(0.9, len(errors))
    assert np.mean(errors > radii / 2) >= at_least(0.45, len(errors))


def test_two_sources_15_apart_are_both_placed(at_least):
    errors, _ = errors_and_radii(placed("field", 1e-6, 32, gaps=(15, 55)))
    assert np.sum(errors < 0.1) / 32 >= at_least(0.95, 32)


@pytest.mark.parametrize("amplitude", [1e-6, 1e-3])
def test_a_hit_on_one_line_has_no_position(amplitude):
    hits = [
        {"line": line, "onset": 20 + 60 * k, "amplitude": amplitude}
        for k, line in enumerate("ADFH")
    ]
    alerts = detector.run(detector.load_scenario("field", {"alert": hits})).alerts
    clear = [(alert.line, alert.position) for alert in alerts if alert.confidence > 0.9]
    assert clear == [(line, None) for line in "ADFH"]


@pytest.mark.parametrize(
    "changes",
    [
        {"fault": [{"kind": "hum", "omega": 0.628, "level": 3}, {"kind": "drift", "level": 30}]},
        pytest.param({"readout.mode": "separate"}, marks=pytest.mark.slow),
    ],
    ids=["faults", "separate"],
)
def test_a_pipe_that_is_not_ideal(changes):
    errors, _ = errors_and_radii(placed("pipe", 1e-6, 12, changes=changes))
    assert len(errors) >= 11
    assert np.median(errors) < 0.05


@pytest.mark.slow
def test_false_alarms_keep_their_rate_in_a_field():
    rate, duration = 5e-3, 20_000
    changes = {"alert": [], "duration": duration, "analyzer.false_alarm_rate": rate}
    count = len(detector.run(detector.load_scenario("field", changes)).alerts)
    assert stats.poisson.ppf(1e-3, rate * duration / 2) <= count
    assert count <= stats.poisson.isf(1e-3, rate * duration)


@pytest.mark.parametrize("velocity", [1, pytest.param(0.1, marks=pytest.mark.slow)])
def test_a_long_source_is_one_alert_in_its_place(at_least, velocity):
    count, changes = 12, {"field.velocity": velocity}
    found = placed("field", 1e-6, count, gaps=(130,), changes=changes, duration=30)
    found = [(truth, [a for a in alerts if a.snr_db > 20]) for truth, alerts in found]
    errors, radii = errors_and_radii(found)
    assert np.mean([len(alerts) == 1 for _, alerts in found]) >= at_least(0.95, count)
    # A guess at the centre comes this near to one source in thirty.
    assert np.sum(errors < 0.2) / count >= at_least(0.75, count)
    assert np.mean(errors <= radii) >= at_least(0.85, len(errors))


@pytest.mark.slow
@pytest.mark.parametrize("velocity", [1, 0.1])
def test_a_knock_is_placed(at_least, velocity):
    count, time = 12, np.arange(0, 60, 0.1)
    noise = np.random.default_rng(1).normal(size=len(time)) * np.exp(-time / 10)
    knock = detector.Recording(signal.lfilter([1], [1, -1.1, 0.6], noise), 10)
    form, changes = {"shape": "file", "path": knock, "speed": 1}, {"field.velocity": velocity}
    errors, radii = errors_and_radii(placed("field", 3e-6, count, (400,), changes, **form))
    # A guess at the centre comes this near to one source in fifteen.
    assert np.sum(errors < 0.3) / count >= at_least(0.8, count)
    assert np.mean(errors <= radii) >= at_least(0.85, len(errors))


def test_two_sources_at_once_are_not_one_between_them():
    places = [[1.64, 1.59], [0.35, 1.05]]
    sources = [{"position": place, "onset": 20, "amplitude": 1e-5} for place in places]
    alerts = detector.run(detector.load_scenario("floor", {"alert": sources, "seed": 25})).alerts
    found = sorted((alert.position for alert in alerts if alert.snr_db > 20), reverse=True)
    np.testing.assert_allclose(found, places, atol=0.15)


def test_a_source_outside_the_area_is_said_to_be(at_least):
    places = [[3, 1], [2.5, 2.5], [-1, 0.5], [1, 4], [2.3, 1], [-0.5, -0.5], [1.2, 0.8]]
    sources = [
        {"position": place, "onset": 20 + 70 * k, "amplitude": 1e-5}
        for k, place in enumerate(places)
    ]
    wire = samples_of("floor", {"alert": sources, "field.area": [[-2, -2], [5, 5]]})
    alerts = [a for a in detector.build_analyzer("floor").detect(wire) if a.snr_db > 20]
    assert [alert.outside for alert in alerts] == [True] * 6 + [False]
    errors, radii = errors_and_radii(zip(np.array(places), ([a] for a in alerts), strict=True))
    assert np.mean(errors <= radii) >= at_least(0.9, len(places))
