"""What the reports' figures have in common."""

import matplotlib
import pytest

from detector._report.figures import new_axes
from detector._report.page import png_of


def labels(scale, limits):
    figure, ax = new_axes()
    ax.set(yscale=scale, ylim=limits)
    png_of(figure)
    return {label.get_text() for label in ax.get_yticklabels(which="both")}


@pytest.mark.parametrize(
    ("scale", "limits", "expected"),
    [
        ("log", (1e-11, 1e-8), {"10⁻¹⁰", "10⁻⁹"}),
        ("log", (1.5e3, 7e3), {"2 × 10³", "3 × 10³"}),
        ("symlog", (-100, 100), {"−10¹", "0", "10²"}),
    ],
)
def test_powers_of_ten_are_plain_text(scale, limits, expected):
    assert labels(scale, limits) >= expected


def test_a_font_without_raised_digits_keeps_mathtext():
    with matplotlib.rc_context({"font.family": "cmss10"}):
        assert r"$\mathdefault{10^{-9}}$" in labels("log", (1e-11, 1e-8))
