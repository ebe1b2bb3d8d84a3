import numpy as np
import pytest

from detector import InputError
from detector._base.random import Purpose, Stream
from detector._readout.faults import quiet_rms, with_faults
from detector._readout.wire import simulate_readout
from detector._scenario.bank import bank_of
from tests.scenario.examples import tiny

STREAM = Stream(1, Purpose.RUN)
BANK = bank_of(tiny())
RMS = quiet_rms(BANK)[0]
EVERY_KIND = [
    {"kind": "gap", "onset": 30, "duration": 5},
    {"kind": "clip", "level": 4},
    {"kind": "gain", "onset": 50, "factor": 2},
    {"kind": "hum", "omega": 0.6, "level": 1, "harmonics": 3},
    {"kind": "drift", "level": 2},
    {"kind": "click", "level": 30, "rate": 0.2},
]


def spoilt(faults, samples=1000, trials=range(1), start=0, base=0.0):
    """In units of the quiet rms: [trial, sample]."""
    wire = np.full((len(trials), 1, samples), base * RMS)
    faults = tiny({"fault": faults}).fault
    return with_faults(wire, faults, BANK, STREAM, trials, start)[:, 0] / RMS


@pytest.mark.parametrize("mode", ["mixed", "separate"])
def test_the_quiet_rms_is_that_of_a_simulated_wire(mode):
    bank = bank_of(tiny({"readout.mode": mode, "readout.noise": RMS, "line.b.weight": 1}))
    powers = (simulate_readout(bank, STREAM, range(64), 1000) ** 2).mean(axis=-1)
    error = powers.std(axis=0) / np.sqrt(len(powers))
    assert (np.abs(powers.mean(axis=0) - quiet_rms(bank) ** 2) < 4 * error).all()


def test_a_hum_has_its_level_at_each_harmonic():
    (wire,) = spoilt([{"kind": "hum", "omega": np.pi / 5, "level": 6, "harmonics": 3}])
    expected = np.zeros(501)
    expected[[10, 20, 30]] = 6, 3, 2
    np.testing.assert_allclose(np.abs(np.fft.rfft(wire)) / 500, expected, atol=1e-9)


def test_a_drift_is_slow_and_spans_its_level():
    wires = spoilt([{"kind": "drift", "level": 10}], 20_000, range(20))
    assert 8 < np.abs(wires).max() <= 10
    assert np.abs(np.diff(wires)).max() / 0.1 < 10 * 2 * np.pi / 100  # no period under 100


def test_clicks_come_at_their_rate_or_at_their_onset():
    wires = spoilt([{"kind": "click", "level": 30, "rate": 0.1}], 10_000, range(20))
    for sign in (1, -1):
        assert np.isclose(wires, 30 * sign).sum() == pytest.approx(1000, abs=4 * np.sqrt(1000))
    (wire,) = spoilt([{"kind": "click", "level": 30, "onset": 0.3}])
    assert (np.flatnonzero(wire).tolist(), wire.max()) == ([3], pytest.approx(30))


def test_gain_then_clipping_then_gaps_act_on_what_was_added():
    faults = [
        {"kind": "gap", "onset": 0.3, "duration": 0.3},
        {"kind": "clip", "level": 5},
        {"kind": "gain", "onset": 0.7, "factor": 2},
        {"kind": "click", "onset": 0.8, "level": 2},
        {"kind": "click", "onset": 0.4, "level": 2},
    ]
    np.testing.assert_allclose(spoilt(faults, 10, base=1)[0], [1, 1, 1, 0, 0, 0, 1, 2, 5, 2])


def test_blocks_and_batches_get_the_same_faults_as_the_whole():
    whole = spoilt(EVERY_KIND, 1000, range(3))
    parts = [spoilt(EVERY_KIND, 250, range(2, 3), start) for start in range(0, 1000, 250)]
    np.testing.assert_array_equal(np.hstack(parts)[0], whole[2])
    assert not np.allclose(whole[0], whole[1])


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        ([{"kind": "gain", "onset": 5, "factor": 1e-300}], "fault.1.factor"),
        ([{"kind": "gain", "onset": 5, "factor": -1e7}] * 60, "fault.9.factor .* 1e.63"),
        ([{"kind": "clip", "level": 1e-300}], "fault.1.level must be at least"),
    ],
)
def test_faults_that_no_float_could_hold_are_refused(faults, cause):
    with pytest.raises(InputError, match=cause):
        spoilt(faults)


def test_gains_may_undo_each_other_any_number_of_times():
    faults = [{"kind": "gain", "onset": n, "factor": 1e6 ** (-1) ** n} for n in range(60)]
    assert spoilt(faults, base=1.0).ravel()[-1] == pytest.approx(1)
