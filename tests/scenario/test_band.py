"""Designs in hertz and metres a second."""

import math

import numpy as np
import pytest

import detector
from detector import InputError, theory
from detector._scenario.bank import bank_of, cautions
from detector._scenario.design.band import hertz_of


def pitches(scenario):
    return [theory.tone(chain) * scenario.speed / math.tau for chain in bank_of(scenario).chains]


@pytest.mark.parametrize(
    "band",
    [
        *("500-2000", "500 to 2000 Hz", "0.5-2kHz", "500Hz..2 kHz", "[500, 2000]", "5e2:2e3"),
        *((500, 2000), ["500 Hz", "2 kHz"], np.array([500, 2000])),
    ],
)
def test_a_band_is_read_as_people_write_it(band):
    assert hertz_of(band) == (500, 2000)


@pytest.mark.parametrize("band", ["", "low", "800-200", "1-2-3", "0-5", "1-2 s", "1,000", -5])
def test_a_band_that_cannot_be_read_is_refused(band):
    with pytest.raises(InputError, match="band"):
        hertz_of(band)


@pytest.mark.parametrize(("lines", "band"), [(4, (200, 800)), (6, (90_000, 100_000))])
def test_the_tones_fill_the_band_and_can_be_told_apart(lines, band, tmp_path):
    detector.design(lines, tmp_path / "d.toml", band=band)
    scenario = detector.load_scenario(tmp_path / "d.toml")
    assert pitches(scenario) == pytest.approx(np.linspace(*band[::-1], lines), rel=0.01)
    assert not cautions(bank_of(scenario))


def test_a_velocity_is_in_metres_a_second_only_with_its_unit():
    scenario = detector.design(2, area=10, band=500, velocity="343 m/s")
    assert scenario.field.velocity * scenario.speed == pytest.approx(343)
    assert math.sqrt(math.prod(pitches(scenario))) == pytest.approx(500, rel=1e-3)
    with pytest.warns(detector.DetectorWarning, match="343 is 137,200 a second"):
        assert detector.design(2, area=10, speed=400, velocity=343).field.velocity == 343
    with pytest.raises(InputError, match="Give the --band"):
        detector.design(2, area=10, velocity="343 m/s")


def test_a_band_that_is_too_narrow_or_too_wide_is_named():
    with pytest.raises(InputError, match="so narrow a band"):
        detector.design(4, band=(999, 1000))
    with pytest.warns(detector.DetectorWarning, match="only the middle"):
        detector.design(2, band=(20, 20_000))
