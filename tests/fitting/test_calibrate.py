import json

import numpy as np
import pytest
import soundfile
import xarray as xr
from scipy import signal
from scipy.stats import binom, chi2

import detector
from benchmarks.faults import RMS, TOLERANCE, as_built, faint_records, samples_of, tones_of
from detector import InputError
from detector._analyzers.shortcuts import frames as cut
from detector._cli import main
from detector._fitting.frames import Frames
from detector._fitting.spectra import LineSpectra
from detector._fitting.tones import without_tones
from detector._jobs.calibrate import calibrated
from detector._scenario.bank import bank_of

D_ALONE = {"tolerance.D": 0.02, "tolerance.r": 0, "tolerance.weight": 0}


def recorded(seed, tolerance=D_ALONE, **changes):
    """A wire with three bursts, hum, drift and clicks; the drawing; and the true tones."""
    wire = samples_of("rough", tolerance | {"seed": seed, "duration": 2000} | changes)
    drawn = detector.load_scenario("standard", tolerance)
    return wire, drawn, tones_of(as_built(tolerance | {"seed": seed}))


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def build():
    return recorded(1)


def test_the_model_spectrum_is_that_of_a_simulated_wire():
    bank = bank_of(detector.load_scenario("standard"))
    frames, bins = Frames.of(bank), range(4, 260)
    measured = frames.power(samples_of("standard", {"duration": 8000})).mean(axis=0)[bins]
    model = LineSpectra(bank.lines, frames, bins).power(np.zeros((8, 3))).sum(axis=0) + 1e-22
    # A bin has an error of 0.06, and about every third is independent.
    assert abs(np.log(measured / model).mean()) < 0.025
    assert rms(np.log(measured / model)) < 0.08


def test_tones_are_found_through_bursts_and_faults():
    builds = [recorded(seed) for seed in range(2, 6)]
    assert rms([tones_of(drawn) - true for _, drawn, true in builds]) > 0.09
    errors = [tones_of(detector.calibrate(wire, drawn)) - true for wire, drawn, true in builds]
    assert rms(errors) < 0.03


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*so close in tone")
def test_the_intervals_are_as_wide_as_the_errors():
    scores = []
    for wire, drawn, true in (recorded(seed, TOLERANCE) for seed in range(10, 26)):
        lines = calibrated(wire, drawn, None, None, None, None, False).found.lines
        scores += [
            (line.tone - tone) / np.ptp(line.interval) * 2 * 1.96
            for line, tone in zip(lines, true, strict=True)
        ]
    freedom = len(scores) / 2  # neighbouring lines err together
    assert chi2.ppf(1e-3, freedom) < freedom * rms(scores) ** 2 < chi2.ppf(1 - 1e-3, freedom)


@pytest.mark.slow
def test_faint_bursts_are_named_again(build):
    records, lines = faint_records(50, 1024, D_ALONE | {"tolerance.seed": 1})
    analyzer = detector.build_analyzer(detector.calibrate(*build[:2]), "likelihood")
    assert np.sum(analyzer.classify(records) == lines) >= binom.ppf(1e-3, len(lines), 0.89)


def test_weights_and_sensor_noise_are_found():
    sizes = {"tolerance.D": 0, "tolerance.r": 0, "tolerance.weight": 0.3}
    wire, drawn, _ = recorded(7, sizes, **{"readout.noise": 1e-10})
    fitted, true = detector.calibrate(wire, drawn), as_built(sizes | {"seed": 7})
    errors = np.log([a.weight / b.weight for a, b in zip(fitted.line, true.line, strict=True)])
    # The recorder's gain is unknown, so only ratios are.
    assert errors.std() < 0.08
    assert np.log(fitted.readout.noise / 1e-10) == pytest.approx(errors.mean(), abs=0.1)


def test_gain_steps_gaps_and_a_low_pass_do_no_harm():
    wire, drawn, true = recorded(1, fault=[])
    wire = signal.sosfilt(signal.butter(10, 0.75, output="sos"), wire)
    wire = 1e7 * wire * np.where(np.arange(len(wire)) < 9000, 1, 3)
    wire[5000:5300], wire[15000:15100] = 0, np.nan
    assert rms(tones_of(detector.calibrate(wire, drawn)) - true) < 0.04


