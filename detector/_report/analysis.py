"""The report of a recording."""

from detector._report.highlight import Shown
from detector._report.page import TEMPLATES, render
from detector._report.wire import wire_context
from detector._sound import Signal


def analysis_page(shown: Shown, wire: Signal, description: str) -> str:
    return render(
        TEMPLATES / "analysis.html",
        **wire_context(shown.seen, wire),
        shown=shown,
        description=description,
    )
