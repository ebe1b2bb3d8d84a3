import pytest

import detector
from detector._scenario.bank import bank_of, cautions
from tests.scenario.examples import placed, tiny

SOURCE = {"position": [1], "onset": 5, "amplitude": 1e-6}


def standing(places, **field):
    lines = [{"name": f"L{k}", "D": 8 + 3 * k, "position": at} for k, at in enumerate(places)]
    return bank_of(detector.load_scenario({"line": lines, "field": field}))


@pytest.mark.parametrize(
    ("places", "field", "area"),
    [
        ([[0, 0], [3, 1], [1, 2]], {}, ((0, 0), (3, 2))),
        ([[0, 1], [4, 1]], {}, ((0, 0.5), (4, 1.5))),
        ([[0, 1], [4, 1]], {"reach": 100}, ((0, -1), (4, 3))),
        ([5], {"reach": 2}, ((4,), (6,))),
        ([0, 1], {"area": [3, -1]}, ((-1,), (3,))),
        ([[0, 1], [4, 1]], {"area": [[4, 1], [0, 1]]}, ((0, 1), (4, 1))),
    ],
)
def test_the_area(places, field, area):
    assert standing(places, **field).field.area == area


@pytest.mark.parametrize(
    ("places", "area", "shape"),
    [
        ([[0, 0], [1, 0], [2, 0]], None, "in a row"),
        ([[0, 0], [1, 0.3333], [3, 1]], None, "in a row"),
        ([[0, 0], [1, 0], [2, 0]], [[0, 0], [2, 2]], None),
        ([[0, 0], [1, 0], [2, 0]], [[0, 0], [2, 0]], None),
        ([[0, 0], [1, 0.2], [2, 0]], None, None),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0]], None, "in a plane"),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 0, 0], [1, 1, 1]], None),
        ([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[0, 0, 0], [2, 1, 1]], "in a row"),
        ([[0, 0, 0], [1, 0, 1], [2, 0, 0]], [[0, -1, 0], [2, 1, 0]], "in a row"),
        ([[1]], None, "at one point"),
        ([[0], [1]], None, None),
    ],
)
def test_mirror_images_are_warned_of(places, area, shape):
    said = cautions(standing(places, area=area))
    assert [text.split(",")[0] for text in said] == [f"The lines stand {shape}"] * bool(shape)


@pytest.mark.parametrize(
    ("start", "changes", "message"),
    [
        (placed, {"alert.position": [2.5]}, r"\[2.5\], outside the area from \[0\] to \[2\]"),
        (placed, {"line.b.position": None}, "'b'.* has no position, but 'a' has"),
        (placed, {"line.b.position": [2, 0]}, "line.2.position .* same number of dimensions"),
        (placed, {"alert.position": [1, 0]}, "alert.1.position .* same number of dimensions"),
        (placed, {"field.area": [[0, 0], [1, 1]]}, "field.area.1 .* same number of dimensions"),
        (placed, {"field.area": [0, 1, 2]}, "two opposite corners"),
        (placed, {"line.a.position": [0, 0, 0, 0]}, "one, two or three numbers"),
        (placed, {"alert.line": "a"}, "both a line and a position"),
        (placed, {"alert.position": None}, "alert.1.line is missing"),
        (placed, {"alert.node": 2}, "reaches node 1 of every line"),
        (tiny, {"field.reach": 2}, r"\[field\] needs lines that stand somewhere"),
        (tiny, {"alert": [SOURCE]}, "alert.1.position needs lines"),
        (tiny, {"tolerance.velocity": 0.02}, "tolerance.velocity needs lines"),
        (tiny, {"tolerance.D": 2}, "Write 0.02 for 2%"),
        (tiny, {"fault": [{"kind": "hum", "level": 1}]}, "fault.1.omega is missing"),
        (tiny, {"fault": [{"kind": "drift", "level": 1, "omega": 1}]}, "no effect on a drift"),
        (tiny, {"fault": [{"kind": "click", "level": 1}]}, "either onset, .* or rate"),
        (tiny, {"fault": [{"kind": "clicks"}]}, "Did you mean 'click'"),
        (
            tiny,
            {"fault": [{"kind": "clip", "level": 1}], "bank.volume": "inf", "readout.noise": 0},
            "this wire has no background",
        ),
    ],
)
def test_what_is_refused(start, changes, message):
    with pytest.raises(detector.InputError, match=message):
        start(changes)
