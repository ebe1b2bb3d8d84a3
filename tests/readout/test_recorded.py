"""A recording on its way back to the model's time base, against the curve that was recorded."""

import numpy as np
import pytest

from detector._readout.recorded import REACH, Timing, intact, wire_of
from detector._readout.resample import to_trace

INTERVAL, DURATION = 0.1, 300
EITHER = pytest.mark.parametrize("is_live", [False, True])


def curve(time):
    return np.sin(3.1 * time) + 0.7 * np.sin(5.3 * time + 1) + 0.4 * np.sin(8.9 * time + 2)


def recorded(ratio):
    time = np.arange(round(DURATION / INTERVAL * ratio)) * INTERVAL / ratio
    return time, curve(time)


def restored(frames, ratio, is_live, size=1000, is_noisy=True):
    timing = Timing(ratio / INTERVAL, 1, INTERVAL, is_live=is_live)
    blocks = (frames[at : at + size, None] for at in range(0, len(frames), size))
    wire = np.concatenate(list(wire_of(blocks, timing, is_noisy)))[:, 0]
    return timing.start + INTERVAL * np.arange(len(wire)), wire


@EITHER
@pytest.mark.parametrize("ratio", [0.5, 1.07, 8.82, 300.1])
def test_a_sound_recording_gives_the_curve_on_time(ratio, is_live):
    time, wire = restored(recorded(ratio)[1], ratio, is_live)
    assert time[0] + time[-1] == pytest.approx(DURATION, abs=3 * INTERVAL)
    np.testing.assert_allclose(wire, curve(time), atol=4e-3)
    np.testing.assert_allclose(wire[300:-300], curve(time)[300:-300], atol=2e-6)


@EITHER
def test_what_the_readout_cannot_carry_is_not_folded_into_it(is_live):
    time = recorded(8.82)[0]
    assert np.abs(restored(np.sin(55 * time), 8.82, is_live)[1][300:-300]).max() < 1e-6


@EITHER
@pytest.mark.parametrize(("filling", "duration"), [(np.nan, 0.05), (0, 0.3), (0, 40), (0.5, 3)])
def test_a_gap_is_widened_by_the_reach_and_spoils_nothing_else(is_live, filling, duration):
    time, frames = recorded(8.82)
    frames[(time >= 100) & (time < 100 + duration)] = filling
    time, wire = restored(frames + 0, 8.82, is_live)
    lost, reach = np.isnan(wire), REACH * INTERVAL
    assert time[lost][[0, -1]] == pytest.approx([100 - reach, 100 + duration + reach], abs=0.11)
    np.testing.assert_allclose(wire[~lost], curve(time)[~lost], atol=0.02)


def test_silence_is_no_gap_on_a_wire_without_noise():
    time, frames = recorded(8.82)
    assert not np.isnan(restored(frames * (time > 100), 8.82, False, is_noisy=False)[1]).any()


@EITHER
def test_clipped_samples_lie_on_the_rails_and_the_others_on_the_curve(is_live):
    time, wire = restored(recorded(8.82)[1].clip(-1.2, 0.9), 8.82, is_live)
    truth = curve(time)
    assert (wire[truth > 0.95] == 0.9).all()
    assert (wire[truth < -1.25] == -1.2).all()
    np.testing.assert_allclose(wire, truth.clip(-1.2, 0.9), atol=0.01)


@EITHER
@pytest.mark.parametrize("ratio", [2.2, 8.82, 50])
def test_a_click_stays_within_a_few_samples_and_does_not_ring(is_live, ratio):
    frames = recorded(ratio)[1]
    for onset in (clicks := np.array([57.03, 120.77, 201.5])):
        frames[round(onset / INTERVAL * ratio)] += 100
    time, wire = restored(frames, ratio, is_live)
    errors, away = np.abs(wire - curve(time)), np.abs(time[:, None] - clicks).min(axis=1)
    assert 3 <= (errors > 50).sum() <= 3 * 6
    assert errors[away > 0.4].max() < 0.1  # a resampler alone leaves 100 / (4π ratio)


@pytest.mark.parametrize("ratio", [2.2, 8.82])
def test_noise_and_a_sudden_tone_hold_no_click(ratio):
    time, frames = recorded(ratio)
    frames = frames * np.where(time > 100, 1e3, 1) + np.random.default_rng(0).normal(size=len(time))
    wire = restored(frames, ratio, False)[1]
    plain = np.concatenate(list(to_trace([frames[:, None]], ratio, None)))[REACH:-REACH, 0]
    np.testing.assert_allclose(wire, plain, atol=1e-9)


@pytest.mark.parametrize("steps", [100, 3000])
def test_slow_crests_in_whole_numbers_are_neither_clipped_nor_silent(steps):
    wire = restored(np.round(steps * recorded(300.1)[1]), 300.1, False)[1]
    assert len(np.unique(wire)) == len(wire)
    assert not np.isnan(wire).any()


@EITHER
def test_the_blocks_do_not_matter(is_live):
    time, frames = recorded(3.3)
    frames = np.where(abs(time - 50) < 2, np.nan, frames.clip(max=1.5))
    np.testing.assert_allclose(
        *(restored(frames, 3.3, is_live, n)[1] for n in (7, 5000)), atol=1e-12
    )


@pytest.mark.parametrize("ratio", [1, 8.82])
def test_only_intact_samples_are_left_for_a_fit(ratio):
    time, frames = recorded(ratio)
    frames, timing = frames.clip(max=1.5) * (abs(time - 50) > 5), Timing(10 * ratio, 1, INTERVAL)
    wire = np.concatenate(list(intact(wire_of([frames[:, None]], timing, True))))[:, 0]
    truth = curve(timing.start + INTERVAL * np.arange(len(wire)))
    assert 0.05 < np.isnan(wire).mean() < 0.15
    assert np.nanmax(np.abs(wire - truth)) < 0.02


@pytest.mark.parametrize("ratio", [2, 8.82, 100])
def test_a_live_stream_is_held_back_by_little(ratio):
    frames, lags, done = recorded(ratio)[1], [], 0

    def blocks():
        for at in range(0, len(frames), size := round(5 * ratio)):
            lags.append(at / ratio - done)
            yield frames[at : at + size, None]

    for block in wire_of(blocks(), Timing(ratio / INTERVAL, 1, INTERVAL, is_live=True), True):
        done += len(block)
    assert max(lags) < 300
