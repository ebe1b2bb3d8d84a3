"""The map of a field: its lines, the true sources, and each estimate with its region."""

import math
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
from detector._model.bank import Bank
from detector._model.field import Point
from detector._report.comparison import best_placed, source_numbers
from detector._report.figures import ACCENT, FAINT, INK, literal, name_ticks, new_axes
from detector._report.observed import Observed

AXES = "xyz"
Plane = tuple[int, int]

_MOST_SOURCES = 200
_FLAT = 1 / 3  # an area's height over its width, under which it is seen from above alone
_MOST_NAMED = 32  # lines
_MOST_NUMBERED = 30  # estimates
_WIDE = 0.1  # a radius, over the width of the view, from which a region is only outlined
_TOGETHER = 0.05  # of that width: estimates so near share a label
_GLOW = LinearSegmentedColormap.from_list("glow", ["#f7fafd", "#d3e5f5", "#8dbbe3"])
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white", alpha=0.8)]
_MARKS = {
    "Line": {"marker": "s", "ms": 8, "mfc": INK, "mec": "white", "mew": 1.2},
    "Line hit alone": {"marker": "s", "ms": 13, "mfc": "none", "mec": ACCENT, "mew": 1.5},
    "True source": {"marker": "x", "ms": 8, "mec": "#111827", "mew": 1.4},
    "Estimate": {"marker": "o", "ms": 5.5, "mfc": ACCENT, "mec": "white", "mew": 0.8},
    "Separate channels": {"marker": "^", "ms": 7, "mfc": "none", "mec": "#047857", "mew": 1.2},
    "Outside": {"marker": "D", "ms": 5.5, "mfc": "white", "mec": ACCENT, "mew": 1.4},
}
_REGION = {"facecolor": ("#fde3d3", 0.75), "edgecolor": ACCENT, "linewidth": 1, "zorder": 3}
_WIDE_REGION = {"fill": False, "edgecolor": (ACCENT, 0.4), "linewidth": 0.7, "linestyle": "--"}


def map_figure(seen: Observed) -> Figure:
    """A pipe over time; a floor, with a close-up; or a room, from above and from the front."""
    dimensions = seen.bank.places.shape[1]
    if dimensions == 1:
        figure, ax = new_axes(3.2)
        draw_map(ax, seen)
    else:
        assert seen.bank.field is not None
        size, front = np.ptp(seen.bank.field.area, axis=0).max(), has_front(seen.bank)
        placed = [best for best in _placed(seen)[:1] if (best.radius or 0) < 2 * _WIDE * size]
        figure = Figure(figsize=(6.4, 3.6 if front else 4.1), layout="constrained")
        widths = [1, 1] if front else [1.9, 1] if placed else [1]
        ax, *beside = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
        draw_map(ax, seen)
        if front:
            draw_map(beside[0], seen, (0, 2))
        elif placed:
            _close_up(beside[0], ax, seen, placed[0])
    handles = legend_of(seen)
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=len(handles) if len(handles) < 6 else 4,
        frameon=False,
        fontsize="small",
        handletextpad=0.3,
        columnspacing=1.2,
    )
    return figure


def has_front(bank: Bank) -> bool:
    """Whether the field is high enough for a view from the front."""
    assert bank.field is not None
    sides = np.ptp(bank.field.area, axis=0)
    return len(sides) == 3 and bool(sides[2] >= _FLAT * sides[:2].max())


def is_shaded(seen: Observed) -> bool:
    """Whether simulated sources fade with distance. Of real ones that is not known."""
    field = seen.bank.field
    return bool(field and seen.bursts and seen.true and (field.spreading or field.reach < math.inf))


