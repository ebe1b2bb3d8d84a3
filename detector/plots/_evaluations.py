"""The figures of an evaluation's report."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from detector._base.errors import InputError
from detector._base.limits import one_of, positive_number
from detector._report.evaluation_figures import Curves, draw_accuracy, draw_by_node, draw_confusion
from detector._report.results import worded_curves
from detector.plots._axes import given_or_new, show_legend


def accuracy(results: xr.Dataset, *, by: str = "amplitude", ax: Axes | None = None) -> Axes:
    """Draw accuracy against amplitude, for each analyzer and each point of a sweep.

    Args:
        by: "node" draws it against the node that was hit instead, for each amplitude of one
            analyzer at one point.

    Example:
        >>> loud = detector.load_scenario("demo", {"evaluate.amplitudes": [1e-3]})
        >>> results = detector.evaluate(loud, trials=8)
        >>> detector.plots.accuracy(results).get_ylabel()
        'Line accuracy'
    """
    if one_of("by", by, ("amplitude", "node")) == "node":
        curve = _only_curve(results, "accuracy_by_node")
        draw_by_node(ax := given_or_new(ax), curve)
    else:
        curves = _curves(results)
        draw_accuracy(ax := given_or_new(ax), curves)
    show_legend(ax, "best")
    return ax


def confusion(
    results: xr.Dataset, *, amplitude: float | None = None, by: str = "line", ax: Axes | None = None
) -> Axes:
    """Draw which line was named for each line that was hit.

    Args:
        results: Of one analyzer at one point of a sweep. Choose them with `results.sel`.
        amplitude: One of those evaluated. By default, the trials of all are pooled.
        by: "node" draws which node was named for each node that was hit.

    Example:
        >>> loud = detector.load_scenario("demo", {"evaluate.amplitudes": [1e-3]})
        >>> results = detector.evaluate(loud, trials=8)
        >>> detector.plots.confusion(results, amplitude=1e-3).get_xlabel()
        'Line named'
    """
    name = "confusion" if one_of("by", by, ("line", "node")) == "line" else "node_confusion"
    curve = _only_curve(results, name)
    if amplitude is not None:
        wanted = positive_number("amplitude", amplitude, or_zero=True)
        if not (chosen := np.isclose(curve["amplitude"].values, wanted, atol=0)).any():
            known = ", ".join(f"{value:g}" for value in curve["amplitude"].values)
            raise InputError(f"Amplitude {wanted:g} was not evaluated. Choose from {known}.")
        curve = curve.isel(amplitude=chosen)
    draw_confusion(ax := given_or_new(ax), curve[name].sum("amplitude"))
    return ax


def _only_curve(results: object, needed: str) -> xr.Dataset:
    (_, curve), *others = _curves(results)
    if others:
        raise InputError(
            f"These results hold {len(others) + 1} analyzers or points of a sweep. Choose one, "
            "with results.sel or results.isel."
        )
    if needed not in curve:
        raise InputError(f"These results were stored without {needed}. Evaluate again.")
    return curve


def _curves(results: object) -> Curves:
    if not isinstance(results, xr.Dataset) or not {"accuracy", "confusion"} <= set(results):
        raise InputError("results must be what detector.evaluate gives, or a selection of it.")
    if "amplitude" not in results.dims:
        results = results.expand_dims("amplitude")
    return worded_curves(results)
