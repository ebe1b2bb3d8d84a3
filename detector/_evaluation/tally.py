"""The counts that an evaluation keeps. They are whole numbers, so any order adds up the same."""

import math

import numpy as np

from detector._base.arrays import Array
from detector._evaluation.histogram import Bins
from detector._evaluation.plan import Plan

Counts = dict[str, Array]

# The scores of the ROC curve, on the scale of `Calibration.rarity`.
THRESHOLDS = np.arange(0, 25, 0.25)
ONSET_STEP = 0.05
ONSET_BINS = 200  # of the size of the error; the last holds all beyond
FINE, COARSE = Bins(100), Bins(10)  # of errors of position: over the area, and in each cell


def trial_row(plan: Plan, analyzers: int) -> Counts:
    """The counts of the trials at one amplitude."""
    lines, nodes = len(plan.bank.lines), len(plan.nodes)
    return _zeros(
        confusion=(analyzers, lines, lines),  # hit, named
        hits=(analyzers, lines, nodes),
        line_right=(analyzers, lines, nodes),
        node_right=(analyzers,),
        node_confusion=(analyzers, nodes, plan.most_nodes),  # hit, named
        both_right=(analyzers, analyzers),
        detected=(analyzers,),
        found=(analyzers,),  # detected, and on the right line
        scores=(analyzers, len(THRESHOLDS) + 1),
        onset_errors=(analyzers, ONSET_BINS),
        reference=(),
        bare_right=(),
        right_with_bare=(analyzers,),
    )


def source_row(plan: Plan, analyzers: int) -> Counts:
    """The counts of the sources at one amplitude."""
    return _zeros(
        placed=(analyzers,),
        covered=(analyzers,),  # placed, and within the radius
        single=(analyzers,),  # gave exactly one alert
        position_errors=(analyzers, FINE.size),
        cell_errors=(analyzers, math.prod(plan.cells), COARSE.size),
        loudest_errors=(FINE.size,),
        bare_errors=(FINE.size,),
    )


def empty_tally(plan: Plan, analyzers: int) -> Counts:
    """All the counts for every row of the plan, along a new first axis."""
    each = (analyzers,)
    row = trial_row(plan, analyzers) | (source_row(plan, analyzers) if plan.bank.field else {})
    row |= _zeros(false_alarms=each, watches=(), events_named=each, event_alerts=each, strayed=())
    return _zeros(**{name: (plan.rows, *counts.shape) for name, counts in row.items()})


def _zeros(**shapes: tuple[int, ...]) -> Counts:
    return {name: np.zeros(shape, np.int64) for name, shape in shapes.items()}