def draw_map(ax: Axes, seen: Observed, plane: Plane = (0, 1)) -> None:
    """The field as it is seen in `plane`. One dimension is drawn against time."""
    if seen.bank.places.shape[1] == 1:
        _draw_pipe(ax, seen)
        return
    assert seen.bank.field is not None
    places, area = seen.bank.places[:, plane], np.array(seen.bank.field.area)[:, plane]
    beyond = [a.position for a in _placed(seen) if a.outside] + [at for at, _ in _true(seen)]
    shown = np.vstack([places, area, _in(plane, beyond)])
    shown = shown[~np.isnan(shown).any(axis=1)]
    margin = 0.11 * (np.ptp(shown, axis=0).max() or 1)
    low, high = shown.min(axis=0) - margin, shown.max(axis=0) + margin
    if is_shaded(seen):
        true = _in(plane, [position for position, _ in _true(seen)])
        x, y = np.linspace(low, high, 160).T
        strength = seen.bank.field.paths(np.stack(np.meshgrid(x, y), axis=-1), true)[0].max(axis=-1)
        strength /= strength.max() if seen.bank.field.spreading else 1
        ax.contourf(x, y, strength, np.linspace(0, 1, 11), cmap=_GLOW, zorder=0)
    _draw_plane(ax, seen, plane, low, high, _WIDE * (high - low).max())
    ax.add_patch(Rectangle(tuple(area[0]), *area[1] - area[0], fill=False, ec=FAINT, lw=0.6))
    _name_lines(ax, seen, places)
    _number_sources(ax, seen, plane, _TOGETHER * (high - low).max())
    across, up = (seen.units.length_label(AXES[axis]) for axis in plane)
    ax.set_xlabel(across, labelpad=1)
    ax.set_ylabel(up, labelpad=6, rotation=90 * seen.units.metres)


def legend_of(seen: Observed) -> list[Line2D]:
    """The marks that the map has."""
    is_pipe = seen.bank.places.shape[1] == 1
    sides = {alert.outside for alert in _placed(seen)}
    present = (
        not is_pipe,
        _hit_alone(seen),
        _true(seen),
        False in sides,
        _separate(seen),
        True in sides,
    )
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


def _draw_plane(
    ax: Axes, seen: Observed, plane: Plane, low: Array, high: Array, wide: float
) -> None:
    places, placed = seen.bank.places[:, plane], _placed(seen)
    true = _in(plane, [position for position, _ in _true(seen)])
    ax.set_facecolor(_GLOW(0.0))
    widest = sorted(placed, key=lambda alert: -(alert.radius or 0))  # so that none hides another
    for alert, centre in zip(widest, _in(plane, [a.position for a in widest]), strict=True):
        style = _WIDE_REGION if (alert.radius or 0) > wide else _REGION
        ax.add_patch(Circle(tuple(centre), alert.radius or 0, **style))  # type: ignore[arg-type]
    _mark(ax, "Line", places)
    _mark(ax, "Line hit alone", places[[seen.bank.names.index(a.line) for a in _hit_alone(seen)]])
    _mark(ax, "True source", true)
    _mark(ax, "Separate channels", _in(plane, [alert.position for alert in _separate(seen)]))
    _mark_estimates(ax, widest, _in(plane, [alert.position for alert in widest]))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.spines[:].set_color("#d8dee4")
    ax.tick_params(length=0, labelsize="small", labelcolor=FAINT)
    _tick_in_full(ax, 6)


def _tick_in_full(ax: Axes, most: int) -> None:
    """Without an offset or a power of ten, and so with fewer ticks where the numbers are long."""
    ax.ticklabel_format(useOffset=False, style="sci", scilimits=(-5, 12))
    is_long = np.abs(ax.get_xlim()).max() > 300 * np.ptp(ax.get_xlim())
    for axis, count in ((ax.xaxis, most // (1 + is_long)), (ax.yaxis, most)):
        axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 5, 10], min_n_ticks=2))


def _close_up(ax: Axes, whole: Axes, seen: Observed, alert: Alert) -> None:
    """The best-placed estimate, whose region is often a speck on the whole map."""
    centre, width = np.array(alert.position)[:2], np.ptp(whole.get_xlim())
    true = [position[:2] for position, _ in _true(seen)]
    error = min((float(np.linalg.norm(centre - position)) for position in true), default=0)
    reach = min(1.7 * max(alert.radius or 0, error, 1e-4 * width), width / 2)
    _draw_plane(ax, seen, (0, 1), centre - reach, centre + reach, reach)
    ax.yaxis.tick_right()
    _tick_in_full(ax, 3)
    numbers, when = source_numbers(seen.alerts), seen.units.instant(alert.onset)
    title = f"Source {numbers[alert]}" if len(numbers) > 1 else "Close up"
    ax.set_title(f"{title}, {when}", fontsize="medium")
    if reach < width / 6:
        box = (centre[0] - reach, centre[1] - reach, 2 * reach, 2 * reach)
        frame = whole.indicate_inset(box, ax, edgecolor=FAINT, alpha=0.7, linewidth=0.6, zorder=2)
        frame.set_in_layout(False)


