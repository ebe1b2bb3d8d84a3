"""The sources in an array's recording as tables and sentences, for the terminal and the page."""

import math
import statistics
from collections.abc import Callable

import numpy as np

from detector._analyzers.alert import Alert
from detector._base.arrays import Array
from detector._evaluation.pairing import error_of
from detector._files.located import Located, degrees_of, located
from detector._files.run import PlainRun, RunData
from detector._model.bank import Bank
from detector._report.comparison import Cells, place_of, source_numbers
from detector._scenario.units import Units, coordinates, figure


def source_table(run: RunData | PlainRun) -> Cells:
    """A row for each source that the wire, the separate channels or the user gave."""
    units, numbers, origin = Units.of(run.scenario), source_numbers(run.alerts), run.origin
    metres = units.length_label

    def found(cell: Callable[[Alert], str]) -> Callable[[Located], str]:
        return lambda source: cell(source.alert) if source.alert else ""

    def length(value: float | None) -> str:
        return "" if value is None else figure(value, 2)

    columns: dict[str, Callable[[Located], str]] = {
        "Source": found(lambda alert: str(numbers[alert])),
        units.time_label("Onset"): lambda s: (
            "" if math.isnan(s.onset) else units.time_cell(s.onset)
        ),
        "Confidence": found(lambda alert: f"{min(alert.confidence, 0.99):.2f}"),
        metres("Position"): lambda s: place_of(s.alert) if s.alert else "not found",
    }
    if origin:
        columns["Latitude, longitude"] = found(
            lambda alert: "{:.6f}, {:.6f}".format(*degrees_of(alert.position or (), origin))
        )
    if run.truth is not None:
        columns[metres("True position")] = lambda s: (
            coordinates(round(x, 2 if origin else 9) for x in s.true) if s.true else ""
        )
        columns[metres("Error")] = lambda s: length(s.error(s.alert))
    if run.separate is not None:
        columns[metres("Separate channels")] = lambda s: (
            place_of(s.separate) if s.separate else "not found"
        )
        if run.truth is not None:
            columns[metres("Their error")] = lambda s: length(s.error(s.separate))
    rows = [tuple(cell(source) for cell in columns.values()) for source in located(run)]
    return Cells(tuple(columns), rows)


def accuracy(run: RunData | PlainRun) -> str:
    """How far the sources are from the truth, or else from those of separate channels."""
    sources, units = located(run), Units.of(run.scenario)
    flat = " horizontal" * (len(run.scenario.line[0].position or ()) > 2)
    errors = {
        "from the one wire": [source.error(source.alert) for source in sources],
        "from separate channels": [source.error(source.separate) for source in sources],
    }
    known = {how: [x for x in each if x is not None] for how, each in errors.items()}
    said = []
    if any(known.values()):
        median = " median" * (max(map(len, known.values())) > 1)
        parts = (f"{units.distance(statistics.median(x))} {how}" for how, x in known.items() if x)
        said.append(f"The{median}{flat} error is {', and '.join(parts)}.")
    elif apart := [
        error_of(s.alert, s.separate.position or ()) for s in sources if s.alert and s.separate
    ]:
        said.append(
            f"The{' median' * (len(apart) > 1)}{flat} distance between the answers from the one "
            f"wire and from separate channels is {units.distance(statistics.median(apart))}."
        )
    given = {source.true for source in sources if source.true}
    if missed := sum(1 for source in sources if source.true and not source.alert):
        if run.truth is not None and run.truth.seconds is None:  # each holds for many sources
            missed = len(given - {source.true for source in sources if source.alert})
        said += [f"The wire gave no source for {missed} of the true positions."] * (missed > 0)
    return " ".join(said)


def predicted_arrivals(alert: Alert, bank: Bank) -> Array:
    """On each line, from the source's position and onset."""
    assert bank.field
    return alert.onset + bank.field.paths(np.array(alert.position), bank.places)[1]


def arrival_table(alert: Alert, bank: Bank, units: Units) -> Cells:
    """The lines from the nearest on: when each should have heard the source, and when it did."""
    predicted, heard = predicted_arrivals(alert, bank), alert.arrivals or {}
    rows: list[tuple[str, ...]] = []
    for line in np.argsort(predicted, kind="stable"):
        name, due = bank.names[line], float(predicted[line])
        distance = figure(math.dist(bank.places[line], alert.position or ()), 3)
        cells = ("not heard", "")
        if name in heard:
            cells = units.time_cell(heard[name]), units.time_cell(heard[name] - due, "+")
        rows.append((name, distance, units.time_cell(due), *cells))
    times = map(units.time_label, ("Predicted", "Heard", "Late by"))
    return Cells(("Line", units.length_label("Distance"), *times), rows)
