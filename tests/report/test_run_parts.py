import io

from detector import Alert
from detector._report.comparison import compared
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


def test_labels_of_near_alerts_do_not_overlap():
    alerts = [alert("a", 50), alert("b", 50.1), alert("c", 53), alert("d", 150)]
    assert _labels(alerts, 200) == {50: "a, b", 150: "d"}


def test_odd_names_are_drawn_as_they_are():
    figure, ax = new_axes()
    ax.set_xticks([0, 1], [literal("$a_b^$"), "の"])  # not in the usual font, but in one of STIX
    add_fallback_fonts(figure)
    figure.savefig(io.BytesIO())  # a missing letter would warn, and bad mathematics raise
