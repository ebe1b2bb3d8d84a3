import tracemalloc

import numpy as np
import pytest

from detector import DetectorWarning, InputError
from detector._readout.resample import to_model_time
from detector._sound import Signal, default_speed, faithful, listen
from tests.sound.synthetic import STEP, bank, chain, joined, ring, signal_of, spectrum


def round_trip(sound):
    source = sound.signal
    blocks = to_model_time(sound.blocks(), sound.rate, sound.speed, STEP, source.length)
    return joined(blocks) / sound.gains + sound.offsets


@pytest.mark.parametrize(
    ("tone", "speed", "rate"),
    [
        (9.6, None, 48000),
        (5.6, 333.3, 44100),
        (29.0, 500, 48000),
        (10.9, 9000, 48000),
        (9.6, 40, 8000),
    ],
)
def test_a_tone_sounds_at_its_pitch_and_nothing_else_does(tone, speed, rate):
    trace = 1e-15 * np.sin(tone * STEP * np.arange(8000))
    sound = faithful(signal_of(trace, [(tone,)]), speed=speed, rate=rate)
    samples = joined(sound.blocks())[:, 0]
    assert len(samples) == sound.frames == round(800 / sound.speed * rate)
    # A cut sine has a mean of its own. Its removal is meant, and is no artefact.
    hertz, power = spectrum(samples + sound.offsets[0] * sound.gains[0], rate)
    pitch = tone * sound.speed / (2 * np.pi)
    assert hertz[power.argmax()] == pytest.approx(pitch, rel=0.005)
    away = np.abs(hertz - pitch) > 10 * hertz[1]
    assert 10 * np.log10(power[away].sum() / power.sum()) < -120


def test_the_sound_is_the_trace_with_no_shift_in_time():
    sound = faithful(signal_of(ring(9.6, 20, 80), [(9.6,)]), speed=517.3)
    expected = ring(9.6, 20, 80, step=517.3 / 48000)
    heard = joined(sound.blocks())[:, 0] / sound.gains[0]
    np.testing.assert_allclose(heard, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("speed", "rate"), [(None, 48000), (517.123, 44100), (4800, 48000), (30, 8000)]
)
def test_white_noise_comes_back_over_the_whole_band_and_at_both_ends(speed, rate):
    trace = 1e-15 * (3 + np.random.default_rng(0).normal(size=(1500, 2)))
    sound = faithful(signal_of(trace, [(9.6,)] * 2), speed=speed, rate=rate)
    np.testing.assert_allclose(round_trip(sound), trace, rtol=0, atol=1e-19)


def test_the_background_survives_beside_a_burst_140_db_louder():
    background = 1e-7 * np.random.default_rng(0).normal(size=2000)
    trace = background + ring(9.6, 80, 200)
    error = round_trip(faithful(signal_of(trace, [(9.6,)])))[:, 0] - trace
    assert np.abs(error[:800]).max() < 1e-9
    assert np.abs(error).max() < 1e-5


def test_a_foreign_recording_is_sampled_without_aliases_or_clicks_at_its_ends():
    times = 500 * np.arange(20_000) / 44100
    heard = 0.3 + np.sin(9.6 * times + 1)
    trace = joined(to_model_time(np.array_split(heard[:, None], 40), 44100, 500, STEP))[:, 0]
    assert len(trace) == int(times[-1] / STEP) + 1
    np.testing.assert_allclose(
        trace, 0.3 + np.sin(9.6 * STEP * np.arange(len(trace)) + 1), atol=0.01
    )
    whistle = np.sin(40 * times)[:, None]
    assert np.abs(joined(to_model_time([whistle], 44100, 500, STEP))[300:-300]).max() < 1e-7


def test_an_empty_recording_has_no_samples():
    assert list(to_model_time([], 44100, 500, STEP)) == []


@pytest.mark.parametrize("length", [1, 2, 9])
def test_the_shortest_traces_keep_their_length(length):
    sound = faithful(signal_of(np.arange(length) * 1.0, [(9.6,)]))
    np.testing.assert_allclose(round_trip(sound)[:, 0], np.arange(length), atol=0.01)


def test_block_size_does_not_matter():
    trace = chain(9.6, 2, 9000)
    whole, split = (faithful(signal_of(trace, [(9.6,)] * 2, parts=parts)) for parts in (1, 3001))
    np.testing.assert_allclose(joined(split.blocks()), joined(whole.blocks()), atol=1e-12)


def test_peaks_between_samples_do_not_clip():
    trace = np.tile([1.0, 1.0, -1.0, -1.0], 200)  # a sine that peaks at √2
    assert 0.8 < np.abs(joined(faithful(signal_of(trace, [(15.7,)])).blocks())).max() < 0.9


def test_an_offset_is_removed_and_reported():
    sound = faithful(signal_of(0.5 + 1e-9 * chain(9.6, 1, 3000), [(9.6,)]))
    assert sound.offsets[0] == pytest.approx(0.5)
    assert abs(joined(sound.blocks()).mean()) < 1e-3


def test_silence_between_bursts_stays_exact():
    trace = np.abs(ring(9.6, 100, 400))  # with a mean, which must not fill the silence
    sound = faithful(signal_of(trace, [(9.6,)]), speed=480)
    samples = joined(sound.blocks())
    assert sound.offsets == (0,)
    assert not samples[:7000].any()
    assert not samples[20_000:].any()


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_constant_is_silent(level):
    assert not joined(faithful(signal_of(np.full(500, level), [(9.6,)])).blocks()).any()


@pytest.mark.parametrize(("shared", "ratio"), [(True, 0.01), (False, 1)])
def test_channels_share_a_gain_unless_asked(shared, ratio):
    trace = np.outer(ring(9.6, 5, 40), [1, 0.01])
    sound = faithful(signal_of(trace, [(9.6,)] * 2), shared_gain=shared)
    loud, quiet = np.abs(joined(sound.blocks())).max(axis=0)
    assert quiet / loud == pytest.approx(ratio)


@pytest.mark.parametrize("tones", [bank(8), (0.9,), (20.0, 49.0), (1.0, 50.0)])
def test_the_default_speed_is_easily_heard_at_any_rate(tones):
    pitches = np.array(tones) * default_speed(tones) / (2 * np.pi)
    assert pitches.min() > 50
    assert 600 < pitches.max() < 3600


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": 20_000}, "Nyquist.*at most 14137"),
        ({"speed": float("nan")}, "speed must be a finite number"),
        ({"rate": 100}, "rate in Hz must be a whole number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        faithful(signal_of(ring(9.6, 5, 40), [(9.6,)]), **options)


def test_a_speed_too_low_to_hear_is_flagged_and_an_endless_sound_refused():
    with (
        pytest.warns(DetectorWarning, match="too low to hear"),
        pytest.raises(InputError, match="hours"),
    ):
        faithful(signal_of(ring(9.6, 5, 40), [(9.6,)]), speed=1e-6)


def test_nan_is_refused():
    with pytest.raises(InputError, match="NaN"):
        faithful(signal_of(np.array([0, np.nan, 1]), [(9.6,)]))


@pytest.mark.parametrize(("export", "block_length"), [(faithful, 20_000), (listen, 2000)])
def test_memory_does_not_grow_with_length(export, block_length):
    block = chain(9.6, 1, block_length)

    def peak_bytes(repeats):
        source = Signal(
            lambda: iter([block] * repeats), repeats * len(block), 1, STEP, ((9.6,),), (9.6,)
        )
        tracemalloc.start()
        for _ in export(source).blocks():
            pass
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(25) < 1.5 * peak_bytes(5)
