import itertools
import json
import math

import numpy as np
import pytest

import detector
from detector._base.random import Stream
from detector._cli import main
from detector._model.field import Field
from detector._readout.wire import simulate_readout
from detector._scenario.bank import bank_of, cautions
from detector._scenario.design import placement
from detector._scenario.design.area import field_for
from detector._stimulus.waveforms import Hits, Pieces, place

SQUARE = Field(1, 1, ((0, 0), (2, 2)))


@pytest.mark.parametrize(
    ("area", "corners"),
    [
        *(
            (area, ((0, 0), (4, 3)))
            for area in (
                *("4x3", "4 × 3", "4 by 3", "4,3", "[[0, 0], [4, 3]]", "[0,0],[4,3]", "0,0,4,3"),
                *("(0,0) (4,3)", "0 0 4 3", "0,0 4,3", "0,0:4,3", "0,0;4,3", "0:4,0:3"),
                *([[4, 0], [0, 3]], (4, 3), np.array([[0, 0], [4, 3]])),
            )
        ),
        *((area, ((0,), (10,))) for area in (10, "10", "0,10", "0..10", [0, 10], "[[0],[10]]")),
        ("-1,-1,1,1", ((-1, -1), (1, 1))),
        ("2:5", ((2,), (5,))),
        ("4x3x2.5", ((0, 0, 0), (4, 3, 2.5))),
        ("0,0,1,4,3,2", ((0, 0, 1), (4, 3, 2))),
    ],
)
def test_an_area_is_read_as_it_was_meant(area, corners):
    assert field_for(area, None).area == corners


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"area": area}, "Cannot read") for area in ("", "4m x 3m", "1x1x1x1", "nan", {})),
        ({"area": [[0, 0], [1]]}, "Cannot read"),
        ({"area": "3,4"}, "Write 3x4"),
        ({"area": "0,2,0,2"}, "no length"),
        ({"area": "2x2x2"}, "takes 4 lines"),
        ({"area": 2, "reach": -1}, "reach must be"),
        ({"velocity": 3}, "Give its --area"),
    ],
)
def test_a_bad_area_is_explained(options, cause):
    with pytest.raises(detector.InputError, match=cause):
        detector.design(3, **options)


@pytest.mark.parametrize(
    ("lines", "area"), [(2, "10"), (3, "100x1"), (4, "1x1x1"), (5, "30x20x0.1"), (6, "2e-3x1e-3")]
)
def test_lines_fill_every_dimension_of_the_area(lines, area):
    bank = bank_of(detector.design(lines, area=area))
    low, high = np.array(bank.field.area)
    unit = (bank.places - low) / (high - low)
    assert cautions(bank) == []
    assert (unit.min(axis=0) == 0).all() and (unit.max(axis=0) == 1).all()
    assert np.linalg.svd(unit - unit.mean(axis=0), compute_uv=False)[-1] > 0.15 * lines**0.5


def test_the_bound_is_that_of_the_covariance_by_finite_differences():
    tones, places = np.arange(5.0, 10), np.array([[0, 0], [2, 1], [0, 2], [1, 0], [2, 2]])

    def covariance(x, y, onset, loudness):
        distances = np.linalg.norm(places - [x, y], axis=1)
        paths = np.exp(loudness - distances - 1j * tones * (distances + onset))
        spectra = paths[:, None] * np.exp(-1j * np.outer(tones, np.linspace(-0.5, 0.5, 2001)))
        return np.eye(5) + 1e3 * spectra @ spectra.conj().T / 2001

    at = np.array([0.4, 1.3, 0, 0])
    slopes = [
        np.linalg.solve(covariance(*at), covariance(*at + step) - covariance(*at - step)) / 2e-6
        for step in 1e-6 * np.eye(4)
    ]
    information = np.einsum("iab,jba->ij", slopes, slopes).real + np.diag([3, 3, 1, 1])
    expected = np.sqrt(np.linalg.inv(information).diagonal()[:2].sum())
    found = placement.position_errors(tones, places, SQUARE, at[None, :2])
    assert found == pytest.approx([expected], rel=0.01)


@pytest.fixture(scope="module")
def square():
    return detector.design(8, area=[[0, 0], [2, 2]])


def test_neighbours_in_tone_stand_apart(square):
    bank = bank_of(square)
    assert bank.field == SQUARE
    steps = [np.linalg.norm(a - b) for a, b in itertools.pairwise(bank.places)]
    assert min(steps) > 1.2  # neighbours in space are 1 apart


def test_the_floor_has_the_designed_lines(square):
    for ours, bundled in zip(square.line, detector.load_scenario("floor").line, strict=True):
        assert (ours.r, ours.D) == pytest.approx((bundled.r, bundled.D), rel=1e-3)


def test_a_line_beside_a_source_of_1e_4_stays_linear(square):
    bank = bank_of(detector.load_scenario(square, {"bank.volume": math.inf, "readout.noise": 0}))
    draws = np.random.default_rng(0).uniform(-1, 1, (32, 10))
    lines, zeros = np.arange(32) % 8, np.zeros(32, int)

    def wire(amplitude):
        hits = Hits(lines, zeros, zeros + 1.0, zeros + amplitude)
        drives = place(Pieces(draws, 0.1, 1.0), hits, "x")
        return simulate_readout(bank, Stream(0), range(32), 300, drives)[:, 0] / amplitude

    faint = wire(1e-9)
    bent = np.linalg.norm(wire(1e-4) - faint, axis=1) / np.linalg.norm(faint, axis=1)
    # As a phase at the lowest tone, that would lengthen the path by 0.05.
    assert bent.max() < 0.05 * 4.5


def test_the_command_takes_an_area_that_the_shell_has_split(tmp_path, capsys):
    out = tmp_path / "bank.toml"
    with pytest.raises(SystemExit) as stop:
        main(f"design --lines 3 --area [[0, 0], [4, 3]] --velocity 9 --json --out {out}".split())
    document, scenario = json.loads(capsys.readouterr().out), detector.load_scenario(out)
    assert stop.value.code == 0
    assert document["field"] == {"reach": 1.8, "velocity": 9, "area": [[0, 0], [4, 3]]}
    assert [tuple(line["position"]) for line in document["lines"]] == [
        line.position for line in scenario.line
    ]


def test_an_area_beyond_the_reach_of_its_lines_is_warned_of():
    with pytest.warns(detector.DetectorWarning, match="times the reach from any line"):
        detector.design(4, area="100x100", reach=1)
