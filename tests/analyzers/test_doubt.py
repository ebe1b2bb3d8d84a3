"""On a wire that is not as drawn, an alert is right, or unsure."""

import math

import numpy as np
import pytest
import soxr
from scipy import signal
from scipy.stats import binom

import detector
from benchmarks import worlds
from benchmarks.faults import INTERVAL, RMS, TOLERANCE, samples_of, wire_of
from detector._analyzers.background.estimate import Estimator, Rows
from detector._analyzers.background.logbook import Entry
from detector._analyzers.finding import worded

SURE = 0.9
pytestmark = pytest.mark.filterwarnings("ignore::detector.DetectorWarning")


def sources(seed, count, amplitudes):
    random = np.random.default_rng(seed)
    return [
        {"position": random.uniform(0, 2, 2).tolist(), "onset": 100.3 + 80 * k, "amplitude": size}
        for k, size in enumerate(np.resize(amplitudes, count).tolist())
    ]


def best_alerts(alerts, injected):
    near = ([a for a in alerts if a.position and abs(a.onset - s["onset"]) < 5] for s in injected)
    return [max(each, key=lambda alert: alert.snr_db, default=None) for each in near]


def sure_and_wrong(alerts, wire, speed=1):
    def is_right(alert):
        later = alert.onset * speed - wire.onsets
        return alert.line in np.array(wire.lines)[(later > -10) & (later < 40)]

    return [alert for alert in alerts if alert.confidence > SURE and not is_right(alert)]


def low_passed(samples, corner=0.6):
    return signal.sosfilt(signal.butter(4, corner, output="sos"), samples)[300:]


@pytest.mark.parametrize("fault", ["hum", "low-pass"])
def test_a_source_is_no_step_of_gain(fault):
    """It raises the whole band alike, as a step would."""
    injected, hum = sources(1, 16, [8e-6, 2e-6]), {"omega": 0.916, "level": 3, "harmonics": 3}
    faults = [{"kind": "hum"} | hum] * (fault == "hum")
    wire = samples_of("field", {"alert": injected, "fault": faults})
    wire = wire if faults else np.append(np.full(300, np.nan), low_passed(wire))
    alerts, findings = detector.build_analyzer("field").examine(wire)
    assert all(best_alerts(alerts, injected))
    assert sum(alert.confidence > SURE for alert in alerts) <= len(injected)
    assert "gain" not in {finding.kind for finding in findings}


def test_a_filter_is_not_followed_as_a_gain(standard):
    findings = standard.analyzer.examine(low_passed(wire_of(3, 30).samples))[1]
    assert not findings


@pytest.mark.slow
def test_the_radius_allows_for_a_build_that_was_not_declared(at_least):
    """A likelihood that trusts its model holds 0.2 to 0.5. The sources of a build err together."""
    analyzer, builds, held = detector.build_analyzer("field"), 12, []
    for seed in range(builds):
        injected = sources(seed, 16, [1e-5, 1e-6])
        wire = samples_of("field", {"alert": injected, "tolerance.D": 0.005, "seed": seed})
        each = zip(best_alerts(analyzer.detect(wire), injected), injected, strict=True)
        held += [bool(a) and math.dist(a.position, s["position"]) <= a.radius for a, s in each]
    assert np.mean(held) >= at_least(0.85, 4 * builds)


@pytest.mark.parametrize("factor", [48 / 44.1, 44.1 / 48])
def test_a_wrong_speed_is_named(standard, factor):
    wire = wire_of(4, 12, 1e-5)
    alerts, findings = standard.analyzer.examine(soxr.resample(wire.samples, factor, 1, "VHQ"))
    (mismatch,) = (finding for finding in findings if finding.kind == "mismatch")
    assert mismatch.level == pytest.approx(factor, abs=0.01)  # two steps of the search
    assert not sure_and_wrong(alerts, wire, factor)


def test_no_alert_is_sure_on_another_bank(standard):
    """Not even the first, which comes before the quiet wire has shown that."""
    alerts, findings = standard.analyzer.examine(wire_of(5, 12, 1e-5, {"bank.r": 45}).samples)
    assert len(alerts) >= 12
    assert max(alert.confidence for alert in alerts) < SURE
    assert "mismatch" in {finding.kind for finding in findings}


def test_a_microphone_is_not_the_wire_of_a_bank():
    random, time = np.random.default_rng(0), np.arange(6000)
    room = signal.lfilter([1], [1, -0.7], random.normal(size=len(time)))
    room *= 1 + 300 * (time > 3000) * np.exp(-np.abs(time - 3000) / 50)
    with pytest.warns(detector.DetectorWarning, match="This is not the wire of this bank"):
        alerts = detector.build_analyzer("field").detect(room)
    assert all(alert.confidence < SURE for alert in alerts)


