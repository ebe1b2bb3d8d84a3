"""Wires as they are recorded, and banks as they are built."""

import numpy as np
import pytest
from scipy.stats import poisson

import detector
from benchmarks.faults import (
    DECADES,
    FAULTS,
    GAP,
    INTERVAL,
    RATE,
    RMS,
    TOLERANCE,
    counts,
    faint_records,
    samples_of,
    spoilt,
    wire_of,
)
from detector._analyzers.background.spectrum import Measured
from detector._analyzers.background.survey import Survey
from detector._analyzers.shortcuts import frames

COUNT = 12
TIME = INTERVAL * np.arange(round(COUNT * GAP / INTERVAL))
slow = pytest.mark.slow
unexplained = pytest.mark.filterwarnings("ignore:.*noise that no line could give")


@pytest.fixture(scope="module")
def wire():
    return wire_of(1, COUNT)


@pytest.fixture(scope="module")
def examine(standard):
    return standard.analyzer.examine


@pytest.fixture(scope="module")
def check(at_least):
    def check(total, target):
        clear, named, extra = total
        assert named / clear >= at_least(target, clear)
        assert extra <= poisson.ppf(0.999, 2 * RATE * GAP * clear)

    return check


def kinds(findings):
    return {finding.kind for finding in findings}


@unexplained
@pytest.mark.parametrize(
    ("fault", "found"),
    [
        ("None", ""),
        ("Hum of 0.1 rms", "hum"),
        ("An offset of 0.03 rms", "drift"),
        ("A tone of 1 rms among the lines", "hum"),
        ("Clicks of 60 rms, one in 100", "click"),
        ("Gaps of 10, as zeros", "gap"),
        ("The gain halves midway", "gain"),
        ("A gain of 1.7", ""),
        pytest.param("Hum of 10 rms, with harmonics, wandering by 2%", "hum", marks=slow),
        pytest.param("A drift of 100 rms", "drift", marks=slow),
        pytest.param("A random walk to 100 rms", "drift", marks=slow),
        pytest.param("Recorder noise of 0.3 rms", "noise", marks=slow),
        pytest.param("Integers, at 5 to the rms", "noise", marks=slow),
        pytest.param("The gain fades by 4, over 600", "gain", marks=slow),
        pytest.param("Clipping at 2 rms", "clip", marks=slow),
        pytest.param("As NaN", "gap", marks=slow),
        pytest.param("As a mask", "gap", marks=slow),
    ],
)
def test_a_fault_is_named_and_hides_no_burst(examine, wire, check, fault, found):
    wire = spoilt(wire, FAULTS[fault], 0)
    alerts, findings = examine(wire.samples)
    check(counts(wire, alerts), 0.97)
    assert found in kinds(findings) if found else not findings


def test_findings_give_the_size_and_time_of_each_fault(examine, wire):
    samples = wire.samples + 2 * RMS * np.sin(0.628 * TIME)
    samples[[1700, 4900, 9100]] += 60 * RMS
    samples *= np.where(TIME < 700, 1, 0.5)
    samples[2800:2900] = np.nan
    found = {finding.kind: finding for finding in examine(samples)[1]}
    assert set(found) == {"hum", "click", "gain", "gap"}
    assert found["hum"].omega == pytest.approx(0.628, abs=0.03)  # half a frequency of the survey
    assert found["hum"].level == pytest.approx(2, rel=0.25)
    assert (found["gap"].onset, found["gap"].end) == (280, 290)
    assert found["click"].onset == 170
    assert found["gain"].level == pytest.approx(0.5, rel=0.25)
    assert found["gain"].onset - 30 < 700 < found["gain"].end + 30


@pytest.mark.parametrize(
    "fault", ["Hum of 0.1 rms", "An offset of 0.03 rms", "An offset of 100 rms"]
)
def test_a_record_of_40_time_units_is_enough(examine, wire, check, fault):
    samples, total = spoilt(wire, FAULTS[fault], 0).samples, 0
    for line, onset in zip(wire.lines, wire.onsets, strict=True):
        start = round((onset - 18) / INTERVAL)
        short = wire._replace(samples=samples[start : start + 400], lines=[line], onsets=[18])
        total += counts(short, examine(short.samples)[0])
    check(total, 0.97)


