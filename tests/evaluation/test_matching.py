import pytest

from detector import Alert
from detector._evaluation.matching import Truth, match


def alert(line, onset, end=None, position=None, radius=None):
    return Alert(line, 1, onset, 0.9, 20.0, end or onset + 1, position, radius)


def bursts(*onsets):
    return [Truth("a", onset, onset + 1) for onset in onsets]


def outcomes(alerts, truths):
    return [(m.truth, m.outcome) for m in match(alerts, truths)]


def test_every_alert_and_burst_gets_its_outcome():
    alerts = [alert("b", 19), alert("a", 20), alert("b", 61), alert("a", 200)]
    assert outcomes(alerts, bursts(20, 60, 100)) == [
        (None, "extra alert"),
        (0, "right line"),
        (1, "wrong line"),
        (None, "false alarm"),
        (2, "missed"),
    ]
    assert outcomes([], bursts(5)) == [(0, "missed")]
    assert outcomes(alerts[:1], []) == [(None, "false alarm")]


def test_a_train_with_a_hole_misses_that_burst():
    alerts = [alert("a", onset) for onset in (35.2, 20.1, 29.9)]
    assert [m.truth for m in match(alerts, bursts(20, 25, 30, 35))] == [3, 0, 2, 1]


def test_a_late_alert_does_not_steal_the_next_burst():
    matches = match([alert("a", 21.2), alert("a", 23.3)], bursts(20, 22))
    assert [(m.truth, m.named) for m in matches] == [(0, True), (1, True)]
    assert not match([alert("a", 21.6)], bursts(20))[0].named


def test_the_pieces_of_a_long_input_are_not_extra():
    pieces = [alert("a", 20, 220), alert("a", 220, 420), alert("a", 420, 500)]
    others = [alert("a", 100), alert("b", 300), alert("a", 250, 251), alert("a", 503)]
    truths = [Truth("a", 20, 500), *bursts(250)]
    assert outcomes(pieces + others, truths) == [
        (0, "right line"),
        *[(0, "continued")] * 2,
        *[(None, "extra alert")] * 2,
        (1, "right line"),
        (None, "extra alert"),
    ]


def test_sources_are_matched_by_place():
    truths = [Truth("a", 20, 21, (0, 0)), Truth("b", 20, 21, (2, 2)), Truth("a", 60, 61, (0, 1), 9)]
    alerts = [alert("a", 20, 21, (1.7, 1.6), 0.4), alert("a", 20, 21, (0, 0.1), 0.2)]
    assert [m[1:] for m in match([*alerts, alert("b", 75)], truths)] == [
        (1, "outside radius", True, pytest.approx(0.5)),
        (0, "within radius", True, pytest.approx(0.1)),
        (2, "not placed", False, None),
    ]
