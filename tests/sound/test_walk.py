import numpy as np
import pytest

from detector import InputError
from detector._sound import walk
from tests.sound.synthetic import chain, joined, signal_of


def test_the_tone_emerges_and_grows_from_node_to_node():
    sound = walk(signal_of(1e-12 * chain(9.6, 8, 10_000), [(9.6,)] * 8), rate=8000)
    samples = joined(sound.blocks())[:, 0]
    assert len(samples) == sound.frames
    assert 0.8 < np.abs(samples).max() < 0.9
    nodes = samples[: 8 * 12_000].reshape(8, -1)
    power = np.abs(np.fft.rfft(nodes, axis=1)) ** 2
    omega = 2 * np.pi * np.fft.rfftfreq(12_000, 1 / 8000) / sound.speed
    purity = power[:, np.abs(omega - 9.6) < 0.5].sum(axis=1) / power.sum(axis=1)
    assert (np.diff(purity) > 0).all()
    assert purity[0] < 0.4 < 0.85 < purity[-1]
    level_db = 20 * np.log10(nodes.std(axis=1))
    assert (np.diff(level_db) > 0).all()
    assert np.ptp(level_db) == pytest.approx(18, abs=1)


def test_speed_sets_the_pitch():
    trace = np.sin(0.96 * np.arange(2000))
    samples = joined(walk(signal_of(trace, [(9.6,)]), speed=1000, rate=8000).blocks())[:, 0]
    # A node is played as a band of noise, whose pitch is its middle.
    power = np.cumsum(np.abs(np.fft.rfft(samples)) ** 2)
    middle = np.searchsorted(power, power[-1] / 2) * 8000 / len(samples)
    assert middle == pytest.approx(9600 / (2 * np.pi), rel=0.005)


def test_nodes_above_the_hit_are_silent():
    traces = chain(9.6, 3, 500) * [0, 1, 1]
    samples = joined(walk(signal_of(traces, [(9.6,)] * 3), rate=8000).blocks())
    assert not samples[:12_000].any()
    assert samples[12_000:].any()
    assert not joined(walk(signal_of(np.zeros((1, 2)), [(9.6,)] * 2)).blocks()).any()


def test_a_tone_above_nyquist_is_refused():
    with pytest.raises(InputError, match="Nyquist"):
        walk(signal_of(chain(9.6, 2, 500), [(9.6,)] * 2), speed=1e5)