@pytest.mark.parametrize("amplitude", [1e-6, 1e-4, 1e-2])
def test_bursts_leave_the_background_as_drawn(standard, amplitude):
    """Any other costs faint bursts a few points of accuracy, and gives loud ones an echo."""
    samples, drawn = (
        wire_of(2, 20, amplitude).samples,
        standard.analyzer._monitor.listeners[0].drawn,
    )
    survey = Survey(drawn)
    for first in range(0, len(samples) - 700, 250):
        heard = survey.hear(samples[first : first + 700], first, range(160, 410))
        assert heard.background is drawn
        assert heard.gain < 1.25
    assert not survey.logbook.entries()


@slow
def test_a_codec_hides_no_burst(examine, wire, check):
    wire = spoilt(wire, FAULTS["Ogg Vorbis"], 0)
    alerts, findings = examine(wire.samples)
    check(counts(wire, alerts), 0.97)
    # Its floor comes and goes with its bits.
    assert {finding.kind for finding in findings} <= {"gain", "unexplained"}


def test_short_calm_runs_count_once_though_two_rows_hold_them(standard):
    drawing = standard.analyzer._monitor.listeners[0].drawn.drawing
    calm, spreads = frames(np.arange(20_000) % 700 < 150, 550, 250), []
    for white in np.random.default_rng(0).standard_normal((16, 20_000)):
        measured = Measured.of(frames(white, 550, 250), calm, drawing, overlap=True)
        spreads.append(np.var(measured.ratio[5:-5]) * measured.freedom(1) / 2)
    # Each has some 50 independent frequencies, so the mean is known to 5%.
    assert np.mean(spreads) < 1.15


@unexplained
def test_a_bank_that_is_switched_on_late_is_heard(examine, wire, check):
    noise = 0.01 * RMS * np.random.default_rng(0).normal(size=len(TIME))
    late = wire._replace(samples=wire.samples * (TIME > 290) + noise)
    late = late._replace(lines=wire.lines[4:], onsets=wire.onsets[4:])
    check(counts(late, examine(late.samples)[0]), 0.97)


@pytest.mark.parametrize("amplitude", [1e-7, 1e-6, pytest.param(1e-2, marks=slow)])
def test_a_long_input_is_not_learned_as_background(examine, amplitude):
    alert = {"line": "C", "onset": 150, "duration": 300, "amplitude": amplitude}
    alerts, findings = examine(samples_of("standard", {"alert": [alert], "duration": 520}))
    assert sum(each.end - each.onset for each in alerts if each.line == "C") > 0.85 * 300
    assert not findings


@pytest.fixture(scope="module")
def faint():
    return faint_records(3, 256, {})


@pytest.mark.parametrize("chosen", [slice(None), slice(0, None, 8), slice(2, None, 8), slice(1)])
def test_the_faint_bursts_of_a_batch_are_not_its_background(standard, faint, chosen):
    drawn = standard.analyzer._monitor.listeners[0].drawn
    heard = Survey(drawn).hear_together(faint[0][chosen])
    assert heard.background is drawn
    assert heard.gain == 1


@pytest.mark.parametrize(
    "fault", ["Hum of 0.1 rms", "A drift of 100 rms", "Integers, at 5 to the rms"]
)
def test_a_dirty_batch_is_classified(standard, faint, at_least, fault):
    records, lines = faint
    time = 40 * np.arange(len(records))[:, None] + TIME[: records.shape[1]]
    named = standard.analyzer.classify(RMS * FAULTS[fault](records / RMS, time, None))
    assert np.mean(named == lines) >= at_least(0.87, len(lines))


def test_a_build_without_a_tolerance_is_told_to_calibrate():
    scenario = detector.load_scenario("standard")
    samples = samples_of("standard", TOLERANCE | {"duration": 1000})
    with pytest.warns(detector.DetectorWarning, match="detector calibrate"):
        findings = detector.build_analyzer(scenario).examine(samples)[1]
    assert "mismatch" in kinds(findings)


@slow
@unexplained
def test_builds_within_the_tolerance_are_read(check):
    analyzer = detector.build_analyzer(detector.load_scenario("standard", TOLERANCE))
    wires = [wire_of(seed, COUNT, DECADES, TOLERANCE) for seed in range(10, 16)]
    check(sum(counts(wire, analyzer.detect(wire.samples)) for wire in wires), 0.95)


@slow
def test_rough_is_run_with_its_faults_found():
    run = detector.run("rough")
    assert [alert.line for alert in run.alerts if alert.confidence > 0.9] == ["B", "F", "D"]
    assert kinds(run.findings) == {"drift", "hum", "click"}
