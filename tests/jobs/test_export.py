import tracemalloc

import numpy as np
import pytest
import soundfile

import detector
from detector._simulation import ensemble
from tests.scenario.examples import tiny


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    detector.run(tiny({"readout.noise": 1e-8}), folder)
    return folder


@pytest.mark.parametrize(
    ("options", "channels"),
    [
        ({}, 1),
        ({"line": "b"}, 1),
        ({"line": "a", "node": 2}, 1),
        ({"all_lines": True}, 2),
        ({"all_lines": True, "node": 1, "shared_gain": False}, 2),
        ({"mode": "listen"}, 1),
        ({"mode": "stereo"}, 2),
        ({"mode": "walk", "line": "b"}, 1),
    ],
)
def test_a_stored_run_and_its_scenario_sound_the_same(stored, tmp_path, options, channels):
    sounds = []
    for source in (stored, tiny({"readout.noise": 1e-8})):
        detector.export_audio(source, tmp_path / "é s.wav", rate=8000, overwrite=True, **options)
        sounds.append(soundfile.read(tmp_path / "é s.wav", always_2d=True)[0])
    assert sounds[0].shape[1] == channels
    assert 0.1 < np.abs(sounds[0]).max() < 1
    np.testing.assert_array_equal(*sounds)


def test_the_chosen_node_is_the_one_that_is_heard(stored, tmp_path):
    # At this speed a frame is a sample.
    detector.export_audio(stored, tmp_path / "s.wav", line="a", node=2, speed=800, rate=8000)
    trace = detector.load_run(stored).traces["dx"].sel(line="a", node=2)
    assert np.corrcoef(soundfile.read(tmp_path / "s.wav")[0], trace)[0, 1] > 1 - 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": 1e5}, "Nyquist"),
        ({"rate": 5}, "audio rate"),
        ({"line": "z"}, "Choose from 'a', 'b'"),
        ({"line": "a", "node": 5}, "from 1 to 4"),
        ({"node": 2}, "needs a --line"),
        ({"mode": "walk"}, "needs a --line"),
        ({"encoding": "pcm8"}, "encoding"),
    ],
)
def test_a_bad_option_is_refused_before_simulating(tmp_path, monkeypatch, options, message):
    monkeypatch.delattr(ensemble, "stream")
    with pytest.raises(detector.InputError, match=message):
        detector.export_audio(tiny(), tmp_path / "s.wav", **options)
    assert not list(tmp_path.iterdir())


def test_inner_nodes_need_a_run_that_kept_them(tmp_path):
    run = detector.run(tiny({"readout.record": "end"}))
    with pytest.raises(detector.InputError, match='record = "all"'):
        detector.export_audio(run, tmp_path / "s.wav", line="a", node=1)


def test_memory_does_not_follow_the_length_of_the_sound(stored, tmp_path):
    tracemalloc.start()
    sound = detector.export_audio(stored, tmp_path / "s.wav", mode="listen", speed=0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * sound["seconds"] * sound["rate"] / 2
