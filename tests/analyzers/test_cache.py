import numpy as np
import pytest

import detector
from detector._analyzers import build
from detector._base.parallel import on_cores
from detector._jobs import analyzers

SCENARIO = {
    "line": [{"name": "high", "D": 8}, {"name": "low", "D": 16}],
    "bank": {"nodes": 3},
    "analyzer": {"kind": "peak", "nodes": [1]},
}


@pytest.fixture
def builds(monkeypatch, tmp_path):
    """Builds as a new process would, and says whether it had to calibrate."""
    monkeypatch.setenv("DETECTOR_CACHE", str(tmp_path))
    calls, calibrate = [], build.calibrate
    monkeypatch.setattr(build, "calibrate", lambda *given: calls.append(1) or calibrate(*given))

    def builds(**overrides):
        calls.clear()
        analyzers._cached.cache_clear()
        detector.build_analyzer(detector.load_scenario(SCENARIO, overrides))
        return bool(calls)

    return builds


def test_the_key_holds_all_that_matters_and_nothing_of_the_truth(builds):
    assert builds()
    burst = {"line": "low", "onset": 3, "amplitude": 1}
    for same in ({}, {"seed": 5, "alert": [burst]}, {"analyzer.false_alarm_rate": 0.01}):
        assert not builds(**same)
    for key, value in {"line.low.D": 15, "readout.noise": 1e-10, "analyzer.nodes": [2]}.items():
        assert builds(**{key: value})


@pytest.mark.parametrize("damage", ["cut", "flipped", "pickled"])
def test_a_damaged_file_is_made_again(builds, tmp_path, damage):
    builds()
    (path,) = tmp_path.glob("*.npz")
    data = bytearray(path.read_bytes())
    if damage == "pickled":
        np.savez(path, **dict(np.load(path)) | {"0.peaks": np.array([print], object)})
    else:
        data[len(data) // 2] ^= 1
        path.write_bytes(data[: len(data) // 3] if damage == "cut" else data)
    assert builds()
    assert not builds()


def test_an_analyzer_is_the_same_on_any_number_of_cores():
    blueprint = analyzers.blueprint_of(detector.load_scenario(SCENARIO), "auto")
    alone, together = {}, {}
    for cores, store in ((1, alone), (3, together)):
        with on_cores(cores):
            build.assemble(blueprint, store)
    np.testing.assert_equal(alone, together)
