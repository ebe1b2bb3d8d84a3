"""Matching what was found to what was injected."""

import math
from collections import defaultdict
from collections.abc import Sequence
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from detector._analyzers.alert import Alert
from detector._model.bank import Bank
from detector._model.field import Point
from detector._scenario.bank import line_of
from detector._scenario.schema import Burst

ON_TIME = 1.5  # time units from the onset, within which an alert names an input
_NEAR = 8.0  # time units before or after an input, within which an alert is put down to it


class Truth(NamedTuple):
    """An input. A source has a `position`, its nearest `line`, and the `delay` to the farthest."""

    line: str
    onset: float
    end: float
    position: Point | None = None
    delay: float = 0.0
    lead_in: float = 0.0  # a recording may begin with silence, so its onset is a range


def onset_error(found: Any, onset: Any, lead_in: float) -> Any:
    return np.maximum(np.abs(found - onset - lead_in / 2) - lead_in / 2, 0)


class Outcome(StrEnum):
    RIGHT = "right line"
    WRONG = "wrong line"
    WITHIN = "within radius"
    OUTSIDE = "outside radius"
    UNPLACED = "not placed"  # a source that was taken for a hit on one line
    CONTINUED = "continued"  # a later piece of an input that goes on
    EXTRA = "extra alert"
    FALSE = "false alarm"
    MISSED = "missed"


class Match(NamedTuple):
    """An alert and the input that it answers, by their numbers. Either may be missing."""

    alert: int | None
    truth: int | None
    outcome: Outcome
    named: bool = False  # on time, and on the right line or placed as the source that it is
    error: float | None = None  # the distance of a placed source from the true one


def truth_of(burst: Burst, bank: Bank) -> Truth:
    delay = 0.0
    if burst.position and bank.field:
        delay = float(bank.field.paths(np.array(burst.position), bank.places)[1].max())
        delay += bank.field.reverberation
    end = burst.onset + (burst.duration or 0)
    return Truth(line_of(burst, bank), burst.onset, end, burst.position, delay)


def match(alerts: Sequence[Alert], truths: Sequence[Truth]) -> list[Match]:
    """A match for each alert, in their order, and then one for each input that was missed."""
    near = _near(alerts, truths)
    cause = _assigned(alerts, truths, near)
    matches = {found: _judged(found, number, alerts, truths) for found, number in cause.items()}
    told_until = {number: _end(alerts[found]) for found, number in cause.items()}
    for found in sorted(set(range(len(alerts))) - set(cause), key=lambda k: alerts[k].onset):
        alert = alerts[found]
        matches[found] = Match(found, None, Outcome.EXTRA if near[found] else Outcome.FALSE)
        for number in near[found]:
            truth = truths[number]
            untold = max(truth.onset + ON_TIME, told_until.get(number, math.inf) - ON_TIME)
            if _fits(alert, truth) and untold < alert.onset < truth.end:
                matches[found] = Match(found, number, Outcome.CONTINUED, error=_error(alert, truth))
                told_until[number] = _end(alert)
                break
    missed = (Match(None, k, Outcome.MISSED) for k in range(len(truths)) if k not in told_until)
    return [*(matches[found] for found in range(len(alerts))), *missed]


def _near(alerts: Sequence[Alert], truths: Sequence[Truth]) -> dict[int, list[int]]:
    """For each alert, the inputs that may have raised it."""
    onsets = np.array([alert.onset for alert in alerts])
    order, near = np.argsort(onsets), defaultdict(list)
    ordered = onsets[order]
    for number, truth in enumerate(truths):
        first, stop = ordered.searchsorted([truth.onset - _NEAR, truth.end + truth.delay + _NEAR])
        for found in order[first:stop].tolist():
            near[found].append(number)
    return near


def _assigned(
    alerts: Sequence[Alert], truths: Sequence[Truth], near: dict[int, list[int]]
) -> dict[int, int]:
    """The input of each alert that answers one, paired all at once.

    Taking the best pairs in turn would let one alert of a train steal its neighbour's burst.
    """
    pairs = [(k, found, _worth(alerts[found], truths[k])) for found in near for k in near[found]]
    if not pairs:
        return {}
    # A column of its own lets each input go unanswered. Every entry is raised by 1, as 0 is none.
    pairs += [(k, len(alerts) + k, 0.0) for k in range(len(truths))]
    rows, columns, worths = map(np.array, zip(*pairs, strict=True))
    graph = sparse.csr_matrix((np.round(1e6 * (worths + 1)), (rows, columns)))
    numbers, answers = min_weight_full_bipartite_matching(graph, maximize=True)
    return {int(a): int(k) for k, a in zip(numbers, answers, strict=True) if a < len(alerts)}


def _worth(alert: Alert, truth: Truth) -> float:
    """Being named counts most, then the line, and then nearness in time and place."""
    nearness = 1 / (1 + abs(alert.onset - truth.onset) + (_error(alert, truth) or 0))
    return 100 * _names(alert, truth) + 10 * _fits(alert, truth) + 1 + nearness


def _judged(found: int, number: int, alerts: Sequence[Alert], truths: Sequence[Truth]) -> Match:
    alert, truth = alerts[found], truths[number]
    if (error := _error(alert, truth)) is not None:
        outcome = Outcome.WITHIN if error <= (alert.radius or 0) else Outcome.OUTSIDE
    elif truth.position is not None:
        outcome = Outcome.UNPLACED
    else:
        outcome = Outcome.RIGHT if _fits(alert, truth) else Outcome.WRONG
    return Match(found, number, outcome, _names(alert, truth), error)


def _fits(alert: Alert, truth: Truth) -> bool:
    return alert.line == truth.line if truth.position is None else alert.position is not None


def _names(alert: Alert, truth: Truth) -> bool:
    return bool(
        _fits(alert, truth) and onset_error(alert.onset, truth.onset, truth.lead_in) <= ON_TIME
    )


def _error(alert: Alert, truth: Truth) -> float | None:
    if alert.position is None or truth.position is None:
        return None
    return math.dist(alert.position, truth.position)


def _end(alert: Alert) -> float:
    return alert.onset if alert.end is None else alert.end
