"""Samples in memory, going in as an input and coming out as sound."""

import pickle
import tomllib

import numpy as np
import pytest
import soundfile
import xarray as xr

import detector
from detector import Chain, Recording
from detector._files.scenario import as_toml
from tests.scenario.examples import tiny

SAMPLES = np.sin(0.7 * np.arange(200)) * np.hanning(200)
CHAIN = Chain(nodes=3)


def playing(path, **keys):
    return {"shape": "file", "path": path, "onset": 2, "amplitude": 1e-3} | keys


@pytest.mark.parametrize(
    ("path", "keys"),
    [
        (Recording(SAMPLES, 100), {"speed": 5}),
        (SAMPLES, {"rate": 100, "speed": 5}),
        (xr.DataArray(SAMPLES, {"time": np.arange(200) / 100}), {"start": 0.5}),
        (Recording(np.column_stack([SAMPLES**2, SAMPLES]), 100), {"channel": 2}),
    ],
)
def test_samples_play_as_their_file_does(tmp_path, path, keys):
    np.save(tmp_path / "a.npy", SAMPLES)
    file = playing(tmp_path / "a.npy", **keys | {"rate": 100, "channel": None})
    held, read = (detector.simulate(CHAIN, 20, alerts=[a]) for a in (playing(path, **keys), file))
    np.testing.assert_allclose(held.dx, read.dx, atol=1e-9)
    assert abs(read.dx).max() > 1e-4


def test_a_stored_run_keeps_its_array(tmp_path):
    samples = SAMPLES.copy()
    scenario = tiny({"alert.shape": "file", "alert.path": samples})
    samples[:] = 0  # the scenario has its own copy
    run = detector.run(pickle.loads(pickle.dumps(scenario)), tmp_path)
    stored = detector.load_run(tmp_path)
    assert stored.scenario == run.scenario
    again = detector.load_scenario(stored.scenario, {"description": "Again"})
    xr.testing.assert_identical(detector.run(again).traces, stored.traces)
    with pytest.raises(detector.InputError, match=r"load_run\(folder\).scenario"):
        detector.run(tomllib.loads(as_toml(stored.scenario)))


def test_scenarios_differ_as_their_arrays_do():
    one, same, other = (
        tiny({"evaluate.shape": "file", "evaluate.path": a}) for a in (SAMPLES, SAMPLES, -SAMPLES)
    )
    assert as_toml(one) == as_toml(same) != as_toml(other)
    with pytest.raises(detector.InputError, match="Give `rate`"):
        tiny({"alert.shape": "file", "alert.path": SAMPLES, "alert.speed": 5})


def test_an_evaluation_plays_an_array():
    table = {"shape": "file", "path": SAMPLES[60:80], "amplitudes": [1e-3], "trials": 8}
    results = detector.evaluate(tiny({"evaluate": table}), workers=1)
    assert "evaluate plays an array" in results.attrs["notes"]


def test_a_trace_is_exported_at_its_own_pitch(tmp_path):
    traces = detector.simulate(Chain(), 400, trials=2)
    for name, source in {"all": traces, "one": traces.dx.sel(trial=0, node=8)}.items():
        about = detector.export_audio(source, tmp_path / f"{name}.wav", speed=400)
        assert (about["seconds"], about["channels"]) == (1, 1)
    sound = soundfile.read(tmp_path / "all.wav")[0]
    np.testing.assert_allclose(sound, soundfile.read(tmp_path / "one.wav")[0], atol=1e-6)
    hertz = np.abs(np.fft.rfft(sound)).argmax()
    # The peak is about 0.3 wide to either side.
    assert 2 * np.pi * hertz / 400 == pytest.approx(detector.theory.tone(Chain()), abs=0.6)
    walk = detector.export_audio(traces, tmp_path / "walk.wav", mode="walk", rate=8000)
    assert len(walk["gains"]) == 8
    with pytest.raises(detector.InputError, match="no node 9"):
        detector.export_audio(traces, tmp_path / "b.wav", node=9)
    with pytest.raises(detector.InputError, match="no model times"):
        detector.export_audio(SAMPLES, tmp_path / "b.wav")
    with pytest.raises(detector.InputError, match="rise evenly"):
        detector.export_audio(traces.isel(time=[0, 1, 5]), tmp_path / "b.wav")
