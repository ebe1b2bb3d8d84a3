"""Sounds on the standard bank: one alert each, with honest chances."""

import numpy as np
import pytest
from scipy import signal

import detector

RATE = 10  # samples a time unit, at a speed of 1


def played(samples, line, amplitude, tmp_path, name="standard"):
    np.save(tmp_path / "sound.npy", samples)
    sound = {"shape": "file", "path": str(tmp_path / "sound.npy"), "rate": RATE, "speed": 1}
    alert = {"line": line, "onset": 20, "amplitude": amplitude} | sound
    run = detector.run(detector.load_scenario(name, {"alert": [alert]}))
    return [alert for alert in run.alerts if alert.snr_db > 20]


def phrases(seed):
    """Three stretches of noise through a resonance, with pauses of two spans between them."""
    noise = np.random.default_rng(seed).standard_normal(5500)
    time = np.arange(len(noise)) / RATE
    envelope = (time % 200 < 150) * (1.3 + np.sin(time / 7))
    return envelope * signal.lfilter([1], [1, -1.25, 0.85], noise)


@pytest.mark.parametrize(("line", "amplitude"), [("B", 3e-6), ("E", 1e-5), ("G", 1e-3)])
def test_a_coloured_sound_with_pauses_is_one_alert(tmp_path, line, amplitude):
    (alert,) = played(phrases(ord(line)), line, amplitude, tmp_path)
    assert alert.line == line
    assert alert.chances[line] > 0.9
    assert (alert.onset, alert.end) == pytest.approx((20, 570), abs=15)


@pytest.mark.parametrize("line", ["C", "F"])
def test_a_whistle_is_not_traced_with_confidence(tmp_path, line):
    time = np.arange(3000) / RATE
    whistle = np.hanning(len(time)) * np.sin(8.4 * time + 2 * np.sin(time / 11))
    alerts = played(whistle, line, 1e-5, tmp_path)
    assert alerts
    assert all(alert.confidence < 0.7 or alert.line == line for alert in alerts)
    assert all(alert.chances[line] > 0.02 for alert in alerts)


def test_two_noises_on_one_line_stay_two(standard):
    alerts = standard.analyzer.detect(standard.wire(1e-6, [3, 3], [20.0, 150], 260, duration=70))
    found = [(alert.onset, alert.end) for alert in alerts if alert.snr_db > 20]
    np.testing.assert_allclose(found, [(20, 90), (150, 220)], atol=5)


def test_the_pieces_of_a_live_sound_are_one_alert_once_it_is_over(standard):
    wire = standard.wire(1e-6, [2], [20.0], 520, duration=450)
    (whole,) = (alert for alert in standard.analyzer.detect(wire) if alert.snr_db > 20)
    pieces = [alert for alert in standard.analyzer.stream([wire]) if alert.snr_db > 20]
    assert len(pieces) > 1
    assert (whole.onset, whole.end, whole.chances) == (
        pieces[0].onset,
        *[getattr(pieces[-1], name) for name in ("end", "chances")],
    )


def test_a_pulse_on_a_last_node_has_even_chances(rig):
    lines = [{"name": name, "D": D} for name, D in zip("ABCD", (8, 12, 16, 20), strict=True)]
    bank = {"line": lines, "bank": {"nodes": 6}}
    pulses = [
        {"line": name, "node": 6, "onset": 20 + 70.03 * k, "amplitude": 1e-4, "shape": "pulse"}
        for k, name in enumerate("ABCD" * 3)
    ]
    alerts = detector.run(detector.load_scenario(bank, {"alert": pulses})).alerts
    wrong = [a for a in alerts if a.line != pulses[int(a.onset // 70)]["line"] and a.snr_db > 20]
    assert len(alerts) >= 6
    assert all(alert.confidence < 0.5 for alert in wrong)


@pytest.mark.parametrize("kind", ["auto", "peak"])
def test_every_alert_has_chances_and_an_amplitude(rig, kind):
    bank, count = rig(kind=kind), 32
    lines, onsets = np.arange(count) % 6, 20.37 + 60 * np.arange(count)
    alerts = bank.analyzer.detect(bank.wire(1e-6, lines, onsets, 60 * count + 20))
    for alert in alerts:
        assert list(alert.chances) == list(bank.names)
        assert sum(alert.chances.values()) == pytest.approx(1)
        assert alert.confidence <= alert.chances[alert.line] + 1e-4
    # What falls near a tone scatters by about a half, so the median of 32 is good to 12%.
    amplitudes = [alert.amplitude for alert in alerts if alert.snr_db > 20]
    assert np.median(amplitudes) == pytest.approx(0.9e-6, rel=0.36)
