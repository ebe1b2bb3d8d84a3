import dataclasses
import io

import pytest

from detector import Alert
from detector._report.comparison import alert_table, compared
from detector._report.figures import add_fallback_fonts, literal, new_axes
from detector._report.wire_figures import _labels
from detector._scenario.bank import bank_of
from tests.scenario.examples import placed


def alert(line, onset, snr_db=20.0):
    return Alert(line, 1, onset, 0.9, snr_db)


def test_a_source_is_shown_to_the_digits_of_its_radius():
    scenario = placed(
        {"alert": [{"position": [x], "onset": 50 * x, "amplitude": 1} for x in (1, 2)]}
    )
    found = Alert("a", 1, 50.04, 1.0, 20.0, 51.0, (1.01234,), 0.0312)
    header, rows = compared([found], scenario.alert, bank_of(scenario))
    assert dict(zip(header, rows[0], strict=True)) == {
        "Line": "a",
        "Node": "1",
        "Onset": "50.0",
        "End": "51.0",
        "Confidence": "0.99",
        "SNR (dB)": "20",
        "Position": "(1.012) ± 0.031",
        "Injected": "(1), at 50, 1",
        "Outcome": "off by 0.012, within radius",
    }
    assert rows[1] == (*[""] * 7, "(2), at 100, 1", "missed")


@pytest.mark.parametrize(
    ("chances", "shown"),
    [
        ([0.95, 0.05], None),
        ([0.6, 0.1, 0.29, 0.01], "c (0.29), b (0.10)"),
        ([0.04] * 25, "b (0.04), c (0.04), d (0.04), …"),
    ],
)
def test_runners_up_are_shown_unless_the_chances_are_decisive(chances, shown):
    found = dataclasses.replace(
        alert("a", 5), chances={chr(97 + n): p for n, p in enumerate(chances)}
    )
    header, (row,) = alert_table([found])
    assert dict(zip(header, row, strict=True)).get("Or line") == shown
    assert "Or line" in alert_table([found], live=bank_of(placed())).header


def test_labels_of_near_alerts_do_not_overlap():
    alerts = [alert("a", 50), alert("b", 50.1), alert("c", 53), alert("d", 150)]
    assert _labels(alerts, 200) == {50: "a, b", 150: "d"}


def test_odd_names_are_drawn_as_they_are():
    figure, ax = new_axes()
    ax.set_xticks([0, 1], [literal("$a_b^$"), "の"])  # not in the usual font, but in one of STIX
    add_fallback_fonts(figure)
    figure.savefig(io.BytesIO())  # a missing letter would warn, and bad mathematics raise
