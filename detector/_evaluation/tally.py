"""The counts that an evaluation keeps. They are whole numbers, so any order adds up the same."""

import numpy as np

from detector._base.arrays import Array
from detector._evaluation.plan import Plan

Counts = dict[str, Array]

# The scores of the ROC curve, on the scale of `Calibration.rarity`.
THRESHOLDS = np.arange(0, 25, 0.25)
ONSET_STEP = 0.05
ONSET_BINS = 200  # of the size of the error; the last holds all beyond


def empty_row(plan: Plan, analyzers: int) -> Counts:
    """The counts for one amplitude. All but `reference` have the analyzer as their first axis."""
    lines, nodes = len(plan.bank.lines), len(plan.nodes)
    shapes = {
        "confusion": (analyzers, lines, lines),  # hit, named
        "hits": (analyzers, lines, nodes),
        "line_right": (analyzers, lines, nodes),
        "node_right": (analyzers,),
        "detected": (analyzers,),
        "found": (analyzers,),  # detected, and on the right line
        "scores": (analyzers, len(THRESHOLDS) + 1),
        "onset_errors": (analyzers, ONSET_BINS),
        "false_alarms": (analyzers,),
        "watches": (),
        "reference": (),
    }
    return {name: np.zeros(shape, np.int64) for name, shape in shapes.items()}


def empty_tally(plan: Plan, analyzers: int) -> Counts:
    """The counts for every row of the plan, along a new first axis."""
    return {
        name: np.zeros((plan.rows, *counts.shape), np.int64)
        for name, counts in empty_row(plan, analyzers).items()
    }
