"""Bare sensors, against closed forms and the best possible receiver."""

import math

import numpy as np
import pytest
from scipy.special import logsumexp

import detector
from detector._evaluation import sources, trials
from detector._evaluation.baseline import BareReceiver, sensed
from detector._evaluation.rows import flat_table
from detector._evaluation.shares import paired_interval
from detector._jobs.evaluation_points import points_of
from detector._report.results import conclusion, tables
from tests.evaluation import stand_in
from tests.evaluation.small import VALUES, scenario

PICKUP = 1e-4


def plan_of(**changes):
    asked = scenario(**{"readout__pickup": PICKUP, "bank__method": "linear"} | changes)
    return points_of(asked, [None])[0].plan


def placed(*positions):
    lines = enumerate(positions)
    return [{"name": f"L{k}", "D": 8 + 3 * k, "position": position} for k, position in lines]


@pytest.mark.parametrize("species", ["x", "y", "both"])
def test_a_sensor_reads_its_input_once_and_the_pickup(species):
    form = {"shape": "sine", "omega": 3, "duration": 6, "species": species}
    plan = plan_of(evaluate=form | {"nodes": [1, 3]})
    wires, hits, _ = trials.simulate(plan, range(40), 0.05)
    records, since = sensed(plan, wires), 0.1 * np.arange(plan.samples) - hits.onset[:, None]
    inside = (since > 1) & (since < 5)
    hit, quiet = records[range(40), hits.line], records[range(40), 1 - hits.line]
    np.testing.assert_allclose(hit[inside], 0.05 * np.sin(3 * since[inside]), atol=8 * PICKUP)
    assert quiet.std() == pytest.approx(PICKUP, rel=4 / math.sqrt(2 * quiet.size))


def test_a_sensor_hears_the_ambient_noise():
    plan = plan_of(readout__pickup=0, line=placed([0], [2]), field={"ambient": PICKUP})
    records = sensed(plan, trials.simulate(plan, range(40), 0.0)[0])
    # Draws that are held for one sample have the spectrum sinc², of which this lies in the band.
    expected = PICKUP * np.sqrt(np.mean(np.sinc(np.linspace(0, 0.5, 1000)) ** 2))
    assert records.std() == pytest.approx(expected, rel=4 / math.sqrt(records.size))


def test_its_receiver_is_nearly_as_good_as_the_best_possible():
    count, amplitude = 1500, 1.7 * PICKUP
    plan = plan_of(evaluate__shape="gaussian")
    wires, hits, _ = trials.simulate(plan, range(count), amplitude)
    records = sensed(plan, wires)
    # The exact odds, told the amplitude but not the onset: Gaussian draws through sincs.
    time, odds = np.arange(plan.samples), []
    for onset in np.arange(0, plan.samples - 10, 0.5):
        within = onset + np.arange(10)[:, None] + (np.arange(8) + 0.5) / 8
        basis = amplitude / PICKUP * np.sinc(time - within[..., None]).mean(axis=1)
        heard, spread = records / PICKUP @ basis.T, np.eye(10) + basis @ basis.T
        fit = np.sum(heard @ np.linalg.inv(spread) * heard, axis=-1)
        odds.append((fit - np.linalg.slogdet(spread)[1]) / 2)
    best = np.mean(logsumexp(odds, axis=0).argmax(axis=1) == hits.line)
    ours = np.mean(BareReceiver(plan).lines(records) == hits.line)
    assert 0.8 < best < 0.97
    # The gap is 0.025 ± 0.008, or about 4% in amplitude. For a record's plain energy it is 0.11.
    assert best - 0.05 < ours < best + 0.01


def test_sources_are_placed_as_well_as_the_cramer_rao_bound_allows():
    amplitude, omega, velocity, count = 30 * PICKUP, 2 * math.pi, 4.0, 100
    form = {"shape": "sine", "omega": omega, "duration": 2}
    field = {"reach": "inf", "velocity": velocity, "area": [[0.2], [1.8]]}
    plan = plan_of(line=placed([0], [2]), field=field, evaluate=form)
    wires, truth, _ = sources.simulate(plan, range(count), amplitude)
    errors = [*map(BareReceiver(plan).position, sensed(plan, wires))] - truth.position
    # The two arrivals each err by pickup / √Σ(du/dτ)², and their difference moves by 2 / velocity.
    bound = velocity / 2 * math.sqrt(2) * PICKUP / math.sqrt(20 * (amplitude * omega) ** 2 / 2)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(bound, rel=4 / math.sqrt(2 * count))


@pytest.mark.filterwarnings("ignore::detector.DetectorWarning")
def test_a_slow_room_far_from_the_origin_is_searched_whole():
    corners = 5e6 + np.array([[0, 0, 0], [4, 0, 2], [0, 3, 2], [4, 3, 0], [2, 1, 1]])
    field = {"reach": "inf", "spreading": 1, "velocity": 0.1}
    plan = plan_of(line=placed(*corners.tolist()), field=field)
    wires, truth, _ = sources.simulate(plan, range(8), 300 * PICKUP)
    found = [*map(BareReceiver(plan).position, sensed(plan, wires))]
    # In one sample the wave travels 0.01.
    assert np.linalg.norm(found - truth.position, axis=1).max() < 0.01


def test_an_evaluation_with_pickup_shows_them_on_its_own_trials():
    def always_high(records):
        return records.var(axis=1)[:, None] * [2, 1]

    asked = scenario(readout__pickup=PICKUP, evaluate__amplitudes=[2e-4, 1e-3])
    found = detector.evaluate(asked, analyzers=always_high)
    plan = points_of(asked, [None])[0].plan
    wires, hits, _ = trials.simulate(plan, range(60), 2e-4)
    right = BareReceiver(plan).lines(sensed(plan, wires)) == hits.line
    assert found.baseline_accuracy.values.tolist() == [right.mean(), 1]
    gained, lost = (~right[hits.line == 0]).sum(), right[hits.line == 1].sum()
    assert (found.baseline_difference_ci[0] == paired_interval(gained, lost, 60)).all()
    assert f"Bare sensors need {float(found.baseline_amplitude_90):.2e}." in conclusion(found)
    assert "baseline_accuracy_low" in flat_table(found)[0]
    assert "baseline_accuracy" not in detector.evaluate(scenario(), trials=1)


def test_in_a_field_their_error_is_shown(monkeypatch):
    stand_in.use(monkeypatch, lambda _: [])
    lines = [line | {"position": [2 * k]} for k, line in enumerate(VALUES["line"])]
    asked = scenario(line=lines, readout__pickup=PICKUP, evaluate__amplitudes=[1e-2])
    found = detector.evaluate(asked, trials=10)
    assert found.baseline_position_error < 0.01 < found.position_error
    assert tables(found)[-1].header[1] == "Median error"
