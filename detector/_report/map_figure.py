"""The map of a field: its lines, the true sources, and each estimate with its region."""

from collections.abc import Sequence

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import MaxNLocator

from detector._analyzers.alert import Alert
from detector._base.arrays import Array
from detector._model.field import Point
from detector._report.figures import ACCENT, FAINT, INK, literal, name_ticks, new_axes
from detector._report.observed import Observed

AXES = "xyz"
Plane = tuple[int, int]

_MOST_SOURCES = 200
_MOST_NAMED = 32  # lines
_MOST_TIMED = 6  # estimates that are labelled with their onset
_GLOW = LinearSegmentedColormap.from_list("glow", ["#f7fafd", "#d3e5f5", "#8dbbe3"])
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white", alpha=0.8)]
_MARKS = {
    "Line": {"marker": "s", "ms": 8, "mfc": INK, "mec": "white", "mew": 1.2},
    "Line hit alone": {"marker": "s", "ms": 13, "mfc": "none", "mec": ACCENT, "mew": 1.5},
    "True source": {"marker": "x", "ms": 8, "mec": "#111827", "mew": 1.4},
    "Estimate": {"marker": "o", "ms": 5.5, "mfc": ACCENT, "mec": "white", "mew": 0.8},
    "Outside": {"marker": "D", "ms": 5.5, "mfc": "white", "mec": ACCENT, "mew": 1.4},
}
_REGION = {"facecolor": ("#fde3d3", 0.75), "edgecolor": ACCENT, "linewidth": 1}


def map_figure(seen: Observed) -> Figure:
    """A pipe over time; a floor, with a close-up; or a room, from above and from the front."""
    dimensions = seen.bank.places.shape[1]
    if dimensions == 1:
        figure, ax = new_axes(3.2)
        draw_map(ax, seen)
    else:
        placed = _placed(seen)
        figure = Figure(figsize=(6.4, 3.6 if dimensions == 3 else 4.1), layout="constrained")
        widths = [1, 1] if dimensions == 3 else [1.9, 1] if placed else [1]
        ax, *beside = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
        draw_map(ax, seen)
        if dimensions == 3:
            draw_map(beside[0], seen, (0, 2))
        elif placed:
            _close_up(beside[0], ax, seen, placed[0])
    handles = legend_of(seen)
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=len(handles),
        frameon=False,
        fontsize="small",
        handletextpad=0.3,
        columnspacing=1.2,
    )
    return figure


def draw_map(ax: Axes, seen: Observed, plane: Plane = (0, 1)) -> None:
    """The field as it is seen in `plane`. One dimension is drawn against time."""
    if seen.bank.places.shape[1] == 1:
        _draw_pipe(ax, seen)
        return
    assert seen.bank.field is not None
    places, area = seen.bank.places[:, plane], np.array(seen.bank.field.area)[:, plane]
    beyond = [a.position for a in _placed(seen) if a.outside] + [at for at, _ in _true(seen)]
    shown = np.vstack([places, area, _in(plane, beyond)])
    margin = 0.11 * (np.ptp(shown, axis=0).max() or 1)
    low, high = shown.min(axis=0) - margin, shown.max(axis=0) + margin
    if len(true := _in(plane, [position for position, _ in _true(seen)])):
        x, y = np.linspace(low, high, 160).T
        strength = seen.bank.field.paths(np.stack(np.meshgrid(x, y), axis=-1), true)[0].max(axis=-1)
        ax.contourf(x, y, strength, np.linspace(0, 1, 11), cmap=_GLOW, zorder=0)
    _draw_plane(ax, seen, plane, low, high)
    ax.add_patch(Rectangle(tuple(area[0]), *area[1] - area[0], fill=False, ec=FAINT, lw=0.6))
    _name_lines(ax, seen, places)
    placed = _placed(seen)
    for alert in placed if 1 < len(placed) <= _MOST_TIMED else ():
        below = np.maximum(_in(plane, [alert.position])[0] - (0, alert.radius or 0), low + margin)
        _write(ax, f"τ = {alert.onset:.0f}", below, (0, -10), ACCENT)
    ax.set_xlabel(AXES[plane[0]], labelpad=1)
    ax.set_ylabel(AXES[plane[1]], labelpad=6, rotation=0)


def legend_of(seen: Observed) -> list[Line2D]:
    """The marks that the map has."""
    is_pipe = seen.bank.places.shape[1] == 1
    sides = {alert.outside for alert in _placed(seen)}
    present = (not is_pipe, _hit_alone(seen), _true(seen), False in sides, True in sides)
    handles = [
        Line2D([], [], linestyle="", label=label, **style)  # type: ignore[arg-type]
        for (label, style), there in zip(_MARKS.items(), present, strict=True)
        if there
    ]
    if is_pipe:
        handles.insert(0, Line2D([], [], color=INK, linewidth=1, label="Line"))
    if _placed(seen):
        region = Line2D([], [], linestyle="", marker="|" if is_pipe else "o", label="90% region")
        region.set(ms=11, mfc=_REGION["facecolor"], mec=ACCENT)
        handles.append(region)
    return handles