def test_every_form_of_a_wire_gives_the_same_fit(build, tmp_path):
    wire, drawn, _ = build
    labelled = xr.DataArray(wire, {"time": 0.1 * np.arange(len(wire))})
    soundfile.write(tmp_path / "wire.wav", wire / RMS / 100, 8000, "DOUBLE")
    fits = [
        detector.calibrate(wire, drawn),
        detector.calibrate(labelled, drawn),
        detector.calibrate(detector.Recording(wire, 500), drawn, speed=50),
        detector.calibrate(tmp_path / "wire.wav", drawn, speed=800),
    ]
    assert np.ptp(list(map(tones_of, fits)), axis=0).max() < 0.002


def test_separate_channels_are_fitted():
    separate = {"readout.mode": "separate"}
    wire, _, true = recorded(8, TOLERANCE, **separate)
    fitted = detector.calibrate(wire, detector.load_scenario("standard", TOLERANCE | separate))
    assert rms(tones_of(fitted) - true) < 0.03


def test_the_field_is_kept_with_the_doubt_of_its_velocity():
    changes = TOLERANCE | {"tolerance.velocity": 0.02, "duration": 1500}
    drawn = detector.load_scenario("field", changes)
    fitted = detector.calibrate(samples_of("field", changes), drawn)
    assert [line.position for line in fitted.line] == [line.position for line in drawn.line]
    assert fitted.field == drawn.field
    assert (fitted.tolerance.velocity, fitted.tolerance.r) == (0.02, 0)
    assert 0 < fitted.tolerance.D < 0.01


def test_a_short_record_is_warned_of_or_refused(build):
    wire, drawn, _ = build
    with pytest.warns(detector.DetectorWarning, match="too short"):
        detector.calibrate(wire[-4000:], drawn)
    with pytest.raises(InputError, match="too short"):
        detector.calibrate(wire[:400], drawn)


@pytest.mark.parametrize("other", ["noise", "speed", "fewer lines"])
def test_another_wire_is_not_this_bank(build, other):
    wire, drawn, _ = build
    if other == "noise":
        wire = np.random.default_rng(0).normal(size=len(wire))
    elif other == "speed":
        wire = signal.resample_poly(wire, 4, 5)
    else:
        lines = [{"name": "A", "D": 6}, {"name": "B", "D": 12}, {"name": "C", "D": 18}]
        wire = samples_of("standard", {"line": lines, "duration": 2000})
    with pytest.raises(InputError, match="is not this bank"):
        detector.calibrate(wire, drawn)


def test_the_command_prints_intervals_and_writes_scenario_and_picture(build, tmp_path, capsys):
    def command(*options):
        given = [tmp_path / "wire.npy", "--scenario", "standard", "--out", tmp_path / "built.toml"]
        with pytest.raises(SystemExit) as stop:
            main(["calibrate", *map(str, given), *options])
        return stop.value.code, capsys.readouterr().out

    np.save(tmp_path / "wire.npy", build[0])
    status, table = command()
    assert status == 0
    assert (tmp_path / "built.png").read_bytes().startswith(b"\x89PNG")
    assert command()[0] != 0  # the files are there
    lines = json.loads(command("--force", "--json")[1])["lines"]
    stored = tones_of(detector.load_scenario(tmp_path / "built.toml"))
    assert [line["tone"] for line in lines] == pytest.approx(stored, abs=1e-3)
    assert all("{:.3f} to {:.3f}".format(*line["tone_interval"]) in table for line in lines)


def test_a_hum_among_the_lines_costs_only_its_own_frequencies():
    """Its harmonics lie closer together than a frame resolves."""
    hum = {"kind": "hum", "omega": 0.7, "level": 10, "harmonics": 14}
    wire, drawn, true = recorded(9, fault=[hum])
    found = calibrated(wire, drawn, None, None, None, None, False).found
    in_band = [(low, high) for low, high in found.left_out if high > 5.3]
    assert [low for low, _ in in_band] == pytest.approx(0.7 * np.arange(8, 15), abs=0.1)
    assert sum(high - low for low, high in in_band) < 0.7
    assert rms([line.tone for line in found.lines] - true) < 0.03


def test_noise_has_no_steady_tones():
    frames = Frames(100, 0.1)
    kept = np.arange(200) % 50 < 40
    for samples in np.random.default_rng(0).normal(size=(20, 20_400)):
        spectra = np.fft.rfft(cut(samples, frames.width, frames.hop) * frames.taper)
        assert not without_tones(spectra * kept[:, None], kept, frames)[1]
