"""Labelled wires for users' own models."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import detector
from detector._base.parallel import on_cores
from detector._cli import main
from detector._evaluation import labelled, trials
from detector._jobs.evaluation_points import points_of
from detector._jobs.trials import write_trials
from tests.evaluation.small import scenario, written


def test_the_labels_tell_what_is_on_each_wire():
    asked = scenario(bank__volume="inf", evaluate__shape="pulse", evaluate__nodes=[1, 2])
    data = detector.trials(asked, 12, amplitudes=[1e-6, 0, 3e-6])
    assert (
        len(set(zip(*(data[k].values for k in ("line", "node", "amplitude")), strict=True))) == 12
    )
    for trial in (data.isel(trial=k) for k in range(12)):
        line = next(line for line in asked.line if line.name == trial.line)
        burst = {key: trial[key].item() for key in ("node", "onset", "amplitude")}
        chain = detector.Chain(D=line.D, nodes=3, volume=np.inf)
        expected = detector.simulate(
            chain, 22, sample_interval=0.1, alerts=[burst | {"shape": "pulse"}]
        )
        expected = expected.dx.values[0, -1, :200] / detector.theory.sigma(chain)[-1]
        np.testing.assert_allclose(trial.wire[:200], expected, atol=1e-3 * abs(expected).max())


def test_they_share_no_noise_with_an_evaluation_or_each_other():
    asked = scenario(evaluate__amplitudes=[0])
    ours = detector.trials(asked, 40).wire.values
    theirs = trials.simulate(points_of(asked, [None])[0].plan, range(40), 0.0)[0].records[:, 0]
    alike = np.corrcoef(np.vstack([ours, theirs])) - np.eye(80)
    assert abs(alike).max() < 0.95


def test_the_file_holds_the_same_in_any_blocks_and_more_trials_keep_the_first(
    tmp_path, monkeypatch
):
    path, out = written(tmp_path, readout={"mode": "separate"}, speed=100), tmp_path / "data.nc"
    first = detector.trials(path, 9, [1e-4, 1e-3])
    monkeypatch.setattr(labelled, "_SAMPLES_A_BLOCK", 2500)
    with pytest.raises(SystemExit, match="0"):
        main(["trials", path, "--count", "23", "--amplitudes", "1e-4,1e-3", "--out", str(out)])
    with xr.open_dataset(out) as stored:
        assert (stored.content, stored.format_version, stored.speed) == ("trials", 1, 100)
        assert stored.wire.dims == ("trial", "channel", "time")
        assert stored.wire.notnull().all()
        xr.testing.assert_equal(stored.isel(trial=slice(9)), first)


def test_sources_come_with_their_positions():
    asked = detector.load_scenario("pipe", {"bank.volume": "inf", "readout.mode": "separate"})
    data = detector.trials(asked, 10, 1e-7, sources=True)
    places = np.array([line.position for line in asked.line])
    distances = abs(data.position.values - places.T)
    assert (data.line == data.channel.values[distances.argmin(axis=1)]).all()
    # Each line is silent until the source has reached it.
    arrivals = data.onset.values[:, None] + distances / asked.field.velocity
    floor = 6 * asked.readout.noise
    assert (abs(data.wire.values[data.time.values < arrivals[..., None]]) <= floor).all()
    assert (abs(data.wire).max(["time", "channel"]) > 10 * floor).all()


@pytest.mark.slow
def test_writing_takes_no_more_memory_for_more_trials(tmp_path, monkeypatch):
    monkeypatch.setattr(labelled, "_SAMPLES_A_BLOCK", 2**15)

    def peak(count):
        tracemalloc.start()
        try:
            with on_cores(1):  # each core holds a block
                write_trials(scenario(), tmp_path / "data.nc", count, None, False, True)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(8000) < 8000 * 200 * 8 / 2  # half of the wires alone


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"count": 0}, "count"),
        ({"count": 10**10}, "write them to a file"),
        ({"count": 2, "amplitudes": [-1]}, "amplitudes"),
        ({"count": 2, "sources": True}, "need a field"),
    ],
)
@pytest.mark.filterwarnings("ignore:This will take")
def test_bad_requests_are_refused(arguments, words):
    with pytest.raises(detector.InputError, match=words):
        detector.trials(scenario(), **arguments)
