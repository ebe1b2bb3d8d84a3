import numpy as np
import pytest
import soundfile

import detector
from detector._jobs.staging import stage
from detector._readout.wire import batch_of
from detector._scenario.bank import bank_of
from detector._simulation import ensemble
from detector._stimulus.array import Track
from detector._stimulus.profile import ringing_time, sound_band
from tests.scenario.examples import tiny

RATE = 2000
SOUND = np.random.default_rng(0).normal(size=(600, 2)) * [0.2, 0.02] + [0.1, -0.3]
PLAYED = {"shape": "file", "onset": 3.03, "speed": 100}
QUIET = {"bank.volume": "inf", "duration": 50}


def ends(alerts, **changes):
    scenario = tiny(QUIET | {"alert": alerts} | {f"bank.{k}": x for k, x in changes.items()})
    staged = stage(scenario, bank_of(scenario))
    batch = batch_of(staged.built, staged.stream, range(1))
    return ensemble.record(batch, staged.built.method, staged.drives, (1, staged.samples), 2)[0, 0]


@pytest.fixture
def file(tmp_path):
    soundfile.write(tmp_path / "array.wav", SOUND, RATE, "DOUBLE")
    return str(tmp_path / "array.wav")


@pytest.mark.parametrize("method", ["langevin", "linear"])
@pytest.mark.parametrize("part", [{}, {"start": 0.05, "end": 0.2}])
def test_channels_enter_their_lines_on_one_scale(file, method, part):
    samples = SOUND[100:400] if part else SOUND
    peaks = np.abs(samples - samples.mean(axis=0)).max(axis=0)
    one = PLAYED | part | {"path": file}
    each = [
        one | {"line": line, "channel": k + 1, "amplitude": 1e-6 * peaks[k] / peaks[0]}
        for k, line in enumerate("ba")
    ]
    expected = ends(each, method=method)
    heard = ends([one | {"lines": ["b", "a"], "amplitude": 1e-6}], method=method)
    scale = np.abs(expected).max(axis=1, keepdims=True)
    np.testing.assert_allclose(heard / scale, expected / scale, atol=2e-3)


def test_a_folder_samples_in_memory_and_picked_channels_give_the_same(file, tmp_path):
    one = PLAYED | {"lines": ["a", "b"], "amplitude": 1e-6}
    expected = ends([one | {"path": file}])
    (folder := tmp_path / "each").mkdir()
    for name, channel in zip(("z.wav", "y.wav"), SOUND.T, strict=True):
        soundfile.write(folder / name, channel, RATE, "DOUBLE")
    for other in (
        {"path": SOUND, "rate": RATE},
        {"path": file, "lines": ["b", "a"], "channels": [2, 1]},
        {"path": folder, "channels": ["z.wav", "y.wav"]},
    ):
        np.testing.assert_allclose(ends([one | other]), expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize("method", ["langevin", "linear"])
def test_it_does_not_matter_where_the_time_is_cut(file, monkeypatch, method):
    alerts = [PLAYED | {"path": file, "lines": ["a", "b"], "amplitude": 1e-6}]
    whole = ends(alerts, method=method)
    monkeypatch.setattr(ensemble, "_samples_a_call", lambda *_: 7)
    np.testing.assert_array_equal(ends(alerts, method=method), whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lines": ["a"]}, "has 2 channels"),
        ({"lines": ["a", "c"]}, "alert.1.lines has 'c'"),
        ({"lines": ["a", "a"]}, "names a line twice"),
        ({"line": "a"}, "both lines and line"),
        ({"channels": [1]}, "2 lines and 1 channels"),
        ({"start": 5}, "lasts 0.3 s"),
    ],
)
def test_an_array_that_does_not_fit_is_refused(file, change, message):
    with pytest.raises(detector.InputError, match=message):
        ends([PLAYED | {"path": file, "lines": ["a", "b"], "amplitude": 1e-6} | change])


def test_the_band_is_that_of_the_sound_and_not_of_a_louder_hum():
    time, random = np.arange(80_000) / 8000, np.random.default_rng(1)
    hertz = np.fft.rfftfreq(len(time), 1 / 8000)
    band = np.fft.irfft(np.fft.rfft(random.normal(size=len(time))) * (abs(hertz - 1500) < 500))
    fading = 10 ** (-3 * (time - 5).clip(0) / 0.9) * (time > 5)
    sound = band * fading + 1e-3 * random.normal(size=len(time))
    tracks = [
        Track(lambda x=x: np.array_split(x, 7), len(x), 8000)
        for x in (sound + np.sin(2 * np.pi * 50 * time), sound)
    ]
    # Its edges leave a quarter of a flat band to each side.
    assert sound_band(tracks[:1]) == pytest.approx((1250, 1750), abs=60)
    assert ringing_time(tracks[1:]) == pytest.approx(0.9, rel=0.2)
