import math

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

from detector import Chain, InputError, simulate, theory
from tests.stimulus.probe import received

RATE = 8000
SECONDS = np.arange(RATE) / RATE
QUIET = Chain(nodes=4, volume=math.inf)


def note(hertz, seconds=SECONDS):
    """A second of a tone that swells to 1 and fades, so that it holds no other frequency."""
    return np.sin(np.pi * np.clip(seconds, 0, 1)) ** 4 * np.cos(2 * np.pi * hertz * (seconds - 0.5))


@pytest.fixture
def alert(tmp_path):
    def alert(samples, **keys):
        soundfile.write(tmp_path / "a.wav", samples, RATE, "DOUBLE")
        path = str(tmp_path / "a.wav")
        return {"shape": "file", "path": path, "onset": 0, "amplitude": 1e-9} | keys

    return alert


def heard(alert, duration):
    return received([alert], duration, 0.1)[0, 0, 0] / alert["amplitude"]


def test_a_file_loses_its_mean_peaks_at_the_amplitude_and_plays_at_its_speed(alert):
    u = heard(alert(0.3 + 0.01 * note(10), speed=50, onset=5), 60)
    assert_allclose(u, note(10, (0.1 * np.arange(600) - 5) / 50), atol=1e-4)


@pytest.mark.parametrize("kind", ["timed table", "bare table", "second channel", "excerpt"])
def test_the_same_samples_give_the_same_input_from_any_source(alert, tmp_path, kind):
    samples, table = note(10), tmp_path / "a.csv"
    expected = heard(alert(samples, speed=50), 60)
    if kind == "second channel":
        other = alert(np.column_stack([note(3), samples]), channel=2)
    elif kind == "excerpt":
        other = alert(np.concatenate([5 + note(3), samples, note(7)]), start=1, end=2)
    else:
        timed = kind == "timed table"
        np.savetxt(table, np.column_stack([SECONDS, samples]) if timed else samples, delimiter=",")
        other = alert(note(3), path=str(table), **({} if timed else {"rate": RATE}))
    assert_allclose(heard(other | {"speed": 50}, 60), expected, atol=1e-9)


def test_a_duration_or_the_end_of_the_run_only_cuts_the_playback(alert):
    whole = heard(alert(note(10), speed=50), 60)
    cut = heard(alert(note(10), speed=50, duration=20), 60)
    assert_allclose(cut, np.where(np.arange(600) < 200, whole, 0), atol=1e-6)
    assert_allclose(heard(alert(note(10), speed=50), 20), whole[:200], atol=1e-6)


@pytest.mark.parametrize("hertz", [50, 3000])
def test_the_default_speed_puts_the_median_frequency_on_the_tone(alert, hertz):
    x = simulate(QUIET, 2500, alerts=[alert(note(hertz))], record="end").dx.values[0, 0]
    omega = 2 * np.pi * np.fft.rfftfreq(len(x), 0.05)
    assert omega[np.abs(np.fft.rfft(x)).argmax()] == pytest.approx(theory.tone(QUIET), rel=0.005)


# Sampling at the kernel's step, or at the hold of the pieces, would fold these onto the tone.
@pytest.mark.parametrize("interval", [0.05, 0.025, 0.008])
@pytest.mark.parametrize("side", [-1, 1])
def test_high_frequencies_do_not_fold_onto_the_tone(alert, interval, side):
    def response_at_tone(omega):
        played = alert(note(omega * 20 / (2 * np.pi)), speed=20)
        x = simulate(chain, 40, alerts=[played], record="end").dx[0, 0]
        return np.abs(x.values @ np.exp(1j * tone * x.time.values))

    chain = Chain(nodes=4, volume=1e34)  # with a noisy chain's longer step, but next to no noise
    tone = theory.tone(chain)
    folded = response_at_tone(2 * np.pi / interval + side * tone)
    assert 20 * np.log10(folded / response_at_tone(tone)) < -60


@pytest.mark.parametrize(
    ("samples", "keys", "message"),
    [
        (np.full(99, 0.5), {}, "constant"),
        (note(10), {"start": 2}, "too little.*lasts 1 s"),
        (note(10), {"start": 0.5, "end": 0.2}, "end must be later"),
        (note(10), {"speed": 1e12}, "Check speed"),
        (note(10), {"speed": 1e-9}, "Check speed"),
        (note(10), {"channel": 2}, "channel"),
        (note(10), {"path": "absent.wav"}, r"alert\.1\.path: Cannot read absent\.wav"),
    ],
    ids=range(7),
)
def test_what_cannot_be_played_is_refused(alert, samples, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(QUIET, 10, alerts=[alert(samples, **keys)])
