"""From the counts of sources to labelled results."""

from typing import Any

import numpy as np

from detector._evaluation.plan import Plan
from detector._evaluation.shares import share, wilson
from detector._evaluation.tally import COARSE, FINE, Counts

Variables = dict[str, tuple[Any, Any, str]]  # by name: the axes, the values and what they are


def source_results(plan: Plan, counts: Counts) -> tuple[Variables, dict[str, Any]]:
    """The variables, and the coordinates that are new. A miss is an infinite error."""
    each, trials, scale = ("amplitude", "analyzer"), plan.table.trials, plan.extent
    errors, placed, (low, high) = counts["position_errors"], counts["placed"], plan.area
    cells = np.indices(plan.cells).reshape(len(low), -1).T
    variables: Variables = {}
    for name, part, text in (("", 0.5, "median"), ("_90", 0.9, "90th percentile")):
        variables |= {
            f"position_error{name}": (
                each,
                scale * FINE.quantile(errors, part),
                f"{text} of the distance from the source",
            ),
            f"position_error{name}_ci": (
                (*each, "bound"),
                scale * FINE.interval(errors, part),
                "95% interval",
            ),
        }
    variables |= {
        "placed_rate": (each, placed / trials, "sources that give an alert with a position"),
        "radius_coverage": (each, share(counts["covered"], placed), "of those, within the radius"),
        "radius_coverage_ci": (
            (*each, "bound"),
            wilson(counts["covered"], placed),
            "95% Wilson interval",
        ),
        "single_alert_rate": (each, counts["single"] / trials, "sources that give one alert"),
        "loudest_line_error": (
            "amplitude",
            scale * FINE.quantile(counts["loudest_errors"], 0.5),
            "median distance of the loudest line from the source",
        ),
        "error_map": (
            (*each, "cell"),
            scale * COARSE.quantile(counts["cell_errors"], 0.5),
            "median error, by where the source was",
        ),
        "cell_centre": (
            ("cell", "axis"),
            low + (high - low) * (cells + 0.5) / plan.cells,
            "the middle of each cell of the map",
        ),
        "area": (("bound", "axis"), plan.area, "the corners of where sources were"),
        "line_position": (("line", "axis"), plan.bank.places, "where each line stands"),
    }
    if plan.has_baseline:
        bare, text = (
            counts["bare_errors"],
            "median distance of bare sensors' answer from the source",
        )
        variables |= {
            "baseline_position_error": ("amplitude", scale * FINE.quantile(bare, 0.5), text),
            "baseline_position_error_ci": (
                ("amplitude", "bound"),
                scale * FINE.interval(bare, 0.5),
                "95% interval",
            ),
        }
    return variables, {"cell": np.arange(len(cells)), "axis": list("xyz"[: len(low)])}
