"""Counting verdicts on a wire without end."""

from detector import Alert
from detector._evaluation.matching import Truth
from detector._play.analyst import Report
from detector._play.scoreboard import Scoreboard, Strike
from detector._scenario.schema import Burst


def strike(line, onset):
    return Strike(Burst(line=line, onset=onset, amplitude=1), Truth(line, onset, onset + 1))


def alert(line, onset):
    return Alert(line, 1, onset, 0.9, 20, onset + 1)


def test_every_verdict_is_counted_once_in_flat_memory():
    board = Scoreboard()
    for start in range(0, 20_000, 200):
        board.add([strike("a", start), strike("a", start + 50), strike("b", start + 100)])
        found = [alert("a", start), alert("b", start + 50), alert("a", start + 150)]
        board.hear(Report(found, start + 200, start - 30))
    assert board.counts == {"right": 100, "wrong": 100, "missed": 100, "false": 100}
    assert len(board.rows) < 50
    assert len(board.open) + len(board._alerts) < 10


def test_a_late_alert_takes_a_miss_back():
    board, verdicts = Scoreboard(), []
    board.add([strike("a", 10)])
    for report in (Report([], 5, 0), Report([], 20, 0), Report([alert("a", 10)], 90, 80)):
        board.hear(report)
        verdicts += [row.verdict for row in board.rows]
    assert verdicts == ["waiting", "missed", "right"]
    assert board.counts == {"right": 1, "wrong": 0, "missed": 0, "false": 0}


def test_alerts_within_an_arrays_recording_are_not_counted():
    board, burst = Scoreboard(), Burst(lines=["a"], shape="file", path="x", onset=0, amplitude=1)
    board.add([Strike(burst, Truth("a", 0, 100))])
    board.hear(Report([alert("a", 0), alert("b", 50), alert("b", 150)], 200, 200))
    assert [row.verdict for row in board.rows] == ["unjudged"] * 3 + ["false"]
