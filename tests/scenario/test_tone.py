"""A line that is given by its tone."""

import pytest

import detector
from detector._scenario.bank import bank_of


def chain_with(**line):
    return bank_of(detector.load_scenario({"bank": {"D": 3}, "line": {"name": "A"} | line})).chains[
        0
    ]


@pytest.mark.parametrize("shape", [{"nodes": 2}, {}, {"r": 80}, {"gamma": [1, 1.2, 1.2, 1.3]}])
def test_the_line_peaks_at_its_tone(shape):
    assert detector.theory.tone(chain_with(tone=7.85, **shape)) == pytest.approx(7.85, rel=1e-4)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ({"tone": 8, "D": 10}, "D and tone both"),
        ({"tone": 13}, "below 12.5. Take r of about 64"),
        ({"tone": 8, "nodes": 1}, "single node"),
    ],
)
def test_a_tone_that_cannot_be_had_is_refused(line, cause):
    with pytest.raises(detector.InputError, match=cause):
        chain_with(**line)


def test_calibration_replaces_the_tone_by_the_fitted_coupling():
    drawn = {"line": {"name": "A", "tone": 9}, "duration": 2000}
    (line,) = detector.calibrate(detector.run(drawn, analyzer="peak").wire, drawn).line
    assert line.tone is None
    assert detector.theory.tone(chain_with(r=line.r, D=line.D)) == pytest.approx(9, abs=0.1)