def _draw_pipe(ax: Axes, seen: Observed) -> None:
    assert seen.bank.field is not None
    time = seen.units.time
    places, (low, high) = seen.bank.places[:, 0], np.ravel(seen.bank.field.area)
    ax.axhspan(low, high, color=_GLOW(0.15), linewidth=0)
    ax.hlines(places, *seen.limits, INK, linewidth=1)
    order = np.argsort(places)
    shown, names = name_ticks([seen.bank.names[line] for line in order], 12)
    right = ax.secondary_yaxis("right")
    right.set_yticks(places[order][shown], names, color=INK)
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    estimates = np.array(
        [(time(a.onset), *(a.position or ()), a.radius or 0) for a in _placed(seen)]
    )
    onsets, centres, radii = estimates.reshape(-1, 3).T
    ax.errorbar(onsets, centres, radii, fmt="none", ecolor=ACCENT, capsize=5, linewidth=1.2)
    alone = [(time(a.onset), places[seen.bank.names.index(a.line)]) for a in _hit_alone(seen)]
    _mark(ax, "Line hit alone", np.array(alone))
    _mark(
        ax, "True source", np.array([(time(onset), *position) for position, onset in _true(seen)])
    )
    others = [(time(alert.onset), *(alert.position or ())) for alert in _separate(seen)]
    _mark(ax, "Separate channels", np.array(others))
    for (position,), onset in _true(seen):
        if math.isnan(onset):
            ax.axhline(position, color="#111827", linewidth=0.8, linestyle=":")
    _mark_estimates(ax, _placed(seen), np.column_stack([onsets, centres]))
    ax.use_sticky_edges = False
    ax.margins(y=0.08)
    ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-5, 12))
    ax.set(xlim=seen.limits, xlabel=seen.units.time_axis)
    ax.set_ylabel(seen.units.length_label("Position x"))
    numbers = source_numbers(seen.alerts)
    for alert, *at in zip(_placed(seen), onsets, centres, strict=True):
        if 1 < len(numbers) <= _MOST_NUMBERED:
            _write(ax, str(numbers[alert]), tuple(at), (6, 7), ACCENT, "bold", "left")


def _number_sources(ax: Axes, seen: Observed, plane: Plane, near: float) -> None:
    """Beside the best-placed estimates. Those that lie together are listed at the best of them."""
    numbers, labels = source_numbers(seen.alerts), dict[Point, list[int]]()
    for alert in _placed(seen)[:_MOST_NUMBERED] if len(numbers) > 1 else ():
        at = tuple(_in(plane, [alert.position])[0])
        at = next((other for other in labels if math.dist(at, other) < near), at)
        labels.setdefault(at, []).append(numbers[alert])
    for at, together in labels.items():
        _write(ax, _listed(sorted(together)), at, (5, -7), ACCENT, "bold", "left")


def _listed(numbers: list[int]) -> str:
    """As "1–3, 7"."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(f"{run[0]}" + f"–{run[-1]}" * (len(run) > 1) for run in runs)


def _name_lines(ax: Axes, seen: Observed, places: Array) -> None:
    names: dict[Point, list[str]] = {}
    for name, place in zip(seen.bank.names, places.tolist(), strict=True):
        names.setdefault(tuple(place), []).append(name)  # lines may stand behind each other
    for place, together in names.items() if len(names) <= _MOST_NAMED else ():
        _write(ax, literal(", ".join(together)), place, (0, 11), INK, "bold")


def _write(
    ax: Axes,
    text: str,
    at: Array | Point,
    offset: Plane,
    colour: str,
    weight: str,
    side: str = "center",
) -> None:
    label = ax.annotate(text, (at[0], at[1]), offset, textcoords="offset points", zorder=6)
    label.set(ha=side, va="center_baseline", color=colour, size="small", weight=weight)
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
    return best_placed(seen.alerts)[:_MOST_SOURCES]


def _hit_alone(seen: Observed) -> list[Alert]:
    return [alert for alert in seen.strongest(_MOST_SOURCES) if not alert.position]


def _separate(seen: Observed) -> list[Alert]:
    return best_placed(seen.separate)[:_MOST_SOURCES]


def _true(seen: Observed) -> list[tuple[Point, float]]:
    """With the lines' axes. A height that was not given is NaN, and is not drawn."""
    axes = seen.bank.places.shape[1]
    return [((*at, math.nan)[:axes], onset) for at, onset in seen.true[:_MOST_SOURCES]]
