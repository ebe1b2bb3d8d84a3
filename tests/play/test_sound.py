"""The voices of a running bank: in tune, without clicks, and never too loud."""

import numpy as np
import pytest

from detector._play.sound import FRAMES, LOUDEST, RATE, Notes, WireVoice

STRIDE = 0.2  # samples of the wire in a frame of sound


def share_above(sound, hertz):
    power = np.abs(np.fft.rfft(sound * np.hanning(len(sound)))) ** 2
    return power[int(hertz * len(sound) / RATE) :].sum() / power.sum()


def through_the_voice(wire, new):
    """With `new` samples a step. 96 keep time with the sound."""
    voice, padded = WireVoice(), np.append(np.zeros(1000), wire)
    totals = range(new, len(wire), new)
    return np.concatenate([voice.play(padded[: 1000 + n], n, new, STRIDE) for n in totals])


def test_notes_stay_smooth_and_limited_however_levels_and_tones_jump():
    tones, random = np.linspace(5, 11, 8), np.random.default_rng(0)
    notes = Notes(tones)
    levels = 10 ** random.uniform(-3, 30, (200, 8)) * (random.random((200, 8)) < 0.5)
    sound = np.concatenate([notes.play(tones + random.random() / 9, each) for each in levels])
    assert 0.3 < np.abs(sound).max() <= LOUDEST
    # A step at each join would leave some 1e-3 of the power this far above the highest note.
    assert share_above(sound, 3000) < 1e-5


def test_a_retuned_line_glides_between_the_notes():
    low, middle, high = Notes(np.array([6.0, 8.0])).pitches(np.array([6, 7, 8]))
    assert (low, high) == pytest.approx((440, 523.25), abs=0.01)
    assert middle == pytest.approx((low * high) ** 0.5)


@pytest.mark.parametrize("new", [1, 3, 40, 96])
def test_the_wire_keeps_its_pitch_at_any_pace(new):
    sound = through_the_voice(1e9 * np.sin(0.9 * np.arange(150 * new)) + 3e9, new)[-RATE:]
    assert np.abs(np.fft.rfft(sound)).argmax() == pytest.approx(
        0.9 * STRIDE * RATE / 6.283, rel=0.02
    )
    assert 0.4 < np.abs(sound).max() <= LOUDEST
    assert share_above(sound, 3000) < 1e-5


def test_at_full_pace_the_wire_is_simply_played():
    random = np.random.default_rng(0)
    omegas, phases = random.uniform(0.5, 1.1, (40, 1)), random.uniform(0, 7, (40, 1))

    def wire(samples):
        return np.sin(omegas * samples + phases).sum(axis=0) / 9

    sound = through_the_voice(wire(np.arange(9600)), 96)
    late, true = sound[-20 * FRAMES :], wire(STRIDE * np.arange(len(sound))[-22 * FRAMES :])
    likeness = np.correlate(true, late) / np.linalg.norm(late) / true.std() / len(late) ** 0.5
    assert likeness.max() > 0.97
