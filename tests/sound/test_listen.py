import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from detector import InputError
from detector._sound import listen
from detector._sound.listen import pitches
from tests.sound.synthetic import bank, envelope, joined, loudness, ring, share_near, signal_of

RATE = 8000


def heard(signal, **options):
    sound = listen(signal, rate=RATE, **options)
    samples = joined(sound.blocks())
    assert samples.shape == (sound.frames, sound.channels)
    return samples


@pytest.mark.parametrize("lines", [1, 8, 20, 32])
def test_pitches_are_over_a_semitone_apart_and_in_the_tones_order(lines):
    notes = np.array(list(pitches(bank(lines)[::-1]).values()))
    assert (np.diff(np.log2(notes)) > 1.5 / 12).all()
    assert 200 < notes[0] <= notes[-1] < 3600


@pytest.mark.parametrize("lines", [8, 32])
def test_each_line_of_a_mixed_wire_sounds_its_own_note_alone(lines):
    tones = bank(lines)
    for tone in tones:
        samples = heard(signal_of(1e-15 * ring(tone, 10, 36), [tones]))[:, 0]
        assert share_near(samples, RATE, pitches(tones)[tone]) > 0.99


def test_a_line_has_the_same_note_when_exported_alone():
    tones = bank(8)
    samples = heard(signal_of(ring(tones[5], 10, 36), [(tones[5],)], tones))[:, 0]
    assert share_near(samples, RATE, pitches(tones)[tones[5]]) > 0.999


@pytest.mark.parametrize(("speed", "step"), [(None, 0.1), (2.5, 0.1), (None, 0.004)])
def test_loudness_follows_the_envelope_at_any_tempo(speed, step):
    tones = bank(8)
    trace = ring(tones[2], 10, 70, step) + 0.3 * ring(tones[6], 40, 70, step)
    level = loudness(heard(signal_of(trace, [tones], step=step), speed=speed)[:, 0])
    times = np.arange(len(level)) / RATE * (speed or 10)
    expected = envelope(times, 10) + 0.3 * envelope(times, 40)
    # Power is averaged over 0.4 time units, which rounds the foot of a rise.
    expected = np.sqrt(gaussian_filter1d(expected[::20] ** 2, 0.4 / times[20]))
    np.testing.assert_allclose(level[::20] / level.max(), expected / expected.max(), atol=0.003)


def test_an_alert_lasts_about_a_second_and_silence_is_exact():
    samples = heard(signal_of(ring(9.6, 40, 80), [(9.6,)]))[:, 0]
    level = loudness(samples)
    assert 0.8 < np.count_nonzero(level > level.max() / 5) / RATE < 1.5
    assert 0.8 < np.abs(samples).max() < 0.9
    assert not samples[: 2 * RATE].any()
    assert not heard(signal_of(np.zeros(300), [bank(8)])).any()


def test_two_lines_hit_at_once_make_a_chord():
    tones = bank(8)
    samples = heard(signal_of(ring(tones[1], 10, 36) + 0.5 * ring(tones[6], 10, 36), [tones]))[:, 0]
    shares = [share_near(samples, RATE, pitches(tones)[tones[line]]) for line in (1, 6)]
    assert shares == pytest.approx([0.8, 0.2], abs=0.02)


@pytest.mark.parametrize(("shared", "ratio"), [(True, 0.1), (False, 1)])
def test_line_ends_keep_their_balance_unless_asked(shared, ratio):
    ends = np.column_stack([ring(6, 0, 60), 0.1 * ring(10, 30, 60)])
    first, second = np.split(np.abs(heard(signal_of(ends, [(6,), (10,)]), shared_gain=shared)), 2)
    assert second.max() / first.max() == pytest.approx(ratio, rel=0.02)


def test_stereo_spreads_the_lines_from_left_to_right_at_equal_power():
    tones = bank(8)
    trace = sum(ring(tone, 30 * line, 240) for line, tone in enumerate(tones))
    power = (heard(signal_of(trace, [tones]), stereo=True) ** 2).reshape(8, -1, 2).sum(axis=1)
    right = power[:, 1] / power.sum(axis=1)
    assert (np.diff(right) > 0.05).all()
    assert right[0] < 0.05 < 0.95 < right[-1]
    np.testing.assert_allclose(power.sum(axis=1), power[0].sum(), rtol=0.02)


@pytest.mark.parametrize(("length", "speed"), [(1, None), (400, 0.5), (400, 10_000)])
def test_extreme_lengths_and_tempos_give_sound_within_range(length, speed):
    assert np.abs(heard(signal_of(ring(9.6, 0, 40)[-length:], [bank(3)]), speed=speed)).max() < 1


def test_an_impossible_tempo_is_refused():
    with pytest.raises(InputError, match=r"--speed must be from 0\.5"):
        listen(signal_of(np.zeros(9), [(9.6,)]), speed=0.01)
