import io

from detector import Alert
from detector._report.comparison import compared
from detector._report.figures import add_fallback_fonts, literal, new_axes
from detector._report.run_figures import _labels
from detector._scenario.schema import Burst


def alert(line, onset, snr_db=20.0):
    return Alert(line, 1, onset, 0.9, snr_db)


def test_every_alert_and_burst_gets_its_outcome():
    bursts = [Burst(line="a", onset=onset, amplitude=1) for onset in (20, 60, 100)]
    alerts = [alert("b", 19), alert("a", 20), alert("b", 61), alert("a", 200)]
    outcomes = [row[-1] for row in compared(alerts, bursts)]
    assert outcomes == ["extra alert", "right line", "wrong line", "missed", "false alarm"]


def test_labels_of_near_alerts_do_not_overlap():
    alerts = [alert("a", 50), alert("b", 50.1), alert("c", 53), alert("d", 150)]
    assert _labels(alerts, 200) == {50: "a, b", 150: "d"}


def test_odd_names_are_drawn_as_they_are():
    figure, ax = new_axes()
    ax.set_xticks([0, 1], [literal("$a_b^$"), "の"])  # not in the usual font, but in one of STIX
    add_fallback_fonts(figure)
    figure.savefig(io.BytesIO())  # a missing letter would warn, and bad mathematics raise