def _draw_plane(ax: Axes, seen: Observed, plane: Plane, low: Array, high: Array) -> None:
    places, placed = seen.bank.places[:, plane], _placed(seen)
    true = _in(plane, [position for position, _ in _true(seen)])
    ax.set_facecolor(_GLOW(0.0))
    widest = sorted(placed, key=lambda alert: -(alert.radius or 0))  # so that none hides another
    for alert, centre in zip(widest, _in(plane, [a.position for a in widest]), strict=True):
        ax.add_patch(Circle(tuple(centre), alert.radius or 0, zorder=3, **_REGION))  # type: ignore[arg-type]
    _mark(ax, "Line", places)
    _mark(ax, "Line hit alone", places[[seen.bank.names.index(a.line) for a in _hit_alone(seen)]])
    _mark(ax, "True source", true)
    _mark_estimates(ax, placed, _in(plane, [alert.position for alert in placed]))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.spines[:].set_color("#d8dee4")
    ax.tick_params(length=0, labelsize="small", labelcolor=FAINT)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _close_up(ax: Axes, whole: Axes, seen: Observed, alert: Alert) -> None:
    """The strongest estimate, whose region is often a speck on the whole map."""
    centre, width = np.array(alert.position), np.ptp(whole.get_xlim())
    true = [position for position, _ in _true(seen)]
    error = min((float(np.linalg.norm(centre - position)) for position in true), default=0)
    reach = min(1.7 * max(alert.radius or 0, error, 1e-4 * width), width / 2)
    _draw_plane(ax, seen, (0, 1), centre - reach, centre + reach)
    ax.yaxis.tick_right()
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(useOffset=False)
    ax.set_title(f"Close up, τ = {alert.onset:.1f}", fontsize="medium")
    if reach < width / 6:
        box = (centre[0] - reach, centre[1] - reach, 2 * reach, 2 * reach)
        frame = whole.indicate_inset(box, ax, edgecolor=FAINT, alpha=0.7, linewidth=0.6, zorder=2)
        frame.set_in_layout(False)


def _draw_pipe(ax: Axes, seen: Observed) -> None:
    assert seen.bank.field is not None
    places, (low, high) = seen.bank.places[:, 0], np.ravel(seen.bank.field.area)
    ax.axhspan(low, high, color=_GLOW(0.15), linewidth=0)
    ax.hlines(places, seen.start, seen.stop, INK, linewidth=1)
    order = np.argsort(places)
    shown, names = name_ticks([seen.bank.names[line] for line in order], 12)
    right = ax.secondary_yaxis("right")
    right.set_yticks(places[order][shown], names, color=INK)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    estimates = np.array([(a.onset, *(a.position or ()), a.radius or 0) for a in _placed(seen)])
    onsets, centres, radii = estimates.reshape(-1, 3).T
    ax.errorbar(onsets, centres, radii, fmt="none", ecolor=ACCENT, capsize=5, linewidth=1.2)
    alone = [(a.onset, places[seen.bank.names.index(a.line)]) for a in _hit_alone(seen)]
    _mark(ax, "Line hit alone", np.array(alone))
    _mark(ax, "True source", np.array([(onset, *position) for position, onset in _true(seen)]))
    _mark_estimates(ax, _placed(seen), np.column_stack([onsets, centres]))
    ax.use_sticky_edges = False
    ax.margins(y=0.08)
    ax.set(xlim=(seen.start, seen.stop), xlabel="Time τ", ylabel="Position x")


def _name_lines(ax: Axes, seen: Observed, places: Array) -> None:
    names: dict[Point, list[str]] = {}
    for name, place in zip(seen.bank.names, places.tolist(), strict=True):
        names.setdefault(tuple(place), []).append(name)  # lines may stand behind each other
    for place, together in names.items() if len(names) <= _MOST_NAMED else ():
        _write(ax, literal(", ".join(together)), place, (0, 11), INK, "bold")


def _write(
    ax: Axes, text: str, at: Array | Point, offset: Plane, colour: str, weight: str = "normal"
) -> None:
    label = ax.annotate(text, (at[0], at[1]), offset, textcoords="offset points", zorder=6)
    label.set(ha="center", va="center_baseline", color=colour, size="small", weight=weight)
    label.set(path_effects=_HALO, in_layout=False)


def _mark(ax: Axes, kind: str, points: Array) -> None:
    if len(points):
        ax.plot(*points.T, linestyle="", zorder=4, label=kind, **_MARKS[kind])  # type: ignore[arg-type]


def _mark_estimates(ax: Axes, alerts: Sequence[Alert], points: Array) -> None:
    outside = np.array([alert.outside for alert in alerts], bool)
    _mark(ax, "Estimate", points[~outside])
    _mark(ax, "Outside", points[outside])


def _in(plane: Plane, positions: Sequence[Point | None]) -> Array:
    return np.array([[at[axis] for axis in plane] for at in positions if at]).reshape(-1, 2)


def _placed(seen: Observed) -> list[Alert]:
    return [alert for alert in seen.strongest(_MOST_SOURCES) if alert.position]


def _hit_alone(seen: Observed) -> list[Alert]:
    return [alert for alert in seen.strongest(_MOST_SOURCES) if not alert.position]


def _true(seen: Observed) -> list[tuple[Point, float]]:
    sources = [(burst.position, burst.onset) for burst in seen.bursts or () if burst.position]
    return sources[:_MOST_SOURCES]