def test_a_ring_with_a_gap_in_its_front_is_found_and_unsure(standard, at_least):
    wire = wire_of(6, 16, 1e-2)
    for start in np.rint((wire.onsets + np.resize([1, 2, 3, 4], 16)) / INTERVAL).astype(int):
        wire.samples[start : start + 20] = 0
    alerts = standard.analyzer.detect(wire.samples)
    assert not sure_and_wrong(alerts, wire)
    found = [any(abs(alert.onset - onset) < 15 for alert in alerts) for onset in wire.onsets]
    assert np.mean(found) >= at_least(0.95, len(found))


def test_clipping_that_a_filter_has_hidden_hides_no_burst(standard, at_least):
    wire = wire_of(7, 16, 1e-5)
    clipped = signal.sosfilt(
        signal.butter(2, 0.03, "high", output="sos"), wire.samples.clip(-25 * RMS, 25 * RMS)
    )
    alerts = standard.analyzer.detect(clipped[100:])
    found = [any(abs(alert.onset + 10 - onset) < 5 for alert in alerts) for onset in wire.onsets]
    assert np.mean(found) >= at_least(0.9, len(found))


@pytest.mark.slow
def test_a_sine_off_the_tone_is_seldom_sure_and_wrong(standard):
    """Its steady part looks like an input on the line that has that tone."""
    random, count = np.random.default_rng(0), 64
    wire = wire_of(8, count, 0)
    sine = {"shape": "sine", "duration": 40, "amplitude": 1e-5}
    inputs = [
        sine | {"line": line, "onset": onset, "omega": random.uniform(5, 11.5)}
        for line, onset in zip(wire.lines, wire.onsets.tolist(), strict=True)
    ]
    alerts = standard.analyzer.detect(samples_of("standard", {"alert": inputs}))
    lines = np.array(wire.lines)[np.searchsorted(wire.onsets - 10, [a.onset for a in alerts]) - 1]
    wrong = [a.line != line for a, line in zip(alerts, lines, strict=True) if a.confidence > SURE]
    assert sum(wrong) <= binom.ppf(0.999, len(wrong), 0.02)


@pytest.mark.slow
def test_loud_bursts_on_a_build_leave_no_ghost():
    """The whitening that is learned for it repeats a ring a span later."""
    analyzer = detector.build_analyzer(detector.load_scenario("standard", TOLERANCE))
    wires = [wire_of(seed, 12, [1e-3, 1e-2, 1e-1], TOLERANCE) for seed in range(20, 24)]
    extra = sum(len(analyzer.detect(wire.samples)) - 12 for wire in wires)
    assert extra <= 13  # false alarms alone give 5, and more than 13 once in a thousand times


def test_a_short_quiet_wire_has_no_findings():
    """Without sensor noise, a line's spectrum falls deeper than it can be whitened."""
    scenario = detector.Scenario(line=[{"name": "D", "D": 20}], bank={"nodes": 6}, duration=70)
    analyzer, count = detector.build_analyzer(scenario), 100
    found = [analyzer.examine(samples_of(scenario, {"seed": seed}))[1] for seed in range(count)]
    assert sum(map(bool, found)) <= binom.ppf(0.999, count, 0.02)


def test_a_hum_that_has_stopped_is_forgotten(standard):
    """Its neighbours leak into its notch, which would else keep it there and let it grow."""
    estimator = Estimator(standard.analyzer._monitor.listeners[0].drawn)
    quiet = samples_of("standard", {"duration": 440}).reshape(8, -1)
    hum = 100 * RMS * np.sin(0.06 * np.arange(quiet.shape[1]))
    rows = Rows(quiet, np.ones(quiet.shape), np.ones(quiet.shape, bool))
    now = estimator.first(rows._replace(samples=quiet + hum))
    before = now.background.spectrum.max()
    for _ in range(5):
        now = estimator.updated(now, rows)
    assert now.background.spectrum.max() < 1e-3 * before


def test_a_finding_is_worded_in_the_time_of_its_recording():
    gap = worded(Entry("gap", 10, 20, 2, lines=("from 1.0 to 2.0", "B")), start=1.6)
    assert (gap.onset, gap.end, gap.count) == (11.6, 21.6, 2)
    assert gap.text.startswith("On line from 1.0 to 2.0 and 1 more: 2 gaps from 11.6 to 21.6,")
    assert "A hum at 50 Hz" in worded(Entry("hum", 0, 9, omega=0.582), speed=540).text
    assert "likely 496.3" in worded(Entry("mismatch", 0, 9, level=0.919), speed=540).text


@pytest.mark.slow
def test_a_draw_of_whole_worlds(at_least):
    numbers = [worlds.A_BANK * bank + k for bank in range(3) for k in range(5)]
    all_ = worlds.total([worlds.tally(1, number) for number in numbers])
    assert not all_.tracebacks
    assert all_.sure > 3 * len(numbers)
    assert all_.wrong <= binom.ppf(0.999, all_.sure, 0.03)
    assert all_.found / all_.found_clean >= at_least(0.9, all_.found_clean)
