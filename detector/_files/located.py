"""The sources in an array's recording, each with its true position and its second estimate."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from detector._analyzers.alert import Alert
from detector._evaluation.pairing import error_of, paired, true_rows
from detector._files.projection import Projection
from detector._files.run import PlainRun, RunData
from detector._model.field import Point
from detector._scenario.field import field_of
from detector._scenario.schema import Scenario


class Located(NamedTuple):
    """A source as the wire gave it, as separate channels did, and as it was. Any may be None."""

    alert: Alert | None
    separate: Alert | None
    true: Point | None
    onset: float  # NaN for a true position that has no time, and that nothing found

    def error(self, alert: Alert | None) -> float | None:
        return error_of(alert, self.true) if alert and self.true else None


def plays_array(scenario: Scenario) -> bool:
    """If so, its bursts do not say what an analyzer should find."""
    return any(burst.lines for burst in scenario.alert)


def true_sources(run: RunData | PlainRun) -> list[tuple[Point, float]]:
    """The user's true positions, each with its model time or NaN."""
    if run.truth is None:
        return []
    seconds = np.full(len(run.truth.positions), np.nan)
    seconds[:] = np.nan if run.truth.seconds is None else run.truth.seconds
    times = seconds * (run.scenario.speed or np.nan)
    return list(zip(map(tuple, run.truth.positions.tolist()), times.tolist(), strict=True))


def located(run: RunData | PlainRun) -> list[Located]:
    """In order of time."""
    if (field := field_of(run.scenario)) is None:
        return []
    ours, theirs = ([a for a in each if a.position] for each in (run.alerts, run.separate or ()))
    # A source that is placed elsewhere has another onset, by up to the time to cross the area.
    crossing = field.crossing(np.array(field.area))
    pairs = paired([a.onset for a in ours], [a.onset for a in theirs], crossing + 1)
    both = [(a, theirs[pairs[k]] if k in pairs else None) for k, a in enumerate(ours)]
    alone = [a for k, a in enumerate(theirs) if k not in pairs.values()]

    true = true_sources(run)
    positions, times = np.array([at for at, _ in true]), np.array([time for _, time in true])
    rows = true_rows(ours, positions, times)
    # A row with a time answers only one source.
    taken = {row for row in rows if row is not None and not math.isnan(times[row])}
    rows += [None if row in taken else row for row in true_rows(alone, positions, times)]
    found = [*both, *((None, alert) for alert in alone)]
    sources = [
        Located(alert, other, None if row is None else true[row][0], first.onset)
        for (alert, other), first, row in zip(found, ours + alone, rows, strict=True)
    ]
    sources += [Located(None, None, *true[k]) for k in range(len(true)) if k not in rows]
    return sorted(sources, key=lambda source: np.nan_to_num(source.onset, nan=math.inf))


def degrees_of(position: Point, origin: tuple[float, float]) -> Point:
    """Latitude and longitude."""
    return tuple(Projection(*origin).to_degrees(position)[:2].tolist())


def further_columns(run: RunData | PlainRun) -> dict[str, list[float | None]]:
    """For each alert, what the run knows beyond it. Other runs than an array's have no such."""
    columns: dict[str, list[float | None]] = {}
    if run.origin is None and run.truth is None and run.separate is None:
        return columns
    by_alert = {source.alert: source for source in located(run)}
    sources = [by_alert.get(alert, Located(None, None, None, 0)) for alert in run.alerts]

    def add(names: Sequence[str], rows: Sequence[Any]) -> None:
        for k, name in enumerate(names):
            columns[name] = [row[k] if row and k < len(row) else None for row in rows]

    if origin := run.origin:
        places = (alert.position for alert in run.alerts)
        add(("latitude", "longitude"), [at and degrees_of(at, origin) for at in places])
    if run.truth is not None:
        add(("true_x", "true_y", "true_z"), [source.true for source in sources])
        columns["error"] = [source.error(source.alert) for source in sources]
    if run.separate is not None:
        others = [source.separate for source in sources]
        add(("separate_x", "separate_y", "separate_z"), [a and a.position for a in others])
        columns["separate_radius"] = [alert.radius if alert else None for alert in others]
        if run.truth is not None:
            columns["separate_error"] = [source.error(source.separate) for source in sources]
    return columns
