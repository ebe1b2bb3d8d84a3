import numpy as np
import pytest

from detector import InputError, theory
from detector._base.random import Stream
from detector._jobs.staging import stage
from detector._readout.wire import simulate_readout
from detector._scenario.bank import bank_of
from detector._stimulus.sources import Draws, Sources, radiate
from detector._stimulus.waveforms import Pieces
from tests.scenario.examples import placed

SILENT = {"bank.volume": "inf", "readout.noise": 0, "readout.mode": "separate"}
ONE_DRAW = Draws(Stream(0), np.arange(1))


def ends(scenario):
    staged = stage(scenario, bank_of(scenario))
    wire = simulate_readout(staged.built, staged.stream, range(1), staged.samples, staged.drives)
    return staged.built, wire[0]


@pytest.mark.parametrize(("place", "spread"), [(0.5, 0), (0.513, 0), (1.777, 0.1)])
def test_a_line_hears_a_source_with_the_loss_and_delay_of_its_distance(place, spread):
    pulse = {"alert.shape": "pulse", "alert.duration": 0.2, "alert.position": [place]}
    field = {"field.reach": 0.7, "field.velocity": 1.3, "tolerance.velocity": spread}
    bank, wires = ends(placed(SILENT | pulse | field | {"duration": 80}))
    assert (bank.field.velocity != 1.3) == bool(spread)
    for line, wire in zip(bank.lines, wires, strict=True):
        omega, distance = theory.tone(line.chain), abs(place - line.position[0])
        heard = 0.1 * wire @ np.exp(-1j * omega * 0.1 * np.arange(len(wire)))
        sent = 1e-6 * np.exp(-20j * omega) * (1 - np.exp(-0.2j * omega)) / (1j * omega)
        path = np.exp(-distance / 0.7 - 1j * omega * distance / bank.field.velocity)
        response = line.weight * theory.transfer(line.chain, [omega])[0, -1]
        # A delay that was rounded to a sample would be off by up to 0.5 here.
        assert abs(heard / (sent * path * response) - 1) < 0.01


def test_each_trial_sends_its_own_waveform_to_every_line():
    pieces = Pieces(np.array([[1.0, 2], [3, 4]]), 0.5, 1)
    sources = Sources(np.array([[0.0], [1.5]]), np.array([10.0, 20]), np.array([1.0, 2]))
    table, values, _ = radiate(pieces, sources, bank_of(placed()), "x", ONE_DRAW)
    distances = {(0, 0): 0, (0, 1): 2, (1, 0): 1.5, (1, 1): 0.5}
    for row in table:
        trial, distance = row["trial"], distances.pop((row["trial"], row["line"]))
        assert (row["node"], row["onset"]) == (0, sources.onset[trial] + distance)
        expected = pieces.values[trial] * sources.amplitude[trial] * np.exp(-distance)
        np.testing.assert_allclose(values[row["first"] :][:2], expected)
    assert not distances


def test_a_run_waits_for_a_slow_source_to_arrive():
    _, wires = ends(placed(SILENT | {"field.velocity": 0.01}))
    assert np.abs(wires[1]).argmax() * 0.1 > 20 + 1.5 / 0.01
    assert np.abs(wires[1, -20:]).max() < 1e-3 * np.abs(wires[1]).max()


def test_spreading_is_a_power_of_the_distance():
    medium = {"field.reach": "inf", "field.spreading": 0.5}
    sources = Sources(np.array([[0.25]]), np.zeros(1), np.ones(1))
    drives = radiate(Pieces(np.ones((1, 1)), 1, 1), sources, bank_of(placed(medium)), "x", ONE_DRAW)
    np.testing.assert_allclose(drives.values, [0.25**-0.5, 1.75**-0.5])


def test_echoes_have_their_energy_and_fall_by_60_db_in_the_reverberation_time():
    bank, trials = bank_of(placed({"field.echo": 2, "field.reverberation": 30})), 400
    sources = Sources(np.ones((trials, 1)), np.zeros(trials), np.full(trials, np.e))
    draws = Draws(Stream(0), np.arange(trials))
    table, values, _ = radiate(Pieces(np.ones((1, 1)), 0.1, 0.1), sources, bank, "x", draws)
    tails = table[table["end"] - table["onset"] > 1]
    assert (tails["onset"] == 1).all()
    near, far = values[tails["first"][:, None] + np.arange(300)].reshape(2, trials, 300)
    # A tail has about 40 independent taps, so 400 of them give its energy to 1.1%.
    assert np.sum(near**2) / trials == pytest.approx(2, rel=0.05)
    fall = 10 * np.log10(np.sum(near[:, :50] ** 2) / np.sum(near[:, 150:200] ** 2))
    assert fall == pytest.approx(30, abs=0.4)
    assert abs(np.sum(near * far)) < 0.05 * np.sum(near**2)


@pytest.mark.parametrize(
    ("medium", "message"),
    [
        ({"field.echo": 1}, "field.echo needs field.reverberation"),
        ({"field.velocity": 1e-6}, "field.velocity is 1e-06, so a wave would take 2e\\+06"),
        ({"field.echo": 1, "field.reverberation": 1e9}, "field.reverberation is 1e\\+09"),
        ({"field.spreading": 20}, "field.spreading"),
    ],
)
def test_a_medium_that_cannot_be_is_refused_by_name(medium, message):
    with pytest.raises(InputError, match=message):
        placed(medium)
